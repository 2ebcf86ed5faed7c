package emulator

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestStopEndsTheEmulator(t *testing.T) {
	e, err := StartFirestore(t.Context())
	must(t, err)
	defer e.Stop()
	if !listening(t, e.Addr()) {
		t.Fatal("not listening once started")
	}
	e.Stop()
	if listening(t, e.Addr()) {
		t.Error("still listening after Stop")
	}
}

func TestEmulatorEndsWithItsParent(t *testing.T) {
	const isParent = "EMULATOR_TEST_PARENT"
	if os.Getenv(isParent) != "" {
		e, err := StartPubSub(t.Context())
		must(t, err)
		defer e.Stop()
		fmt.Println(e.Addr())
		_, _ = io.Copy(io.Discard, os.Stdin) // Waits to be killed.
		return
	}

	parent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), isParent+"=1")
	_, err := parent.StdinPipe()
	must(t, err)
	out, err := parent.StdoutPipe()
	must(t, err)
	must(t, parent.Start())
	line, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
	addr := strings.TrimSpace(line)
	if !listening(t, addr) {
		t.Fatalf("nothing listens on %q", addr)
	}

	must(t, parent.Process.Kill())
	_ = parent.Wait()
	eventually(t, "the emulator ends", func() bool { return !listening(t, addr) })
}

func TestFailedStartShowsWhatJavaSaid(t *testing.T) {
	t.Setenv(firestore.setting, touch(t, filepath.Join(t.TempDir(), "empty.jar")))
	_, err := StartFirestore(t.Context())
	if err == nil || !strings.Contains(err.Error(), "ClassNotFoundException") {
		t.Errorf("got %v, want Java's complaint", err)
	}
}

func TestStartEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := StartFirestore(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want %v", err, context.Canceled)
	}
}

func listening(t *testing.T, addr string) bool {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	if err != nil {
		return false
	}
	defer conn.Close()
	return true
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
