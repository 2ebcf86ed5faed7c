package client

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/usermeta/usermeta/api"
)

func TestEachFunctionGetsItsOwnURLAndToken(t *testing.T) {
	tokens := func(_ context.Context, audience string) (string, error) { return "for " + audience, nil }
	c, sent := play(t, "admin=https://admin.example/,\n allocate=https://ids.example/allocate\n", Options{TokenSource: tokens}, reply{200, "", anaAnswer})
	if err := errors.Join(errorOf(c.Lookup(t.Context(), api.Query{Group: "a&id=1"})), errorOf(c.Status(t.Context()))); err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{
		"https://ids.example/allocate/v1/lookup?group=a%26id%3D1 Bearer for https://ids.example/allocate",
		"https://admin.example/v1/admin/status Bearer for https://admin.example",
	} {
		if got := sent.requests[i].URL.String() + " " + sent.requests[i].Header.Get("Authorization"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	_, err := c.Validate(t.Context(), api.ValidateRequest{})
	if !errors.Is(err, api.ErrNotConfigured) || !strings.Contains(err.Error(), "validate=URL") {
		t.Errorf("a function with no URL gives %v", err)
	}
}

func TestOnlyGoogleHostsGetGoogleTokens(t *testing.T) {
	for address, want := range map[string]bool{
		"https://allocate-x.a.run.app":                 true,
		"https://region-project.CloudFunctions.net/fn": true,
		"https://run.app.example":                      false,
		"https://overrun.app":                          false,
		"http://127.0.0.1:8080":                        false,
	} {
		if e, err := parseEndpoint(address, Options{}); err != nil || (e.tokens != nil) != want {
			t.Errorf("%s: got tokens %t, %v; want %t", address, e.tokens != nil, err, want)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	const secret = "hunter2"
	source := func(context.Context, string) (string, error) { return secret, nil }
	for name, test := range map[string]struct {
		address string
		opts    Options
		want    string
	}{
		"no address":                     {"", Options{}, "must be a URL"},
		"no scheme":                      {"localhost:8080", Options{}, "must be a URL"},
		"a password":                     {"https://ana:" + secret + "@ids.example", Options{}, "no user, password"},
		"a query":                        {"https://ids.example/?key=" + secret, Options{}, "query"},
		"a list with no names":           {"https://a.example,https://b.example", Options{}, "comma"},
		"an unknown function":            {"alocate=https://a.example", Options{}, "FUNCTION=URL"},
		"a function twice":               {"admin=https://a.example,admin=https://b.example", Options{}, "two URLs for admin"},
		"a function with a wrong URL":    {"admin=a.example", Options{}, "admin: "},
		"a token in the clear":           {"http://ids.example", Options{Token: secret}, "unencrypted"},
		"a Google token in the clear":    {"http://a.run.app", Options{InsecureHTTP: true}, "https://"},
		"a token that would be a header": {"https://ids.example", Options{Token: secret + "\r\nHost: x"}, "printable ASCII"},
		"two kinds of token":             {"https://ids.example", Options{Token: secret, TokenSource: source}, "not both"},
		"fewer than no attempts":         {"https://ids.example", Options{Attempts: -1}, "-1 times"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := New(test.address, test.opts)
			if err == nil || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), secret) {
				t.Errorf("got %v, want an error with %q and no secret", err, test.want)
			}
		})
	}
}

func TestUsersTokensCrossNoNetworkInTheClearUnlessAllowed(t *testing.T) {
	for _, insecure := range []bool{false, true} {
		c, sent := play(t, "http://ids.example", Options{InsecureHTTP: insecure}, reply{200, "", `{"uid": 2000000, "gid": 2000000}`})
		for _, err := range []error{
			errorOf(c.GitHubUser(t.Context(), api.GitHubUserRequest{Token: "secret"})),
			errorOf(c.UserInfo(t.Context(), api.UserInfoRequest{IDToken: "secret"})),
		} {
			if (err == nil) != insecure || (len(sent.requests) > 0) != insecure {
				t.Errorf("InsecureHTTP %t: got %v, having sent %d requests", insecure, err, len(sent.requests))
			}
		}
	}
}

func TestNothingIsSentWithoutItsToken(t *testing.T) {
	expired := func(context.Context, string) (string, error) { return "", errors.New("expired") }
	c, sent := play(t, "https://ids.example", Options{TokenSource: expired}, reply{200, "", "{}"})
	if _, err := c.Status(t.Context()); !errors.Is(err, api.ErrUnauthenticated) || len(sent.requests) > 0 {
		t.Errorf("got %v, having sent %d requests", err, len(sent.requests))
	}
}
