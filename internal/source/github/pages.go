package github

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	gogithub "github.com/google/go-github/v60/github"
	"golang.org/x/sync/errgroup"
)

const (
	perPage       = 100 // the most that GitHub gives
	maxPages      = 1000
	parallelPages = 8 // well below GitHub's limit on concurrent requests
)

// A lister is a method of go-github that gets one page.
type lister[T any] func(context.Context, *gogithub.ListOptions) ([]T, *gogithub.Response, error)

// allPages returns a whole list, and whether single sign-on hid a part of it.
// As soon as a page names the last one, the rest are fetched in parallel.
func allPages[T any](ctx context.Context, newLister func() lister[T]) (all []T, partial bool, err error) {
	for first, last := 1, 1; first <= last; {
		if last > maxPages {
			return nil, false, fmt.Errorf("the list has over %d pages", maxPages)
		}
		items := make([][]T, last-first+1)
		responses := make([]*gogithub.Response, len(items))
		calls, ctx := errgroup.WithContext(ctx)
		calls.SetLimit(parallelPages)
		for i := range items {
			calls.Go(func() (err error) {
				items[i], responses[i], err = onePage(ctx, newLister(), first+i)
				return err
			})
		}
		if err := calls.Wait(); err != nil {
			if first > 1 && withheld(err) {
				return nil, false, errors.New("a page after the first was refused")
			}
			return nil, false, err
		}
		all = append(all, slices.Concat(items...)...)
		for _, r := range responses {
			partial = partial || strings.HasPrefix(r.Header.Get("X-GitHub-SSO"), "partial-results")
		}
		end := responses[len(responses)-1]
		first, last = last+1, max(end.NextPage, end.LastPage)
	}
	return all, partial, nil
}

// onePage refuses the answers that go-github would take for the end of a list.
func onePage[T any](ctx context.Context, list lister[T], page int) ([]T, *gogithub.Response, error) {
	items, r, err := list(ctx, &gogithub.ListOptions{Page: page, PerPage: perPage})
	switch {
	case err != nil:
		return nil, nil, err
	case items == nil:
		return nil, nil, fmt.Errorf("page %d is not a list", page)
	case r.NextPage != page+1 && strings.Contains(strings.Join(r.Header.Values("Link"), ","), `rel="next"`):
		return nil, nil, fmt.Errorf("page %d does not link to page %d", page, page+1)
	}
	return items, r, nil
}
