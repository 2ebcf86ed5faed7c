package txn

import (
	"context"
	"maps"
	"slices"

	"github.com/usermeta/usermeta/internal/store"
)

// A read waits to share a call to the store. The call starts after the read
// has joined it, so it sees every commit that was answered before.
type read struct {
	ctx  context.Context
	keys []store.Key
	done chan struct{}
	docs snapshot
	err  error
}

func (r *read) size() int  { return len(r.keys) }
func (r *read) gone() bool { return r.ctx.Err() != nil }

// get returns a snapshot that has the keys, and may have others.
func (db *DB) get(ctx context.Context, keys []store.Key) (snapshot, error) {
	return persist(ctx, func() (snapshot, error) {
		r := &read{ctx: ctx, keys: keys, done: make(chan struct{})}
		if err := db.reads.add(r); err != nil {
			return nil, err
		}
		select {
		case <-r.done:
			return r.docs, r.err
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	})
}

func (db *DB) readAll(batch []*read) (again []*read) {
	keys := map[store.Key]bool{}
	for _, r := range batch {
		for _, key := range r.keys {
			keys[key] = true
		}
	}
	docs, err := db.getNow(context.Background(), slices.Collect(maps.Keys(keys)))
	for _, r := range batch {
		r.docs, r.err = docs, err
		close(r.done)
	}
	return nil
}

// getNow makes one call.
func (db *DB) getNow(ctx context.Context, keys []store.Key) (snapshot, error) {
	ctx, cancel := withLimit(ctx, len(keys))
	defer cancel()
	docs, err := db.store.Get(ctx, keys)
	return snapshotOf(docs), err
}
