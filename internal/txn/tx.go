package txn

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/usermeta/usermeta/internal/store"
)

// A snapshot holds documents, absent ones too. Plans share it, so it is never
// changed.
type snapshot map[store.Key]store.Doc

func snapshotOf(docs []store.Doc) snapshot {
	s := make(snapshot, len(docs))
	for _, doc := range docs {
		s[doc.Key] = doc
	}
	return s
}

// A Tx is one run of one or more plans. Each sees the writes of those before.
type Tx struct {
	docs    snapshot
	answers map[query]answer

	touched    map[store.Key]bool // what the plans read
	incomplete bool               // some of that is not in docs
	unasked    map[query]bool
	refused    bool  // an attempt was rolled back
	puzzled    bool  // a plan found documents that contradict each other
	damage     error // of the attempt in progress

	writes map[store.Key]write
	undo   []func()
	landed []func()

	mark    string
	witness store.Key // a new document that holds the mark
}

// A write is the whole of a document as a plan knows it, and the patch that
// makes it so. Both are nil for a deletion.
type write struct {
	data, patch []byte
	guard       bool
}

func newTx(docs snapshot, answers map[query]answer) *Tx {
	return &Tx{docs: docs, answers: answers, touched: map[store.Key]bool{}, unasked: map[query]bool{}, writes: map[store.Key]write{}}
}

// Attempt runs a step, and takes back its writes if it fails.
func (tx *Tx) Attempt(step func() error) error {
	undo, landed, outer := len(tx.undo), len(tx.landed), tx.damage
	tx.damage = nil
	err := step()
	err, tx.damage = cmp.Or(tx.damage, err), outer
	if err != nil {
		for _, f := range slices.Backward(tx.undo[undo:]) {
			f()
		}
		tx.undo, tx.landed, tx.refused = tx.undo[:undo], tx.landed[:landed], true
	}
	return err
}

// Damaged fails the attempt in progress, whatever it goes on to return.
func (tx *Tx) Damaged(key store.Key, why string) {
	tx.Puzzled()
	if tx.damage == nil {
		tx.damage = fmt.Errorf("the document %s is %w: %s", key, ErrDamaged, why)
	}
}

// Puzzled says that the documents contradict each other. If one has only just
// changed, the plan runs again on a later reading: Firestore's emulator, unlike
// Firestore, lets a read see the first writes of a commit without the rest.
func (tx *Tx) Puzzled() { tx.puzzled = true }

// mayBeTorn reports whether a commit in progress could explain the puzzle.
func (tx *Tx) mayBeTorn() bool {
	if !tx.puzzled {
		return false
	}
	for key := range tx.touched {
		if time.Since(tx.docs[key].Updated) < time.Second {
			return true
		}
	}
	return false
}

// Want has a document fetched, and returns it as the plan would now read it.
func (tx *Tx) Want(key store.Key) []byte {
	doc, ok := tx.docs[key]
	w, written := tx.writes[key]
	if ok || !written {
		tx.touched[key] = true
		tx.incomplete = tx.incomplete || !ok
	}
	if written {
		return w.data
	}
	return doc.Data
}

// Peek reports whether a document is known to exist, and does not have it
// fetched. It suits one that is all but sure to be absent: if a plan creates it
// and is wrong, the commit fails and the plan's next run knows.
func (tx *Tx) Peek(key store.Key) bool {
	_, fetched := tx.docs[key]
	_, written := tx.writes[key]
	return (fetched || written) && tx.Want(key) != nil
}

// Updated returns when the store last changed a document, if it keeps that.
func (tx *Tx) Updated(key store.Key) time.Time {
	tx.Want(key)
	return tx.docs[key].Updated
}

// Get returns a document, and whether it exists.
func Get[T any](tx *Tx, key store.Key) (doc T, exists bool) {
	data := tx.Want(key)
	if data == nil {
		return doc, false
	}
	if err := json.Unmarshal(data, &doc); err != nil {
		tx.Damaged(key, "a field has the wrong type")
	}
	return doc, true
}

// Put stores a struct as a document. Fields that have their zero value are left
// out or removed; stored fields that the struct lacks stay. A plan that must not
// overwrite a document has to read or [Tx.Peek] it first.
func Put[T any](tx *Tx, key store.Key, doc T) {
	data, err := json.Marshal(&doc, json.OmitZeroStructFields(true), jsontext.AllowInvalidUTF8(true))
	patch := data
	if err == nil && tx.docs[key].Exists() {
		patch, err = withNulls(data, reflect.TypeFor[T]())
	}
	if err != nil {
		tx.Damaged(key, err.Error())
	}
	tx.set(key, write{data: data, patch: patch})
}

// withNulls adds a null for each field of the struct that the JSON lacks.
func withNulls(data []byte, of reflect.Type) ([]byte, error) {
	fields := map[string]jsontext.Value{}
	for field := range of.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		fields[name] = jsontext.Value("null")
	}
	if err := json.Unmarshal(data, &fields); err != nil {
		return nil, err
	}
	return json.Marshal(fields, json.Deterministic(true))
}

// Delete removes a document that the plan has read.
func (tx *Tx) Delete(key store.Key) { tx.set(key, write{}) }

// Guard makes the commit fail if a document that exists has changed.
func (tx *Tx) Guard(key store.Key) {
	if _, written := tx.writes[key]; !written {
		if data := tx.Want(key); data != nil {
			tx.set(key, write{data: data, patch: []byte("{}"), guard: true})
		}
	}
}

func (tx *Tx) set(key store.Key, w write) {
	old, had := tx.writes[key]
	tx.writes[key] = w
	tx.undo = append(tx.undo, func() {
		if had {
			tx.writes[key] = old
		} else {
			delete(tx.writes, key)
		}
	})
}

// Mark returns a text that is this commit's own. The plan must store it in a
// new document that keeps it for ever, and name that here. When the reply to a
// commit is lost, that document tells whether it landed.
func (tx *Tx) Mark(key store.Key) string {
	if tx.mark == "" {
		tx.mark = rand.Text()[:16]
	}
	if tx.witness == (store.Key{}) {
		tx.witness = key
		tx.undo = append(tx.undo, func() { tx.witness = store.Key{} })
	}
	return tx.mark
}

// Then has f called once the writes are known to have landed, before any
// caller is answered.
func (tx *Tx) Then(f func()) { tx.landed = append(tx.landed, f) }

// changes reports whether there is more to commit than guards.
func (tx *Tx) changes() bool {
	for _, w := range tx.writes {
		if !w.guard {
			return true
		}
	}
	return false
}

// sorted returns the writes in the order of their keys, which keeps two
// commits from each holding a lock that the other needs.
func (tx *Tx) sorted() []store.Write {
	keys := slices.SortedFunc(maps.Keys(tx.writes), func(a, b store.Key) int {
		return cmp.Or(strings.Compare(a.Collection, b.Collection), strings.Compare(a.ID, b.ID))
	})
	writes := make([]store.Write, len(keys))
	for i, key := range keys {
		writes[i] = store.Write{Key: key, If: tx.docs[key].Version, Patch: tx.writes[key].patch}
	}
	return writes
}
