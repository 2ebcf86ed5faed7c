package audit_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/usermeta/usermeta/internal/audit"
)

func token(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims))
}

func TestTheCallerIsOnlyWhomCloudRunVerified(t *testing.T) {
	const plain, serverless = "Authorization", "X-Serverless-Authorization"
	ops, forged := token(`{"email":"ops@example.org","sub":"1"}`), "Bearer "+token(`{"email":"forged@example.org"}`)+".sig"
	for _, c := range []struct {
		name   string
		header http.Header
		want   string
	}{
		{"a signed token", http.Header{plain: {"Bearer " + ops + ".sig"}}, "ops@example.org"},
		{"lower case and no signature", http.Header{plain: {"bearer " + ops}}, "ops@example.org"},
		{"both headers", http.Header{serverless: {"Bearer " + ops + "."}, plain: {forged}}, "ops@example.org"},
		{"the checked header is unreadable", http.Header{serverless: {""}, plain: {forged}}, ""},
		{"two tokens", http.Header{plain: {forged, "Bearer " + ops}}, ""},
		{"no address", http.Header{plain: {"Bearer " + token(`{"sub":"1"}`)}}, "1"},
		{"no token", http.Header{"X-Goog-Authenticated-User-Email": {"forged@example.org"}}, ""},
	} {
		if got := audit.FromCloudRun(c.header, "").Caller; got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestACloudLogLineHasSeverityMessageCallerAndTrace(t *testing.T) {
	const id = "0af7651916cd43dd8448eb211c80319c"
	for name, value := range map[string]string{"X-Cloud-Trace-Context": id + "/1;o=1", "Traceparent": "00-" + id + "-b7ad6b7169203331-01"} {
		var out bytes.Buffer
		ctx := audit.With(t.Context(), audit.FromCloudRun(http.Header{name: {value}}, "p"))
		audit.CloudLogger(&out, slog.LevelInfo).With("a", 1).WarnContext(ctx, "two\nlines")
		var got map[string]any
		err := json.Unmarshal(out.Bytes(), &got)
		if err != nil || strings.Count(out.String(), "\n") != 1 || got["severity"] != "WARNING" || got["message"] != "two\nlines" ||
			got["caller"] != "unknown" || got["logging.googleapis.com/trace"] != "projects/p/traces/"+id {
			t.Errorf("%s: got %s", name, &out)
		}
	}
}
