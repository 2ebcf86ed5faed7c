package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/usermeta/usermeta/emulator"
	"github.com/usermeta/usermeta/emulator/emulatortest"
	"github.com/usermeta/usermeta/internal/source/ldap/ldaptest"
)

// TestBackfillScripts runs the scripts that need more commands than [TestScripts] has:
//
//	slapd      start a directory of POSIX accounts, and set the site to read it
//	topic      set a topic on the Pub/Sub emulator
//	subscribe  create that topic, with a subscription that pushes to the server
func TestBackfillScripts(t *testing.T) {
	params := scriptParams(binary)
	params.Dir = "testdata/backfill"
	params.Cmds["slapd"] = scriptCommand(0, func(s *script, _ []string) {
		for name, value := range ldaptest.Start(s.t, ldaptest.RFC2307).Env("ldap") {
			s.Setenv(name, value)
		}
	})
	params.Cmds["topic"] = scriptCommand(0, func(s *script, _ []string) {
		s.Setenv("PUBSUB_EMULATOR_HOST", emulatortest.PubSub(s.t))
		s.Setenv("PROJECT", emulatortest.Project(s.t))
		s.Setenv("USERMETA_BACKFILL_TOPIC", "projects/"+s.Getenv("PROJECT")+"/topics/backfill")
	})
	params.Cmds["subscribe"] = scriptCommand(0, func(s *script, _ []string) {
		endpoint := s.Getenv("USERMETA_URL") + "/" + s.Getenv("USERMETA_BACKFILL_TOPIC")
		s.Check(emulator.CreatePushTopic(s.t.Context(), s.Getenv("PUBSUB_EMULATOR_HOST"), s.Getenv("PROJECT"), "backfill", endpoint))
	})
	testscript.Run(t, params)
}
