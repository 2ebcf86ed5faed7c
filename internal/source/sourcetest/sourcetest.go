// Package sourcetest helps the tests of sources to say what they expect in a line.
package sourcetest

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/usermeta/usermeta/api"
)

// With returns a copy of env, changed by words of the form NAME=value.
func With(env map[string]string, changes ...string) map[string]string {
	changed := map[string]string{}
	maps.Copy(changed, env)
	for _, change := range changes {
		if name, value, ok := strings.Cut(change, "="); ok {
			changed[name] = value
		}
	}
	return changed
}

// WantRecord fails the test unless the record reads as want, which has the
// form of this, less what is empty:
//
//	ana 2000000:2000000 "Ana Roe" <ana@example.org> [ana=2000000 g_x=1000000] groups:retired
func WantRecord(t testing.TB, got api.UserInfo, err error, want string) {
	t.Helper()
	if err != nil {
		t.Errorf("got the error %q, want %s", err, want)
		return
	}
	line := fmt.Sprintf("%s %d:%d ", got.Username, got.UID, got.GID)
	if got.Name != "" {
		line += `"` + got.Name + `" `
	}
	if got.Email != "" {
		line += "<" + got.Email + "> "
	}
	if line += Line(got.Groups, got.Warnings); line != want {
		t.Errorf("\n got %s\nwant %s\nwarnings: %v", line, want, got.Warnings)
	}
}

// Line returns groups and warnings as [WantRecord] spells them.
func Line(groups []api.Group, warnings []api.Fault) string {
	var words []string
	for _, g := range groups {
		words = append(words, fmt.Sprintf("%s=%d", g.Name, g.ID))
	}
	words = []string{fmt.Sprint(words)}
	for _, w := range warnings {
		words = append(words, w.Field+":"+w.Code)
	}
	return strings.Join(words, " ")
}

// WantProblem fails the test unless err has the code, and says that much.
func WantProblem(t testing.TB, err error, code api.Code, says string) {
	t.Helper()
	if !errors.Is(err, code) || !strings.Contains(err.Error(), says) {
		t.Errorf("got the error %#v, want %s with %q", err, code, says)
	}
}
