// Package allocate is the function that gives users and groups their numbers.
package allocate

import (
	"github.com/usermeta/usermeta/internal/httpapi"
	"github.com/usermeta/usermeta/internal/registry"
)

// Routes returns the function's routes.
func Routes(reg *registry.Registry) []httpapi.Route {
	return []httpapi.Route{
		httpapi.Post("/v1/allocate", "Get the numbers of users and groups, assigning any that are new", reg.Allocate),
		httpapi.Get("/v1/lookup", "Find the owner of a name or number", reg.Lookup),
	}
}
