package txn

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/usermeta/usermeta/internal/store"
)

// A request is a plan that waits for a commit. Once it is queued, only the
// committer touches it.
type request struct {
	ctx    context.Context
	decide func(*Tx) (deliver func())
	fail   func(error)

	keys     []store.Key // what the plan read
	seen     snapshot    // and found, or nil if that is known to be old
	failures int
	doubts   []doubt
}

func (r *request) size() int  { return len(r.keys) }
func (r *request) gone() bool { return r.ctx.Err() != nil }

// A doubt is a commit whose reply was lost, and the answer if it landed.
type doubt struct {
	witness store.Key
	mark    string
	landed  func()
	deliver func()
}

// The committer's manners toward other instances. It hears of its own commit
// before they do, so without a break it would win every race.
const (
	maxChain  = 8           // commits in a row without a read between them
	contested = time.Second // how long after a conflict it takes turns

	// Taking turns, it reads before each commit, and afterwards rests for a few
	// times as long as that took. The figures come from `make bench`.
	restFactor = 3
	maxRest    = 100 * time.Millisecond
)

// A committer runs one commit at a time.
type committer struct {
	db     *DB
	hot    string
	report func(Commit)

	written      snapshot    // what the last commit wrote, and the newest hot documents
	suspects     []store.Key // the documents of the last commit, if it had a conflict
	chain        int
	lastConflict time.Time
}

// commit makes one attempt for the batch, and returns those that need another.
func (c *committer) commit(batch []*request) (again []*request) {
	tx, delivers, err := c.decide(&batch)
	if err != nil {
		return c.retry(batch, err)
	}
	landed := sync.OnceFunc(func() {
		for _, f := range tx.landed {
			f()
		}
	})
	start := time.Now()
	if tx.changes() {
		err = c.send(tx, len(batch))
	}
	if err == nil {
		c.suspects = nil
		landed()
		for _, deliver := range delivers {
			deliver()
		}
		if c.takesTurns() {
			time.Sleep(min(restFactor*time.Since(start), maxRest))
		}
		return nil
	}

	for i, r := range batch {
		r.seen = nil
		if !errors.Is(err, store.ErrConflict) && tx.witness != (store.Key{}) {
			r.doubts = append(r.doubts, doubt{tx.witness, tx.mark, landed, delivers[i]})
		}
	}
	switch {
	case errors.Is(err, store.ErrConflict):
		time.Sleep(jitter(2 * time.Millisecond))
		return batch
	case errors.Is(err, store.ErrBroken) && len(batch) > 1:
		// The store may object to one plan only, so each goes alone.
		for _, r := range batch {
			again = append(again, c.commit([]*request{r})...)
		}
		return again
	}
	return c.retry(batch, err)
}

// decide runs the batch's plans as one. It answers those whose earlier commit
// turns out to have landed, and takes them out of the batch.
func (c *committer) decide(batch *[]*request) (tx *Tx, delivers []func(), err error) {
	ctx := context.Background() // no caller's: one that leaves must not fail the rest
	get := func(ctx context.Context, keys []store.Key) (snapshot, error) { return c.read(ctx, batch, keys) }
	plans := func(tx *Tx) {
		delivers = delivers[:0]
		for _, r := range *batch {
			delivers = append(delivers, r.decide(tx))
		}
	}
	if docs, ok := c.merge(*batch); ok {
		// The documents are from several moments. A commit checks the writes
		// that follow from them, but nothing would check a refusal.
		if tx, err = settle(ctx, docs, get, c.db.ask, plans); err != nil || !tx.refused {
			return tx, delivers, err
		}
	}
	var keys []store.Key
	for _, r := range *batch {
		keys = append(keys, r.keys...)
	}
	docs, err := get(ctx, keys)
	if err != nil {
		return nil, nil, err
	}
	tx, err = settle(ctx, docs, get, c.db.ask, plans)
	return tx, delivers, err
}

