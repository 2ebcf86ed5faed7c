package emulator

import (
	"context"
	"errors"

	"github.com/usermeta/usermeta/internal/store"
	firestorestore "github.com/usermeta/usermeta/internal/store/firestore"
)

// warmFirestore makes one call of each kind, in a project of its own. The first
// has Java load its code, which on a busy machine outlasts a request's deadline.
func warmFirestore(ctx context.Context, addr string) (err error) {
	s, err := firestorestore.Open(ctx, firestorestore.Config{Project: "warm-up", Database: "(default)", Emulator: addr})
	if err != nil {
		return err
	}
	key := store.Key{Collection: "users", ID: "first"}
	_, commitErr := s.Commit(ctx, []store.Write{{Key: key, Patch: []byte(`{"uid":1}`)}})
	_, getErr := s.Get(ctx, []store.Key{key})
	_, queryErr := s.Numbered(ctx, key.Collection, 1, 1, 1)
	return errors.Join(commitErr, getErr, queryErr, s.Close())
}
