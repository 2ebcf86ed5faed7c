package emulator

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestFindPrefersTheSettingThenTheCloudCLIThenFirebase(t *testing.T) {
	root := t.TempDir()
	t.Setenv("PATH", filepath.Join(root, "bin"))
	t.Setenv("HOME", root)
	t.Setenv(firestore.setting, "")
	t.Setenv(pubSub.setting, "")
	add := func(name string) string { return touch(t, filepath.Join(root, name)) }
	wantJar := func(p product, want string) {
		t.Helper()
		want, err := filepath.EvalSymlinks(want)
		must(t, err)
		_, got, err := p.find()
		must(t, err)
		if got, _ = filepath.EvalSymlinks(got); got != want {
			t.Errorf("found %s, want %s", got, want)
		}
	}
	wantMissing := func(want string) {
		t.Helper()
		if err := Installed(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that names %s", err, want)
		}
	}

	wantMissing("Java")
	add("bin/java")
	wantMissing("Firestore emulator is not installed")

	older := add(".cache/firebase/emulators/cloud-firestore-emulator-v1.9.0.jar")
	must(t, os.Chtimes(older, time.Time{}, time.Now().Add(-time.Hour)))
	wantJar(firestore, add(".cache/firebase/emulators/cloud-firestore-emulator-v1.19.9.jar"))
	wantMissing("Pub/Sub emulator is not installed")
	wantJar(pubSub, add(".cache/firebase/emulators/pubsub-emulator-0.8.14/pubsub-emulator/lib/cloud-pubsub-emulator-0.8.14-all.jar"))
	must(t, Installed())

	must(t, os.Symlink(add("sdk/bin/gcloud"), filepath.Join(root, "bin", "gcloud")))
	wantJar(firestore, add("sdk/platform/cloud-firestore-emulator/cloud-firestore-emulator.jar"))

	t.Setenv(firestore.setting, filepath.Join(root, "own.jar"))
	wantMissing(firestore.setting)
	wantJar(firestore, add("own.jar"))
}

// touch creates an empty, executable file and returns its path.
func touch(t *testing.T, path string) string {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, nil, 0o700)) //nolint:gosec // It may stand for a command.
	return path
}
