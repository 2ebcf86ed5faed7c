// Package userinfo is the function that resolves an ID token, claims or a
// username into a user's record.
package userinfo

import (
	"time"

	"github.com/usermeta/usermeta/internal/httpapi"
	"github.com/usermeta/usermeta/internal/registry"
	"github.com/usermeta/usermeta/internal/settings"
	"github.com/usermeta/usermeta/internal/source/site"
)

// timeout leaves room for a first login that numbers thousands of groups, within
// the minute that a deployed function has.
const timeout = 55 * time.Second

// Routes returns the function's routes, and what ends their connections. reg
// is nil unless the site takes its numbers from the pool.
func Routes(s settings.Settings, reg *registry.Registry) (routes []httpapi.Route, closeAll func(), err error) {
	sources, err := site.Open(s, reg)
	if err != nil {
		return nil, nil, err
	}
	return []httpapi.Route{
		httpapi.Post("/v1/userinfo", "Resolve an ID token, claims or a username into the user's record", sources.Resolve).Within(timeout),
	}, sources.Close, nil
}
