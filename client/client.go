// Package client calls usermeta, whether it is one `usermeta serve` or a set
// of deployed functions.
//
// A failed call returns an [*api.Problem], so errors.Is(err, api.ErrNameTaken)
// tells one cause from another; a call that its context ended returns the
// context's error. Every operation is safe to repeat, so the client retries
// what may pass by itself, and waits as long as Retry-After asks.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// A Client calls usermeta. It is safe for concurrent use, and keeps its
// connections and tokens: make one and share it.
type Client struct {
	endpoints map[string]endpoint // by function
	http      *http.Client
	attempts  int
}

// Options are the optional settings of a [Client].
//
// With neither Token nor TokenSource, a deployed function (an HTTPS URL under
// run.app or cloudfunctions.net) gets a Google ID token from the Application
// Default Credentials, and any other URL gets no credentials.
type Options struct {
	// Token is the bearer token for a `usermeta serve` that wants one.
	Token string
	// TokenSource supplies the bearer token of each request.
	TokenSource TokenSource
	// Transport sends the requests. Set it to trust a private authority.
	Transport http.RoundTripper
	// InsecureHTTP lets tokens go to an http:// URL that is not loopback, for
	// a network that encrypts by itself.
	InsecureHTTP bool
	// Attempts is how often a call is tried. The default is 5.
	Attempts int
}

// A TokenSource returns a bearer token for audience, the URL of the function
// that is being called. It is asked before every request, so it should cache.
type TokenSource func(ctx context.Context, audience string) (string, error)

// New returns a client. The address is one URL that has every route, or a URL
// for each function that will be called:
//
//	http://127.0.0.1:8080
//	allocate=https://allocate-x.a.run.app,admin=https://admin-x.a.run.app
//
// New sends nothing, and does not look for credentials.
func New(address string, opts Options) (*Client, error) {
	if opts.Attempts < 0 {
		return nil, fmt.Errorf("cannot try a call %d times", opts.Attempts)
	}
	var err error
	if opts.TokenSource, err = opts.tokens(); err != nil {
		return nil, err
	}
	endpoints, err := parseAddress(address, opts)
	if err != nil {
		return nil, err
	}
	if opts.Transport == nil {
		opts.Transport = defaultTransport()
	}
	return &Client{
		endpoints: endpoints,
		attempts:  cmp.Or(opts.Attempts, 5),
		http: &http.Client{
			Transport: opts.Transport,
			// Bodies carry users' tokens too, so no request follows a redirect.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

// tokens returns the source that the caller chose, or nil.
func (o Options) tokens() (TokenSource, error) {
	token := strings.TrimSpace(o.Token)
	switch {
	case token == "":
		return o.TokenSource, nil
	case o.TokenSource != nil:
		return nil, errors.New("set Token or TokenSource, not both")
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, errors.New("the token may hold only printable ASCII, with no spaces")
	}
	return func(context.Context, string) (string, error) { return token, nil }, nil
}

// defaultTransport keeps enough connections for many logins at once.
func defaultTransport() http.RoundTripper {
	standard, ok := http.DefaultTransport.(*http.Transport)
	if !ok {
		return http.DefaultTransport
	}
	transport := standard.Clone()
	transport.MaxIdleConnsPerHost = transport.MaxIdleConns
	return transport
}
