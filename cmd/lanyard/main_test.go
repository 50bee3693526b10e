package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const asCommand = "LANYARD_TEST_AS_COMMAND"

// TestMain lets the test binary stand in for the real one, so that exit codes and signals are real too.
func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
		return
	}
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// folder is where an operator runs commands.
type folder struct {
	t    *testing.T
	path string
}

func newFolder(t *testing.T) folder {
	t.Parallel()
	return folder{t, t.TempDir()}
}

func (f folder) write(name, contents string) {
	must(f.t, os.WriteFile(filepath.Join(f.path, name), []byte(contents), 0o600))
}

func (f folder) command(line string) *exec.Cmd {
	self, err := os.Executable()
	must(f.t, err)
	command := exec.CommandContext(f.t.Context(), self, strings.Fields(line)...)
	command.Dir, command.Env = f.path, append(os.Environ(), asCommand+"=1", "GORACE=atexit_sleep_ms=0",
		"LANYARD_CONFIG_DIR="+filepath.Join(f.path, "config"), "LANYARD_ISSUER=")
	return command
}

// run checks a command's exit code, and that it prints each phrase. It returns the standard output.
func (f folder) run(line string, wantCode int, phrases ...string) string {
	f.t.Helper()
	var out, log bytes.Buffer
	command := f.command(line)
	command.Stdout, command.Stderr = &out, &log
	if err := command.Run(); !errors.As(err, new(*exec.ExitError)) {
		must(f.t, err)
	}
	printed := out.String() + log.String()
	if code := command.ProcessState.ExitCode(); code != wantCode {
		f.t.Errorf("lanyard %s exited with %d, want %d:\n%s", line, code, wantCode, printed)
	}
	says(f.t, "lanyard "+line, printed, phrases...)
	return out.String()
}

func says(t *testing.T, what, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%s does not say %q:\n%s", what, phrase, text)
		}
	}
}

func TestHelpAndVersion(t *testing.T) {
	f := newFolder(t)
	help := f.run("--help", 0, "lanyard demo")
	for _, command := range rootCommand().Commands() {
		says(t, "the help", help, command.Name(), command.Short)
	}
	f.run("serve --help", 0, "--config FILE", "Examples:")
	f.run("version", 0, "lanyard "+version()+" (go")
	f.run("--version", 0, "lanyard "+version())
	f.run("serf", 1, "unknown command", "serve")
	f.run("check --confg x", 1, "--confg", "lanyard check --help")
	f.run("check lanyard.yaml", 1, "lanyard.yaml")
}

func TestCheck(t *testing.T) {
	f := newFolder(t)
	const issuer = "issuer: https://auth.example.org\n"
	f.write("good.yaml", issuer+"identity_providers: [{slug: staff, name: Staff, type: local, domains: [example.org]}]")
	f.run("check --config good.yaml", 0, "ok    database", "serve will set it up", "ok    provider staff", "trusted_proxies")

	f.write("bad.yaml", issuer+"lisen: 127.0.0.1:1\n")
	f.run("check --config bad.yaml", 1, "bad.yaml:2", "lisen", "listen")
	f.run("check --config absent.yaml", 1, "absent.yaml")
	f.run("check --config=", 1, "read the configuration")

	f.write("down.yaml", issuer+`identity_providers: [{slug: campus, name: Campus, type: oidc, domains: [example.edu],
  issuer: "http://`+testpeer.ReserveAddress(t)+`", client_id: lanyard, client_secret: secret}]`)
	f.run("check --config down.yaml", 1, "FAIL  provider campus", "https://auth.example.org/v2/web/callback/campus", "1 of 4 checks failed")

	f.run("operator-link --config good.yaml", 1, "run lanyard serve first")
	if _, err := os.Stat(filepath.Join(f.path, "lanyard-data")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a command other than serve made the data folder: %v", err)
	}
}

func TestTheTourHolds(t *testing.T) {
	f := newFolder(t)
	if printed := f.run("demo --tour", 0, "ok    1.", "ok    5."); strings.Contains(printed, "FAIL") {
		t.Error(printed)
	}
	if left, err := os.ReadDir(f.path); len(left) > 0 || err != nil {
		t.Errorf("the demo left %v, %v", left, err)
	}
}
