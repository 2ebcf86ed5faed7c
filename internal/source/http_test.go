package source_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/usermeta/usermeta/internal/source"
)

func TestTheClientsOwnLimitCountsAsRunningOutOfTime(t *testing.T) {
	stalled := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	defer stalled.Close()
	client := source.HTTPClient()
	client.Timeout = time.Millisecond
	req := httptest.NewRequestWithContext(t.Context(), http.MethodGet, stalled.URL, nil)
	req.RequestURI = ""
	_, err := client.Do(req) //nolint:bodyclose // there is no answer
	if !source.TimedOut(t.Context(), err) || source.TimedOut(t.Context(), errors.New("refused")) {
		t.Errorf("%v is a time-out, and no other error", err)
	}
}
