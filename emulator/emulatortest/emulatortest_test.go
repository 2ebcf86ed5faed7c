package emulatortest

import (
	"net"
	"os"
	"regexp"
	"testing"
)

func TestMain(m *testing.M) { Main(m) }

func TestOneEmulatorIsShared(t *testing.T) {
	for variable, get := range map[string]func(testing.TB) string{
		"FIRESTORE_EMULATOR_HOST": Firestore,
		"PUBSUB_EMULATOR_HOST":    PubSub,
	} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, "")
			addr := get(t)
			if again := get(t); again != addr {
				t.Errorf("got %s, then %s", addr, again)
			}
			if got := os.Getenv(variable); got != "" {
				t.Errorf("the variable was set to %q", got)
			}
			conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close()
		})
	}
}

func TestNamedEmulatorMustBeOnLoopback(t *testing.T) {
	for addr, ok := range map[string]bool{
		"127.0.0.1:8080":         true,
		"[::1]:8080":             true,
		"localhost:8080":         true,
		"127.0.0.1":              false,
		":8080":                  false,
		"firestore.invalid:8080": false,
	} {
		t.Setenv(firestore.variable, addr)
		if got, err := firestore.addr(); (err == nil) != ok || (got == addr) != ok {
			t.Errorf("with %s: got %q, %v; want accepted = %t", addr, got, err, ok)
		}
	}
}

func TestProjectsAreValidAndDiffer(t *testing.T) {
	valid := regexp.MustCompile(`^[a-z][a-z0-9-]{4,28}[a-z0-9]$`)
	if a, b := Project(t), Project(t); a == b || !valid.MatchString(a) {
		t.Errorf("got %q and %q", a, b)
	}
}
