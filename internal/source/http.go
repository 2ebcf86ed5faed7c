package source

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"
)

// HTTPClient returns a client for GitHub or an issuer, with connections of
// its own.
func HTTPClient() *http.Client {
	return &http.Client{
		// go-oidc fetches keys outside any request's context.
		Timeout: 8 * time.Second,
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			MaxIdleConnsPerHost: 32,
			IdleConnTimeout:     time.Minute,
			// A connection can die unnoticed while the instance is frozen.
			HTTP2: &http.HTTP2Config{SendPingTimeout: 15 * time.Second, PingTimeout: 3 * time.Second},
		},
	}
}

// TimedOut reports whether a call ran out of time, the request's or the client's.
func TimedOut(ctx context.Context, err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ctx.Err() != nil || ok && timeout.Timeout()
}
