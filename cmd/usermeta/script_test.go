package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/usermeta/usermeta/emulator/emulatortest"
)

// binary is the built command.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "usermeta-test-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "usermeta")
	build := exec.CommandContext(context.Background(), "go", "build", "-o", binary, "-ldflags=-s -X main.version=v1.2.3", ".")
	if out, err := build.CombinedOutput(); err != nil {
		log.Panicf("go build: %v\n%s", err, out)
	}
	emulatortest.Main(m)
}

// TestScripts runs each script in testdata. Scripts have these commands
// besides testscript's own:
//
//	exits CODE PROGRAM [ARG...]  like exec, but wants that exit code
//	firestore                    set the store to an empty database on the emulator, and set PROJECT
//	pubsub                       set the backfill topic to one on the emulator
//	subscribe                    create that topic, which pushes to the running server
//	slapd                        start a directory of POSIX accounts, and set the site to read it
//	hangup VARIABLE              set it to an address that hangs up on every caller
//	certificate                  write cert.pem and key.pem for 127.0.0.1
//	serve [FLAG...]              start `usermeta serve` on a free port, and set USERMETA_URL and ADDRESS;
//	                             its first line is stdout, and its log is the file serve.log
//	unserve [-kill]              stop the newest server, which must exit with 0 unless it is killed
//	http STATUS PATH [BODY] [NAME:VALUE...]  GET, or POST a body of JSON; the answer is stdout
//
// The store is the file $WORK/usermeta.db unless a script says otherwise.
func TestScripts(t *testing.T) {
	params := scriptParams(binary)
	params.Dir = "testdata"
	testscript.Run(t, params)
}

// scriptParams returns the harness that tests a build of the command.
func scriptParams(program string) testscript.Params {
	return testscript.Params{
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(program)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("USERMETA_STORE", filepath.Join(env.WorkDir, "usermeta.db"))
			env.Setenv("USERMETA_URL", "none") // the default could be a developer's own server
			env.Values[scriptKey{}] = &script{t: env.T().(testing.TB), program: program}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":       scriptCommand(2, (*script).exits),
			"firestore":   scriptCommand(0, (*script).firestore),
			"pubsub":      scriptCommand(0, (*script).pubsub),
			"subscribe":   scriptCommand(0, (*script).subscribe),
			"slapd":       scriptCommand(0, (*script).slapd),
			"hangup":      scriptCommand(1, (*script).hangup),
			"certificate": scriptCommand(0, (*script).certificate),
			"serve":       scriptCommand(0, (*script).serve),
			"unserve":     scriptCommand(0, (*script).unserve),
			"http":        scriptCommand(2, (*script).http),
		},
	}
}

// A script is the state of one running script.
type script struct {
	*testscript.TestScript
	t       testing.TB
	program string
	servers []*exec.Cmd
}

type scriptKey struct{}

func scriptCommand(leastArgs int, do func(*script, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < leastArgs {
			ts.Fatalf("this command takes no ! and at least %d arguments", leastArgs)
		}
		s := ts.Value(scriptKey{}).(*script)
		s.TestScript = ts
		do(s, args)
	}
}

func (s *script) exits(args []string) {
	code, err := 0, s.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	s.Check(err)
	if strconv.Itoa(code) != args[0] {
		s.Fatalf("the exit code is %d, want %s", code, args[0])
	}
}

func (s *script) serve(flags []string) {
	logFile, err := os.Create(s.MkAbs("serve.log"))
	s.Check(err)
	defer logFile.Close()
	cmd := exec.CommandContext(s.t.Context(), s.program, append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...)
	cmd.Dir, cmd.Stderr = s.MkAbs("."), logFile
	cmd.Env = s.environ()
	stdout, err := cmd.StdoutPipe()
	s.Check(err)
	s.Check(cmd.Start())
	s.servers = append(s.servers, cmd)
	s.Defer(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it may be gone already

	line, _ := bufio.NewReader(stdout).ReadString('\n') // judged below
	match := regexp.MustCompile(`https?://(127\.0\.0\.1:\d+)`).FindStringSubmatch(line)
	if match == nil {
		s.Fatalf("the first line is %q, and the log is:\n%s", line, s.ReadFile("serve.log"))
	}
	fmt.Fprint(s.Stdout(), line)
	s.Setenv("USERMETA_URL", match[0])
	s.Setenv("ADDRESS", match[1])
}

// environ returns the script's variables, which only a child process can list.
func (s *script) environ() []string {
	s.Check(s.Exec("env"))
	return strings.Split(strings.TrimSpace(s.ReadFile("stdout")), "\n")
}

func (s *script) unserve(args []string) {
	last := len(s.servers) - 1
	cmd := s.servers[last]
	s.servers = s.servers[:last]
	if len(args) > 0 && args[0] == "-kill" {
		s.Check(cmd.Process.Kill())
		_ = cmd.Wait() // it reports the kill
		return
	}
	s.Check(cmd.Process.Signal(syscall.SIGTERM))
	s.Check(cmd.Wait())
}

func (s *script) http(args []string) {
	status, path, headers := args[0], args[1], args[2:]
	method, body := http.MethodGet, ""
	if len(headers) > 0 && strings.HasPrefix(headers[0], "{") {
		method, body = http.MethodPost, headers[0]
		headers[0] = "Content-Type:application/json"
	}
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.Getenv("USERMETA_URL")+path, strings.NewReader(body))
	s.Check(err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ":")
		req.Header.Set(name, value)
	}
	req.Host, req.Close = req.Header.Get("Host"), true
	resp, err := http.DefaultClient.Do(req)
	s.Check(err)
	defer resp.Body.Close()
	_, err = io.Copy(s.Stdout(), resp.Body)
	s.Check(err)
	if strconv.Itoa(resp.StatusCode) != status {
		s.Fatalf("the status is %s, want %s", resp.Status, status)
	}
}
