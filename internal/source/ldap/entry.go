package ldap

import (
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/usermeta/usermeta/internal/source"
)

// An entry is read so that the order of its values, which a server is free to
// change, makes no difference.
type entry struct{ *goldap.Entry }

// values returns an attribute's values, sorted. Those with an option, as in
// voPersonApplicationUID;app-x, count if there are no others.
func (e entry) values(attr string) []string {
	var plain, optioned []string
	for _, a := range e.Attributes {
		if bare, _, _ := strings.Cut(a.Name, ";"); strings.EqualFold(a.Name, attr) {
			plain = append(plain, a.Values...)
		} else if strings.EqualFold(bare, attr) {
			optioned = append(optioned, a.Values...)
		}
	}
	if plain == nil {
		plain = optioned
	}
	slices.Sort(plain)
	return slices.Compact(plain)
}

// naming returns the attribute's value that the entry is named by, if any.
func (e entry) naming(attr string) string {
	dn, err := goldap.ParseDN(e.DN)
	if err != nil || len(dn.RDNs) == 0 || len(dn.RDNs[0].Attributes) != 1 {
		return ""
	}
	rdn := dn.RDNs[0].Attributes[0]
	for _, value := range e.values(attr) {
		if strings.EqualFold(rdn.Type, attr) && strings.EqualFold(rdn.Value, value) {
			return value
		}
	}
	return ""
}

// chosen returns one value of the first attribute that the entry has: the one
// in its DN, or else the least.
func (e entry) chosen(attrs ...string) string {
	for _, attr := range attrs {
		values := e.values(attr)
		if len(values) > 1 {
			if value := e.naming(attr); value != "" {
				return value
			}
		}
		if len(values) > 0 {
			return values[0]
		}
	}
	return ""
}

// number never chooses: several values make a number that does not parse.
func (e entry) number(attr string) source.Number {
	return source.Number(strings.Join(e.values(attr), ", "))
}