// merge puts together what the plans have read, to spare a call. It fails if
// they saw a document in two versions, other than a hot one.
func (c *committer) merge(batch []*request) (docs snapshot, ok bool) {
	docs = snapshot{}
	chained := false
	for _, r := range batch {
		if r.seen == nil {
			return nil, false
		}
		for _, key := range r.keys {
			doc := r.seen[key]
			if other, ok := docs[key]; ok && other.Version != doc.Version {
				if !c.isHot(doc) || !c.isHot(other) {
					return nil, false
				}
				doc = newer(doc, other)
			}
			docs[key] = doc
		}
	}
	for key, doc := range docs {
		if own := c.written[key]; own.Version > doc.Version {
			if !c.isHot(doc) {
				return nil, false
			}
			docs[key], chained = own, true
		}
	}
	if !chained {
		c.chain = 0
		return docs, true
	}
	c.chain++
	return docs, c.chain <= maxChain && !c.takesTurns()
}

func (c *committer) takesTurns() bool { return time.Since(c.lastConflict) < contested }

// isHot leaves out a document that is absent: it has no version to tell whether
// that was before or after another reading.
func (c *committer) isHot(doc store.Doc) bool { return doc.Key.Collection == c.hot && doc.Exists() }

func newer(a, b store.Doc) store.Doc {
	if a.Version > b.Version {
		return a
	}
	return b
}

// read fetches the keys, and in the same call settles the batch's doubts.
func (c *committer) read(ctx context.Context, batch *[]*request, keys []store.Key) (snapshot, error) {
	c.chain = 0
	wanted := map[store.Key]bool{}
	for _, key := range slices.Concat(keys, c.suspects) {
		wanted[key] = true
	}
	for _, r := range *batch {
		for _, d := range r.doubts {
			wanted[d.witness] = true
		}
	}
	docs, err := c.db.getNow(ctx, slices.Collect(maps.Keys(wanted)))
	if err != nil {
		return nil, err
	}
	*batch = slices.DeleteFunc(*batch, func(r *request) bool {
		for _, d := range r.doubts {
			if bytes.Contains(docs[d.witness].Data, []byte(d.mark)) {
				d.landed()
				d.deliver()
				return true
			}
		}
		return r.gone()
	})
	return docs, nil
}

// send is the commit point. Before it nothing is stored; once the store has it,
// a crash leaves all of the writes or none.
func (c *committer) send(tx *Tx, requests int) error {
	writes, after, err := tx.encode()
	if err != nil {
		return err
	}
	ctx, cancel := withLimit(context.Background(), len(writes))
	defer cancel()
	versions, err := c.db.store.Commit(ctx, writes)
	conflict := errors.Is(err, store.ErrConflict)
	if err == nil || conflict {
		c.report(Commit{Requests: requests, Writes: len(writes), Conflict: conflict})
	}
	if err != nil {
		c.written = nil
		if conflict {
			c.lastConflict = time.Now()
			// What the plans read stays too: it may be an earlier suspect,
			// without which they would make their earlier mistake again.
			c.suspects = slices.AppendSeq(slices.Collect(maps.Keys(tx.writes)), maps.Keys(tx.touched))
		}
		return err
	}
	written := make(snapshot, len(writes))
	for key, doc := range c.written {
		if c.isHot(doc) {
			written[key] = doc
		}
	}
	for i, w := range writes {
		written[w.Key] = store.Doc{Key: w.Key, Version: versions[i], Data: after[i]}
	}
	c.written = written
	return nil
}

// retry fails the requests that have had enough, and pauses for the others.
func (c *committer) retry(batch []*request, err error) (again []*request) {
	fewest := maxFailures
	for _, r := range batch {
		r.seen = nil
		if r.failures++; hopeless(err, r.failures) {
			r.fail(err)
			continue
		}
		again, fewest = append(again, r), min(fewest, r.failures)
	}
	if len(again) > 0 {
		time.Sleep(backoff(fewest))
	}
	return again
}
