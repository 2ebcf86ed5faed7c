package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/rules"
)

// ReadBody returns the body of a request that a [Route] is serving.
func ReadBody(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, bodyTooLarge(tooLarge.Limit)
	}
	if err != nil {
		return nil, malformed("the body did not arrive whole; send it again")
	}
	return body, nil
}

func bodyTooLarge(limit int64) error {
	return api.Errorf(api.ErrTooLarge, "the body is over %d MiB; split the request", limit>>20)
}

func malformed(format string, args ...any) error {
	return api.Errorf(api.ErrMalformedRequest, format, args...)
}

// Decode reads one JSON object. It refuses what encoding/json would pass over
// or alter in silence: unknown and repeated fields, a field in the wrong case,
// and text that is not Unicode. Its errors never repeat a value, which could
// be a token.
func Decode[T any](data []byte, into *T) error {
	if !utf8.Valid(data) {
		return malformed("the body is not UTF-8; encode it as UTF-8")
	}
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if jsontext.Value(data).Kind() != '{' {
		return malformed("the body must be a JSON object")
	}
	err := json.Unmarshal(data, into, json.RejectUnknownMembers(true))
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok && jsontext.Pointer("/claims").Contains(syntax.JSONPointer) {
		// Claims stay in JSON and are judged one by one, so that half of a
		// surrogate pair in a full name does not block a login.
		*into = *new(T)
		err = json.Unmarshal(data, into, json.RejectUnknownMembers(true), jsontext.AllowInvalidUTF8(true))
	}
	if err == nil {
		return nil
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		if errors.Is(err, jsontext.ErrDuplicateName) {
			return malformed("the field %s is given twice; keep one", fieldAt(syntax.JSONPointer))
		}
		return malformed("the body is not valid JSON at byte %d; check its quotes, commas and escapes", syntax.ByteOffset)
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	switch {
	case !ok:
		return malformed("the body is not valid JSON")
	case errors.Is(err, json.ErrUnknownName):
		return malformed("this route has no field %s; check its spelling and case", fieldAt(semantic.JSONPointer))
	}
	return malformed("the field %s must be %s", fieldAt(semantic.JSONPointer), describe(semantic.GoType))
}

// fieldAt spells /users/0/username as "users[0].username".
func fieldAt(pointer jsontext.Pointer) string {
	var field strings.Builder
	for token := range pointer.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			field.WriteString("[" + token + "]")
		} else {
			field.WriteString("." + token)
		}
	}
	return rules.Quote(strings.TrimPrefix(field.String(), "."))
}

func describe(t reflect.Type) string {
	if t == nil {
		return "of another type"
	}
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	default:
		if t.PkgPath() == "time" {
			return "an RFC 3339 time"
		}
		return "an object"
	}
}

func decodeQuery(raw string, into reflect.Value) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return malformed("the query string is not well formed; percent-encode its values")
	}
	for spec, field := range into.Fields() {
		name, _, _ := strings.Cut(spec.Tag.Get("json"), ",")
		values := query[name]
		delete(query, name)
		switch {
		case len(values) == 0:
		case len(values) > 1:
			return malformed("the parameter %q is given twice; keep one", name)
		case values[0] == "" && name != "after":
			return malformed("the parameter %q is empty; give it a value or leave it out", name)
		case !utf8.ValidString(values[0]):
			return malformed("the parameter %q is not UTF-8", name)
		case field.CanInt():
			n, err := strconv.ParseInt(values[0], 10, 64)
			if err != nil || n < 1 {
				return malformed("the parameter %q must be a whole number above 0", name)
			}
			field.SetInt(n)
		default:
			field.SetString(values[0])
		}
	}
	for name := range query {
		return malformed("this route has no parameter %s; check its spelling", rules.Quote(name))
	}
	return nil
}
