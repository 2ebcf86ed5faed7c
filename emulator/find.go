package emulator

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// A product says where to find one of the emulators and how to run it.
type product struct {
	name        string
	setting     string // the environment variable that names the jar
	cloudJar    string // a pattern under the Google Cloud CLI's folder
	firebaseJar string // a pattern under the Firebase CLI's cache
	mainClass   string
	readyText   string // what it prints once it is listening
}

var (
	firestore = product{
		name:        "Firestore",
		setting:     "USERMETA_FIRESTORE_JAR",
		cloudJar:    "platform/cloud-firestore-emulator/cloud-firestore-emulator.jar",
		firebaseJar: "cloud-firestore-emulator-*.jar",
		mainClass:   "com.google.cloud.datastore.emulator.firestore.CloudFirestore",
		readyText:   "Dev App Server is now running",
	}
	pubSub = product{
		name:        "Pub/Sub",
		setting:     "USERMETA_PUBSUB_JAR",
		cloudJar:    "platform/pubsub-emulator/lib/cloud-pubsub-emulator-*.jar",
		firebaseJar: "pubsub-emulator-*/pubsub-emulator/lib/cloud-pubsub-emulator-*.jar",
		mainClass:   "com.google.cloud.pubsub.testing.v1.Main",
		readyText:   "Server started, listening on",
	}
)

// Installed returns an error that says what is missing, unless Java and both
// emulators are there.
func Installed() error {
	for _, p := range []product{firestore, pubSub} {
		if _, _, err := p.find(); err != nil {
			return err
		}
	}
	return nil
}

func (p product) find() (java, jar string, err error) {
	if java, err = exec.LookPath("java"); err != nil {
		return "", "", errors.New("the emulators need Java, which is not on PATH: run `make setup`")
	}
	if jar = os.Getenv(p.setting); jar != "" {
		if _, err := os.Stat(jar); err != nil {
			return "", "", fmt.Errorf("%s: %w", p.setting, err)
		}
		return java, jar, nil
	}
	if jar = newest(cloudDir(), p.cloudJar); jar == "" {
		jar = newest(firebaseDir(), p.firebaseJar)
	}
	if jar == "" {
		return "", "", fmt.Errorf("the %s emulator is not installed: run `make setup`, or set %s to its jar", p.name, p.setting)
	}
	return java, jar, nil
}

// cloudDir returns the Google Cloud CLI's folder, or "" if there is none.
func cloudDir() string {
	link, err := exec.LookPath("gcloud")
	if err != nil {
		return ""
	}
	gcloud, err := filepath.EvalSymlinks(link)
	if err != nil {
		return ""
	}
	return filepath.Dir(filepath.Dir(gcloud))
}

// firebaseDir returns the Firebase CLI's cache, or "" if there is none.
func firebaseDir() string {
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".cache", "firebase", "emulators")
}

// newest returns the file in dir that matches pattern and was written last,
// or "" if none matches.
func newest(dir, pattern string) string {
	if dir == "" {
		return ""
	}
	var (
		path    string
		written time.Time
	)
	names, _ := fs.Glob(os.DirFS(dir), pattern) // Fails only on a malformed pattern.
	for _, name := range names {
		name = filepath.Join(dir, name)
		if info, err := os.Stat(name); err == nil && info.ModTime().After(written) {
			path, written = name, info.ModTime()
		}
	}
	return path
}
