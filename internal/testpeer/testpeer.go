// Package testpeer runs real software for tests to talk to: PostgreSQL, an
// OpenID provider, relying parties and a browser.
//
// Each peer lives in a temporary folder, listens on loopback, and ends with the
// test that started it. A test whose peer is not installed is skipped, except
// under CI=true, where it fails.
package testpeer

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Main runs a package's tests, stops the peers they shared, and exits. A
// package that uses the shared PostgreSQL server calls it from TestMain. The
// checks run if every test has passed.
func Main(m *testing.M, afterAll ...func() error) {
	shared.managed = true
	code := m.Run()
	err := shared.close()
	for _, check := range afterAll {
		if code == 0 {
			err = errors.Join(err, check())
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "testpeer:", err)
		code = max(code, 1)
	}
	os.Exit(code)
}

// Missing ends a test that cannot run because what it names is not installed.
func Missing(t testing.TB, what string) {
	t.Helper()
	const advice = "%s is not installed; `make test` installs it, or says how to"
	if os.Getenv("CI") == "true" {
		t.Fatalf(advice, what)
	}
	t.Skipf(advice, what)
}

// findProgram returns the first candidate, a name on PATH or a full path, that
// can be run.
func findProgram(t testing.TB, what string, candidates ...string) string {
	t.Helper()
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, what)
	return ""
}

// serverDir makes a folder that, unlike t.TempDir, a server can still enter
// after it has given up root.
func serverDir(name string) (string, error) {
	dir, err := os.MkdirTemp("", "lanyard-"+name+"-")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

func writeFile(t testing.TB, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, content, 0o644))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
