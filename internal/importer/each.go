package importer

import (
	"context"
	"iter"
	"sync"

	"golang.org/x/sync/errgroup"
)

// eachPage calls do for a few pages at once, and stops at the first error.
// After each page it tells done how many items are finished.
func eachPage[T any](ctx context.Context, pages iter.Seq[[]T], done func(int), do func(context.Context, []T) error) error {
	var (
		mu       sync.Mutex
		finished int
	)
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(inFlight)
	for page := range pages {
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			if err := do(running, page); err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			finished += len(page)
			done(finished)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
