package oidc

import (
	stdjson "encoding/json"
	"math/big"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/source"
)

// Claims are the claims of an ID token, each still in JSON.
type Claims map[string]stdjson.RawMessage

// Fields names the claim that each field is read from. A field with no name
// is not read.
type Fields struct {
	Username, Subject string
	Name, Email       string
	UID, GID          string
	Groups            string
}

// Identity reads a person. The username, subject, UID and GID must be there if
// they have a claim named; issuers leave the others out when they are empty.
func (c Claims) Identity(f Fields) (source.Identity, error) {
	var id source.Identity
	var faults []api.Fault
	required := func(field, claim, hint string) string {
		text, bad := c.text(field, claim)
		if claim != "" && text == "" && bad == nil {
			bad = source.Faultf(field, "missing", "there is no claim %q; %s", claim, hint)
		}
		faults = append(faults, bad...)
		return text
	}
	optional := func(field, claim string) string {
		text, bad := c.text(field, claim)
		id.Warnings = append(id.Warnings, source.LeftOut(bad)...)
		return text
	}
	id.Username = required("username", f.Username, "the user may not be enrolled yet, or see USERMETA_OIDC_USERNAME_CLAIM")
	id.Subject = required("subject", f.Subject, "see USERMETA_OIDC_SUBJECT_CLAIM")
	id.UID = source.Number(required("uid", f.UID, "see USERMETA_OIDC_UID_CLAIM"))
	id.GID = source.Number(required("gid", f.GID, "see USERMETA_OIDC_GID_CLAIM"))
	id.Name, id.Email = optional("name", f.Name), optional("email", f.Email)

	groups := c.values(f.Groups)
	if groups == nil && c.distributed(f.Groups) {
		faults = append(faults, source.Faultf("groups", "distributed_claim", "the issuer left the claim %q out of the token, to be fetched apart; fetch it and send the claims", f.Groups)...)
	}
	for i, value := range groups {
		if g, ok := group(value); !ok {
			id.Warnings = append(id.Warnings, source.LeftOut(source.Faultf("groups", "bad_claim", "entry %d of the claim %q is neither a name nor an object with one", i, f.Groups))...)
		} else if !g.Internal() {
			id.Groups = append(id.Groups, g)
		}
	}
	if err := api.Invalid(faults); err != nil {
		return source.Identity{}, err
	}
	return id, nil
}

// values returns the members of a claim that is a list, or else its one value.
func (c Claims) values(claim string) []jsontext.Value {
	value := jsontext.Value(c[claim])
	if claim == "" || len(value) == 0 || value.Kind() == 'n' || string(value) == `""` {
		return nil
	}
	var list []jsontext.Value
	// One bad member must not hide the others.
	if json.Unmarshal(value, &list, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)) != nil {
		return []jsontext.Value{value}
	}
	return list
}

// text returns a claim that has one value, or "" if it has none.
func (c Claims) text(field, claim string) (string, []api.Fault) {
	values := c.values(claim)
	if len(values) == 0 {
		return "", nil
	}
	text, ok := scalar(values[0])
	switch {
	case !ok && values[0].Kind() == '"':
		return "", source.Faultf(field, "not_utf8", "the claim %q is not valid UTF-8", claim)
	case !ok || len(values) > 1:
		return "", source.Faultf(field, "bad_claim", "the claim %q must be one string or number", claim)
	}
	return text, nil
}

// distributed reports whether the token only points at a claim, as some
// issuers' do for a user with many groups.
func (c Claims) distributed(claim string) bool {
	var names map[string]string
	return json.Unmarshal(c["_claim_names"], &names) == nil && names[claim] != ""
}

// group reads a name, a path of Keycloak's, or an object with a name and an ID.
func group(value jsontext.Value) (g source.Group, ok bool) {
	if value.Kind() == '{' {
		var object struct {
			Name jsontext.Value `json:"name"`
			ID   jsontext.Value `json:"id"`
		}
		if json.Unmarshal(value, &object) != nil {
			return g, false
		}
		gid, _ := scalar(object.ID) // anything else is no GID
		value, g.GID = object.Name, source.Number(gid)
	}
	g.Name, ok = scalar(value)
	// A deeper path keeps its slashes and is no valid name: whoever may create
	// /other/admin must not get the group admin.
	if strings.LastIndex(g.Name, "/") == 0 {
		g.Name = g.Name[1:]
	}
	return g, ok
}

// scalar returns a string's text, or a number's: in plain digits if it is
// exactly a whole one, however it was written.
func scalar(value jsontext.Value) (text string, ok bool) {
	if value.Kind() != '0' {
		return text, value.Kind() == '"' && json.Unmarshal(value, &text) == nil
	}
	text = strings.TrimSpace(string(value))
	// A long exponent would take big.Rat megabytes to spell out.
	_, exponent, _ := strings.Cut(strings.ToLower(text), "e")
	if len(text) <= 40 && len(exponent) <= 4 {
		if n, ok := new(big.Rat).SetString(text); ok && n.IsInt() {
			return n.Num().String(), true
		}
	}
	return text, true
}
