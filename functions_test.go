package usermeta

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/usermeta/usermeta/emulator/emulatortest"
)

func TestMain(m *testing.M) { emulatortest.Main(m) }

func post(t *testing.T, name string, env map[string]string) func(path, body, want string) {
	f := &function{name: name, getenv: func(name string) string { return env[name] }}
	return func(path, body, want string) {
		t.Helper()
		method := http.MethodPost
		if body == "" {
			method = http.MethodGet
		}
		req, answer := httptest.NewRequestWithContext(t.Context(), method, path, strings.NewReader(body)), httptest.NewRecorder()
		req.Header.Set("Authorization", "Bearer e30."+base64.RawURLEncoding.EncodeToString([]byte(`{"email":"tokens@example.org"}`)))
		if f.ServeHTTP(answer, req); !strings.Contains(answer.Body.String(), want) {
			t.Errorf("%s %s: got %s, want %s", name, path, answer.Body, want)
		}
	}
}

const ana = `{"users":[{"username":"ana"}]}`

func TestADeployedFunctionRefusesAFileAndTriesAgain(t *testing.T) {
	env := map[string]string{"K_SERVICE": "usermeta-allocate"}
	allocate := post(t, "allocate", env)
	allocate("/v1/allocate", ana, "USERMETA_STORE")
	env["USERMETA_STORE"] = filepath.Join(t.TempDir(), "usermeta.db")
	allocate("/v1/allocate", ana, "USERMETA_STORE")
	post(t, "validate", env)("/v1/validate", "{}", `"valid":true`)

	env["USERMETA_STORE"], env["FIRESTORE_EMULATOR_HOST"] = "firestore://"+emulatortest.Project(t), emulatortest.Firestore(t)
	allocate("/v1/allocate", ana, `"uid":2000000`)
}

func TestATokenNamesTheCallerOnlyOnCloudRun(t *testing.T) {
	for service, want := range map[string]string{"usermeta-allocate": `"by":"tokens@example.org"`, "": `"by":"unknown"`} {
		env := map[string]string{
			"K_SERVICE": service, "USERMETA_STORE": "firestore://" + emulatortest.Project(t), "FIRESTORE_EMULATOR_HOST": emulatortest.Firestore(t),
		}
		post(t, "allocate", env)("/v1/allocate", ana, `"uid":2000000`)
		post(t, "admin", env)("/v1/admin/history?username=ana", "", want)
	}
}
