package audit

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
)

// FromCloudRun describes a request that Cloud Run has let through. It checks no
// signature, so anywhere else its caller is only a claim. The project is that of
// the trace, or "" if unknown.
func FromCloudRun(header http.Header, project string) Request {
	// If this header is there at all, Cloud Run has checked only it.
	verified, ok := header["X-Serverless-Authorization"]
	if !ok {
		verified = header["Authorization"]
	}
	var r Request
	if len(verified) == 1 {
		r.Caller = callerIn(verified[0])
	}
	if id := traceID(header); id != "" {
		r.Trace = id
		if project != "" {
			r.Trace = "projects/" + project + "/traces/" + id
		}
	}
	return r
}

// callerIn returns the account that a bearer ID token names.
func callerIn(authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	parts := strings.Split(token, ".") // the signature may be gone
	if !strings.EqualFold(scheme, "Bearer") || len(parts) < 2 {
		return ""
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[1], "="))
	var claims struct {
		Email   string `json:"email"`
		Subject string `json:"sub"`
	}
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return ""
	}
	return cmp.Or(claims.Email, claims.Subject)
}

func traceID(header http.Header) string {
	id, _, _ := strings.Cut(header.Get("X-Cloud-Trace-Context"), "/")
	if parts := strings.Split(header.Get("Traceparent"), "-"); len(parts) >= 4 {
		id = parts[1]
	}
	if len(id) != 32 || strings.Trim(id, "0123456789abcdefABCDEF") != "" {
		return ""
	}
	return id
}
