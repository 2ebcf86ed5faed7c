package settings

// Identity is the configuration of the sources of identity.
type Identity struct{}

var identitySettings []Setting

func loadIdentity(*reader) Identity { return Identity{} }

// NumbersFromSource reports whether the site takes its numbers from claims or
// LDAP rather than from the pool.
func (Identity) NumbersFromSource() bool { return false }
