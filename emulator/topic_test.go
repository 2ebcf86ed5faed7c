package emulator

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

func TestRefusedPushBecomesADeadLetter(t *testing.T) {
	e, err := StartPubSub(t.Context())
	must(t, err)
	defer e.Stop()
	var pushes atomic.Int32
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		pushes.Add(1)
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer endpoint.Close()
	post := func(path, body string) string {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+e.Addr()+"/v1/projects/p/"+path, strings.NewReader(body))
		must(t, err)
		req.Header.Set("Content-Type", "application/json")
		resp, err := http.DefaultClient.Do(req)
		must(t, err)
		defer resp.Body.Close()
		answer, err := io.ReadAll(resp.Body)
		must(t, err)
		if resp.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s: %s", path, resp.Status, answer)
		}
		return string(answer)
	}

	must(t, CreatePushTopic(t.Context(), e.Addr(), "p", "work", endpoint.URL))
	post("topics/work:publish", `{"messages": [{"data": "aGVsbG8h"}]}`)
	eventually(t, "the message is a dead letter", func() bool {
		return strings.Contains(post("subscriptions/work-dead-letter:pull", `{"maxMessages": 1, "returnImmediately": true}`), "aGVsbG8h")
	})
	if got := pushes.Load(); got < 5 {
		t.Errorf("pushed %d times, want 5 or more", got)
	}

	err = CreatePushTopic(t.Context(), e.Addr(), "p", "work", endpoint.URL)
	if err == nil || !strings.Contains(err.Error(), "already exists") {
		t.Errorf("creating the topic again: got %v, want it refused", err)
	}
}
