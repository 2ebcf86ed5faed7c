package github

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	gogithub "github.com/google/go-github/v60/github"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/source"
)

// problem explains a failure to get something. It never repeats GitHub's own
// message, which could hold anything.
func problem(ctx context.Context, what string, err error) error {
	if wait, ok := rateLimit(err); ok {
		p := api.Errorf(api.ErrRateLimited, "GitHub has rate-limited this user; try again after the time in Retry-After")
		p.RetryAfter = wait
		return p
	}
	switch code := status(err); {
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return api.Errorf(api.ErrTokenRejected, "GitHub refused the token with status %d; have the user log in again", code)
	case code == http.StatusNotFound:
		return api.Errorf(api.ErrUpstreamFailed, "GitHub answered 404 for %s; check USERMETA_GITHUB_URL, which for Enterprise Server ends in /api/v3", what)
	case code != 0:
		return api.Errorf(api.ErrUpstreamFailed, "GitHub answered %d for %s; try again", code, what)
	case source.TimedOut(ctx, err):
		return api.Errorf(api.ErrUnavailable, "GitHub did not send %s in time; try again", what)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // without the URL, which a redirect may have chosen
	}
	return api.Errorf(api.ErrUpstreamFailed, "GitHub did not send %s: %v", what, err)
}

// status returns the HTTP status behind an error, or 0.
func status(err error) int {
	if e, ok := errors.AsType[*gogithub.ErrorResponse](err); ok {
		return e.Response.StatusCode
	}
	if _, ok := errors.AsType[*gogithub.TwoFactorAuthError](err); ok {
		return http.StatusUnauthorized
	}
	return 0
}

// withheld reports whether the token lacks the scope for a list.
func withheld(err error) bool {
	_, limited := rateLimit(err)
	return !limited && (status(err) == http.StatusForbidden || status(err) == http.StatusNotFound)
}

// rateLimit reports whether err is a rate limit, and how long it lasts.
// go-github recognizes only some of those with status 403, and none with 429.
func rateLimit(err error) (wait time.Duration, ok bool) {
	if e, ok := errors.AsType[*gogithub.RateLimitError](err); ok {
		return retryAfter(e.Response.Header), true
	}
	if e, ok := errors.AsType[*gogithub.AbuseRateLimitError](err); ok {
		return retryAfter(e.Response.Header), true
	}
	e, ok := errors.AsType[*gogithub.ErrorResponse](err)
	if !ok {
		return 0, false
	}
	header, code := e.Response.Header, e.Response.StatusCode
	saysSo := header.Get("Retry-After") != "" || strings.Contains(e.Message, "rate limit")
	return retryAfter(header), code == http.StatusTooManyRequests || code == http.StatusForbidden && saysSo
}

// retryAfter goes by Retry-After, else by the end of a used-up quota, else by
// GitHub's advice to wait a minute.
func retryAfter(header http.Header) time.Duration {
	if seconds, err := strconv.ParseInt(header.Get("Retry-After"), 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	left := header.Get("X-RateLimit-Remaining")
	if reset, err := strconv.ParseInt(header.Get("X-RateLimit-Reset"), 10, 64); err == nil && (left == "0" || left == "") {
		return time.Until(time.Unix(reset, 0))
	}
	return time.Minute
}
