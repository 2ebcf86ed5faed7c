package backfill

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/httpapi"
)

// decode reads a message as strictly as a request, but a record at a time, so
// that one with a wrong field does not take the others with it. If it fails,
// the message has its job's name where that could be read.
func decode(data []byte) (m api.Backfill, unreadable []api.Refusal, err error) {
	var loose struct {
		api.Backfill
		Users  []jsontext.Value `json:"users"`
		Groups []jsontext.Value `json:"groups"`
	}
	if len(data) > api.MaxBodyBytes {
		err = api.Errorf(api.ErrTooLarge, "the message is over %d MiB; split it", api.MaxBodyBytes>>20)
	} else {
		err = httpapi.Decode(data, &loose)
	}
	if err != nil {
		return api.Backfill{Job: member(data, "job")}, nil, err
	}
	m = loose.Backfill
	var badUsers, badGroups []api.Refusal
	m.Users, badUsers = decodeRecords[api.UserRecord](loose.Users, api.KindUser, "username")
	m.Groups, badGroups = decodeRecords[api.GroupRecord](loose.Groups, api.KindGroup, "name")
	// The digest keeps the same fault in two messages from being counted as one.
	unreadable, digest := slices.Concat(badUsers, badGroups), sha256.Sum256(data)
	for i := range unreadable {
		unreadable[i].Detail += fmt.Sprintf(" (in the message whose SHA-256 starts with %x)", digest[:6])
	}
	return m, unreadable, nil
}

func decodeRecords[T any](values []jsontext.Value, kind api.Kind, nameField string) (records []T, unreadable []api.Refusal) {
	for i, value := range values {
		var record T
		if err := httpapi.Decode(value, &record); err != nil {
			unreadable = append(unreadable, api.Refusal{
				Kind: kind, Name: member(value, nameField), Index: i, Code: api.ErrMalformedRequest, Detail: err.Error(),
			})
			continue
		}
		records = append(records, record)
	}
	return records, unreadable
}

// member returns a string of a JSON object, if it comes before any damage.
func member(data []byte, name string) string {
	var members map[string]jsontext.Value
	lenient := json.JoinOptions(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	_ = json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &members, lenient) // it keeps what it had read
	var text string
	_ = json.Unmarshal(members[name], &text) // anything but a string is no name
	return text
}
