package client

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/usermeta/usermeta/api"
)

const anaAnswer = `{"kind": "user", "name": "ana", "id": 2000000, "state": "active", "added_later": true}`

// A reply is what the service, or something in front of it, answers.
type reply struct {
	status       int // 0 for a connection that breaks
	header, body string
}

// A playback is a transport that sends nothing. It gives its replies in turn,
// and then the last one for ever.
type playback struct {
	replies  []reply
	requests []*http.Request
}

func (p *playback) RoundTrip(r *http.Request) (*http.Response, error) {
	next := p.replies[min(len(p.requests), len(p.replies)-1)]
	p.requests = append(p.requests, r)
	if next.status == 0 {
		return nil, errors.New("connection reset")
	}
	w := httptest.NewRecorder()
	if name, value, ok := strings.Cut(next.header, ": "); ok {
		w.Header().Set(name, value)
	}
	w.WriteHeader(next.status)
	_, err := w.WriteString(next.body)
	return w.Result(), err
}

func play(t *testing.T, address string, opts Options, replies ...reply) (*Client, *playback) {
	t.Helper()
	transport := &playback{replies: replies}
	opts.Transport = transport
	c, err := New(address, opts)
	if err != nil {
		t.Fatal(err)
	}
	return c, transport
}

func problem(code api.Code, header string) reply {
	return reply{code.Status(), header, `{"code": "` + string(code) + `", "detail": "why"}`}
}

// The clock is synctest's, which starts at midnight on 1 January 2000.
func TestRetries(t *testing.T) {
	ok := reply{200, "", anaAnswer}
	for name, test := range map[string]struct {
		replies  []reply
		want     error
		attempts int
		waited   time.Duration // and less than 2 s of backoff more
	}{
		"an answer with a new field is taken":     {[]reply{ok}, nil, 1, 0},
		"Retry-After is waited for":               {[]reply{problem(api.ErrUnavailable, "Retry-After: 7"), ok}, nil, 2, 7 * time.Second},
		"Retry-After may be a date":               {[]reply{problem(api.ErrRateLimited, "Retry-After: Sat, 01 Jan 2000 00:00:20 GMT"), ok}, nil, 2, 20 * time.Second},
		"a Retry-After of nonsense is passed by":  {[]reply{problem(api.ErrUnavailable, "Retry-After: -9"), ok}, nil, 2, 0},
		"a long wait is left to the caller":       {[]reply{problem(api.ErrRateLimited, "Retry-After: 31")}, api.ErrRateLimited, 1, 0},
		"no wait outlasts the caller's deadline":  {[]reply{problem(api.ErrUnavailable, "Retry-After: 25")}, api.ErrUnavailable, 3, 50 * time.Second},
		"a broken connection is tried again":      {[]reply{{}, {}, ok}, nil, 3, 0},
		"so is a proxy's failure":                 {[]reply{{502, "", "<html>"}, {429, "", "busy"}, ok}, nil, 3, 0},
		"attempts run out":                        {[]reply{{}}, api.ErrUnavailable, 5, 0},
		"a refusal is final":                      {[]reply{problem(api.ErrNameTaken, "")}, api.ErrNameTaken, 1, 0},
		"a full range is final":                   {[]reply{problem(api.ErrRangeExhausted, "")}, api.ErrRangeExhausted, 1, 0},
		"Cloud Run's 401 is about the caller":     {[]reply{{401, "", "<html>"}}, api.ErrUnauthenticated, 1, 0},
		"and so is its 403":                       {[]reply{{403, "", "<html>"}}, api.ErrForbidden, 1, 0},
		"a proxy's 404 does not mean a free name": {[]reply{{404, "", "<html>"}}, api.ErrMisconfigured, 1, 0},
		"a redirect is not followed":              {[]reply{{307, "Location: https://other.example/", ""}}, api.ErrMisconfigured, 1, 0},
		"a sign-in page is no answer":             {[]reply{{200, "", "<html>"}}, api.ErrMisconfigured, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				c, sent := play(t, "https://ids.example", Options{}, test.replies...)
				start := time.Now()
				_, err := c.Lookup(ctx, api.Query{Username: "ana"})
				if !errors.Is(err, test.want) || len(sent.requests) != test.attempts {
					t.Errorf("got %v after %d attempts, want %v after %d", err, len(sent.requests), test.want, test.attempts)
				}
				if waited := time.Since(start); waited < test.waited || waited >= test.waited+2*time.Second {
					t.Errorf("waited %v, want %v and a little backoff", waited, test.waited)
				}
			})
		})
	}
}

func TestCancellationEndsTheWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		c, _ := play(t, "https://ids.example", Options{}, problem(api.ErrUnavailable, "Retry-After: 20"))
		start := time.Now()
		if _, err := c.Status(ctx); !errors.Is(err, context.Canceled) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestTheCallerLearnsHowLongToWait(t *testing.T) {
	c, sent := play(t, "https://ids.example", Options{Attempts: 1}, problem(api.ErrRateLimited, "Retry-After: 3"))
	_, err := c.Status(t.Context())
	if p, ok := errors.AsType[*api.Problem](err); !ok || p.RetryAfter != 3*time.Second || p.Status != 429 || len(sent.requests) != 1 {
		t.Errorf("got %#v after %d attempts", err, len(sent.requests))
	}
}

func TestAMissingNumberIsNeverTakenForRoot(t *testing.T) {
	ctx := t.Context()
	allocate := func(c *Client) error {
		return errorOf(c.Allocate(ctx, api.AllocateRequest{Users: []api.UserRef{{Username: "ana"}}}))
	}
	userInfo := func(c *Client) error { return errorOf(c.UserInfo(ctx, api.UserInfoRequest{Username: "ana"})) }
	for answer, call := range map[string]func(*Client) error{
		`{"users": []}`:                    allocate,
		`{"users": [{"username": "ana"}]}`: allocate,
		`{"users": [{"username": "bo", "uid": 2000000, "gid": 2000000}]}`: allocate,
		`{"uid": 2000000}`: userInfo,
		`{"uid": 2000000, "gid": 2000000, "groups": [{"name": "g_a"}]}`: userInfo,
		`{"name": "ana"}`:               func(c *Client) error { return errorOf(c.Lookup(ctx, api.Query{Username: "ana"})) },
		`{"groups": [{"name": "a-b"}]}`: func(c *Client) error { return errorOf(c.GitHubGroups(ctx, api.GitHubGroupsRequest{})) },
	} {
		c, _ := play(t, "https://ids.example", Options{}, reply{200, "", answer})
		if err := call(c); !errors.Is(err, api.ErrMisconfigured) {
			t.Errorf("the answer %s gives %v", answer, err)
		}
	}
}

func TestTextIsNeverAltered(t *testing.T) {
	c, sent := play(t, "https://ids.example", Options{}, reply{200, "", "{}"})
	_, err := c.Validate(t.Context(), api.ValidateRequest{Name: new("Ana\xff")})
	if !errors.Is(err, api.ErrMalformedRequest) || len(sent.requests) > 0 {
		t.Errorf("got %v after %d attempts", err, len(sent.requests))
	}
}

func TestAnUntrustedCertificateIsFinal(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	c, err := New(server.URL, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := c.Status(t.Context()); !errors.Is(err, api.ErrMisconfigured) || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("got %v", err)
	}
}

func errorOf[T any](_ T, err error) error { return err }
