package functions

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/usermeta/usermeta/internal/settings"
	"github.com/usermeta/usermeta/internal/store"
	"github.com/usermeta/usermeta/internal/store/bolt"
	"github.com/usermeta/usermeta/internal/store/firestore"
)

// openStore opens the store, and says where it is. It creates the folder only
// of the default file: elsewhere a missing folder may be a disk that is not
// mounted, and a fresh store there would hand out its numbers again.
func openStore(ctx context.Context, where settings.Store) (store.Store, settings.Store, error) {
	if where.Project != "" {
		db, err := firestore.Open(ctx, firestore.Config{Project: where.Project, Database: where.Database, Emulator: where.Emulator})
		return db, where, err
	}
	var err error
	if where.Path == "" {
		where.Path, err = defaultFile()
	} else {
		where.Path, err = filepath.Abs(where.Path)
	}
	if err != nil {
		return nil, where, fmt.Errorf("cannot find a place for the store: %w; set USERMETA_STORE to the path of a file", err)
	}
	db, err := bolt.Open(where.Path)
	return db, where, err
}

func defaultFile() (string, error) {
	state, err := stateFolder()
	if err != nil {
		return "", err
	}
	folder := filepath.Join(state, "usermeta")
	return filepath.Join(folder, "usermeta.db"), os.MkdirAll(folder, 0o700)
}

func stateFolder() (string, error) {
	if folder := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(folder) {
		return folder, nil
	}
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state"), err
}
