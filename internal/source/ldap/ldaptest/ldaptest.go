// Package ldaptest runs OpenLDAP's slapd for a test, on loopback ports and
// with no need of privileges.
//
//	server := ldaptest.Start(t, ldaptest.COmanage, moreLDIF)
//	env := server.Env("comanage")
package ldaptest

import (
	"bytes"
	_ "embed"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

// Every server has these entries. The bind DN may page through any number;
// an anonymous search has OpenLDAP's default limit of 500 entries.
const (
	People   = "ou=people,dc=example,dc=org"
	Groups   = "ou=groups,dc=example,dc=org"
	BindDN   = "cn=usermeta,dc=example,dc=org"
	Password = "open sesame"

	adminDN = "cn=admin,dc=example,dc=org"
)

var (
	// COmanage is a small directory as COmanage lays it out, in LDIF.
	//go:embed comanage.ldif
	COmanage string
	// RFC2307 is a small directory of POSIX accounts and groups, in LDIF.
	//go:embed rfc2307.ldif
	RFC2307 string

	//go:embed base.ldif
	base string
	//go:embed slapd.conf
	configuration string
)

// A Server is a running slapd. It stops when the test ends.
type Server struct {
	URL    string // ldap://, where StartTLS is on offer
	TLSURL string // ldaps://
	CA     string // the PEM that makes its certificate trusted

	t    testing.TB
	dir  string
	stop func()
}

// Start runs a server that holds the entries of the LDIF texts.
func Start(t testing.TB, ldif ...string) *Server {
	t.Helper()
	s := &Server{t: t, dir: t.TempDir(), stop: func() {}}
	var key string
	s.CA, key = certificate(t)
	for name, text := range map[string]string{
		"cert.pem": s.CA, "key.pem": key,
		"slapd.conf": strings.NewReplacer("$DIR", s.dir, "$SCHEMA", schemas(t), "$MODULES", modules()).Replace(configuration),
	} {
		if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	load := s.slapd("-T", "add", "-q")
	load.Stdin = strings.NewReader(strings.Join(append([]string{base}, ldif...), "\n\n") + "\n")
	if out, err := load.CombinedOutput(); err != nil {
		t.Fatalf("load the directory: %v\n%s", err, out)
	}
	t.Cleanup(s.Stop)

	// Another process can take a free port before slapd does.
	var err error
	for range 3 {
		s.URL, s.TLSURL = "ldap://"+freeAddr(t), "ldaps://"+freeAddr(t)
		if err = s.run(); err == nil {
			return s
		}
	}
	t.Fatal(err)
	return nil
}

// Env returns the settings of a site that reads this server.
func (s *Server) Env(site string) map[string]string {
	return map[string]string{
		"USERMETA_SITE":               site,
		"USERMETA_LDAP_URL":           s.URL,
		"USERMETA_LDAP_BIND_DN":       BindDN,
		"USERMETA_LDAP_PASSWORD":      Password,
		"USERMETA_LDAP_USER_BASE_DN":  People,
		"USERMETA_LDAP_GROUP_BASE_DN": Groups,
	}
}

// Stop kills the server.
func (s *Server) Stop() { s.stop() }

// Restart kills the server, and runs it again with the same ports and entries.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	if err := s.run(); err != nil {
		s.t.Fatal(err)
	}
}

// Replace sets the values of an entry's attribute.
func (s *Server) Replace(dn, attr string, values ...string) {
	s.t.Helper()
	request := goldap.NewModifyRequest(dn, nil)
	request.Replace(attr, values)
	s.asAdmin(func(c *goldap.Conn) error { return c.Modify(request) })
}

// Delete removes an entry.
func (s *Server) Delete(dn string) {
	s.t.Helper()
	s.asAdmin(func(c *goldap.Conn) error { return c.Del(goldap.NewDelRequest(dn, nil)) })
}

func (s *Server) asAdmin(change func(*goldap.Conn) error) {
	s.t.Helper()
	c, err := goldap.DialURL(s.URL)
	if err != nil {
		s.t.Fatal(err)
	}
	defer c.Close()
	if err = c.Bind(adminDN, Password); err == nil {
		err = change(c)
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *Server) run() error {
	pidFile := filepath.Join(s.dir, "slapd.pid")
	_ = os.Remove(pidFile) // a killed server leaves it behind
	var log bytes.Buffer
	cmd := s.slapd("-d", "none", "-h", s.URL+" "+s.TLSURL) // -d keeps it in the foreground
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // it ends only by being killed, or with a reason in its log
		close(exited)
	}()
	s.stop = func() {
		_ = cmd.Process.Kill() // it may have ended already
		<-exited
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		// slapd writes the file once the ports are its own.
		if _, err := os.Stat(pidFile); err == nil && s.listens(s.URL) && s.listens(s.TLSURL) {
			return nil
		}
		select {
		case <-exited:
			return fmt.Errorf("slapd ended:\n%s", &log)
		case <-time.After(5 * time.Millisecond):
		}
	}
	s.Stop()
	return fmt.Errorf("slapd did not listen within a minute:\n%s", &log)
}

func (s *Server) listens(url string) bool {
	_, addr, _ := strings.Cut(url, "://")
	c, err := new(net.Dialer).DialContext(s.t.Context(), "tcp", addr)
	return err == nil && c.Close() == nil
}

func (s *Server) slapd(args ...string) *exec.Cmd {
	s.t.Helper()
	path, err := exec.LookPath("slapd")
	if found := first("/opt/homebrew/opt/openldap/libexec/slapd", "/usr/local/opt/openldap/libexec/slapd", "/usr/sbin/slapd", "/usr/libexec/slapd"); err != nil {
		path = found
	}
	if path == "" {
		s.t.Fatal("slapd is not installed; run `make setup`")
	}
	return exec.CommandContext(s.t.Context(), path, append(args, "-f", filepath.Join(s.dir, "slapd.conf"))...)
}

func schemas(t testing.TB) string {
	t.Helper()
	dir := first("/etc/ldap/schema", "/opt/homebrew/etc/openldap/schema", "/usr/local/etc/openldap/schema", "/etc/openldap/schema")
	if dir == "" {
		t.Fatal("OpenLDAP's schemas are not installed; run `make setup`")
	}
	return dir
}

// modules loads the database where it is not built in.
func modules() string {
	if path := first("/usr/lib/ldap/back_mdb.so", "/usr/lib/openldap/back_mdb.so"); path != "" {
		return "moduleload " + path
	}
	return ""
}

func first(paths ...string) string {
	for _, path := range paths {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

func freeAddr(t testing.TB) string {
	t.Helper()
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}
