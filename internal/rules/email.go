package rules

import (
	"regexp"
	"sync"

	"github.com/usermeta/usermeta/api"
)

const maxEmail = 254

// addrSpec is section 3.4.1 of RFC 5322 without comments, folding and the
// obsolete forms. net/mail cannot serve here: it takes all three, and UTF-8.
var addrSpec = sync.OnceValue(func() *regexp.Regexp {
	const (
		atom          = "[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
		dotAtom       = atom + `(\.` + atom + `)*`
		quotedString  = `"([\t !#-\[\]-~]|\\[\t -~])*"`
		domainLiteral = `\[[!-Z^-~]*\]`
	)
	return regexp.MustCompile(`^(` + dotAtom + `|` + quotedString + `)@(` + dotAtom + `|` + domainLiteral + `)$`)
})

// Email checks an email address.
func Email(field, address string) []api.Fault {
	c := check{field: field, value: address, private: true}
	if len(address) > maxEmail {
		c.require(false, "too_long", "has %d bytes; the limit is %d", len(address), maxEmail)
		return c.faults
	}
	c.require(addrSpec().MatchString(address), "bad_email",
		"must be an RFC 5322 addr-spec such as ana@example.org: ASCII, with no display name, comment or surrounding space")
	return c.faults
}
