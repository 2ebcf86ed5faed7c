package userinfo_test

import (
	"encoding/json"
	"testing"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/client"
	"github.com/usermeta/usermeta/emulator/emulatortest"
	"github.com/usermeta/usermeta/functions/functionstest"
	"github.com/usermeta/usermeta/internal/source/oidc/oidctest"
	"github.com/usermeta/usermeta/internal/source/sourcetest"
)

func TestMain(m *testing.M) { emulatortest.Main(m) }

// A site is all the functions, served over HTTP and called by the real client.
type site struct {
	*client.Client
	t *testing.T
}

func start(t *testing.T, env map[string]string, changes ...string) site {
	t.Helper()
	c, err := client.New(functionstest.Start(t, sourcetest.With(env, changes...)).URL, client.Options{Attempts: 1})
	if err != nil {
		t.Fatal(err)
	}
	return site{c, t}
}

func trusting(issuer *oidctest.Issuer) []string {
	return []string{"USERMETA_OIDC_ISSUER=" + issuer.URL, "USERMETA_OIDC_AUDIENCE=" + oidctest.Audience}
}

func username(name string) api.UserInfoRequest { return api.UserInfoRequest{Username: name} }

func claims(object string) (req api.UserInfoRequest) {
	if err := json.Unmarshal([]byte(object), &req.Claims); err != nil {
		panic(err)
	}
	return req
}

func (s site) want(req api.UserInfoRequest, record string) {
	s.t.Helper()
	got, err := s.UserInfo(s.t.Context(), req)
	sourcetest.WantRecord(s.t, got, err, record)
}

func (s site) refuses(req api.UserInfoRequest, code api.Code, says string) {
	s.t.Helper()
	_, err := s.UserInfo(s.t.Context(), req)
	sourcetest.WantProblem(s.t, err, code, says)
}
