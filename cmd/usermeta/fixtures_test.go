package main

import (
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"os"

	"github.com/usermeta/usermeta/emulator"
	"github.com/usermeta/usermeta/emulator/emulatortest"
	"github.com/usermeta/usermeta/internal/source/ldap/ldaptest"
)

// The script commands that set up a server's surroundings.

func (s *script) project() string {
	if s.Getenv("PROJECT") == "" {
		s.Setenv("PROJECT", emulatortest.Project(s.t))
	}
	return s.Getenv("PROJECT")
}

func (s *script) firestore([]string) {
	s.Setenv("PROJECT", emulatortest.Project(s.t))
	s.Setenv("FIRESTORE_EMULATOR_HOST", emulatortest.Firestore(s.t))
	s.Setenv("USERMETA_STORE", "firestore://"+s.project())
}

func (s *script) pubsub([]string) {
	s.Setenv("PUBSUB_EMULATOR_HOST", emulatortest.PubSub(s.t))
	s.Setenv("USERMETA_BACKFILL_TOPIC", "projects/"+s.project()+"/topics/backfill")
}

func (s *script) subscribe([]string) {
	endpoint := s.Getenv("USERMETA_URL") + "/" + s.Getenv("USERMETA_BACKFILL_TOPIC")
	s.Check(emulator.CreatePushTopic(s.t.Context(), emulatortest.PubSub(s.t), s.project(), "backfill", endpoint))
}

func (s *script) slapd([]string) {
	for name, value := range ldaptest.Start(s.t, ldaptest.RFC2307).Env("ldap") {
		s.Setenv(name, value)
	}
}

func (s *script) hangup(args []string) {
	listener, err := new(net.ListenConfig).Listen(s.t.Context(), "tcp", "127.0.0.1:0")
	s.Check(err)
	s.Defer(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	s.Setenv(args[0], listener.Addr().String())
}

func (s *script) certificate([]string) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	s.Check(err)
	s.Check(os.WriteFile(s.MkAbs("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	s.Check(os.WriteFile(s.MkAbs("cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600))
}
