// Package emulator runs Google's Firestore and Pub/Sub emulators for tests
// and local work. It needs Java and a Unix shell.
//
// An emulator's jar is the one that USERMETA_FIRESTORE_JAR or
// USERMETA_PUBSUB_JAR names, else the Google Cloud CLI's, else the Firebase
// CLI's. The gcloud command itself is never run, as it looks for credentials.
package emulator

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"
)

const (
	loopback     = "127.0.0.1"
	startTimeout = 2 * time.Minute
)

// tether runs its arguments, and kills its process group when descriptor 3
// reaches its end. That descriptor is a pipe whose other end only this process
// holds, so the emulator outlives neither Stop nor a crash of this process.
const tether = `(read _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@"`

// An Emulator is a running emulator. It keeps its data in memory.
type Emulator struct {
	addr   string
	tether *os.File
	exited chan struct{}
}

// StartFirestore starts a Firestore emulator and waits until it is ready.
// The context bounds the wait, not the emulator's life.
func StartFirestore(ctx context.Context) (*Emulator, error) {
	return start(ctx, firestore)
}

// StartPubSub is like [StartFirestore], for Pub/Sub.
func StartPubSub(ctx context.Context) (*Emulator, error) {
	return start(ctx, pubSub)
}

// Addr returns the emulator's host:port, the value for FIRESTORE_EMULATOR_HOST
// or PUBSUB_EMULATOR_HOST.
func (e *Emulator) Addr() string { return e.addr }

// Stop ends the emulator and waits until it is gone. It may be called again.
func (e *Emulator) Stop() {
	_ = e.tether.Close() // Fails only when it is closed already.
	<-e.exited
}

func start(ctx context.Context, p product) (*Emulator, error) {
	java, jar, err := p.find()
	if err != nil {
		return nil, err
	}
	port, err := freePort(ctx)
	if err != nil {
		return nil, err
	}
	out := &output{readyText: p.readyText, ready: make(chan struct{})}
	e, err := launch(out, java,
		"-Duser.language=en", // readyText is English.
		"-cp", jar, p.mainClass, "--host="+loopback, "--port="+port)
	if err != nil {
		return nil, fmt.Errorf("start the %s emulator: %w", p.name, err)
	}
	e.addr = net.JoinHostPort(loopback, port)

	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	select {
	case <-out.ready:
		return e, nil
	case <-e.exited:
		e.Stop()
		return nil, fmt.Errorf("the %s emulator (%s) exited while starting:\n%s", p.name, jar, out)
	case <-ctx.Done():
		e.Stop()
		return nil, fmt.Errorf("wait for the %s emulator: %w\n%s", p.name, ctx.Err(), out)
	}
}

// launch runs a command on a tether, in a process group of its own. Ctrl-C
// therefore passes it by, and a service can still reach it while shutting down.
func launch(out *output, command ...string) (*Emulator, error) {
	theirs, ours, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirs.Close()

	cmd := exec.Command("/bin/sh", append([]string{"-c", tether, "sh"}, command...)...) //nolint:noctx // The tether ends it.
	cmd.Stdout, cmd.Stderr = out, out
	cmd.ExtraFiles = []*os.File{theirs}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		_ = ours.Close()
		return nil, err
	}
	e := &Emulator{tether: ours, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // It is always killed, and says why if it ends sooner.
		close(e.exited)
	}()
	return e, nil
}

// freePort picks a port for an emulator, which cannot report one it chose.
func freePort(ctx context.Context) (string, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(loopback, "0"))
	if err != nil {
		return "", fmt.Errorf("find a free port: %w", err)
	}
	defer l.Close()
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port), nil
}

// output keeps what an emulator prints until it says that it is ready, and
// discards the rest.
type output struct {
	readyText string
	ready     chan struct{}

	mu      sync.Mutex
	text    []byte
	isReady bool
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.isReady {
		o.text = append(o.text, p...)
		if o.isReady = bytes.Contains(o.text, []byte(o.readyText)); o.isReady {
			close(o.ready)
		}
	}
	return len(p), nil
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return string(o.text)
}
