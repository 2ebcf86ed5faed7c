package source

import (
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
