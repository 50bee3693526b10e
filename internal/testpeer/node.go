package testpeer

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// RunNode runs a script in test/peers to its end and returns its standard
// output. The test fails, showing standard error, unless the script exits 0.
func RunNode(t testing.TB, script string, args ...string) string {
	t.Helper()
	output, err := run(nodeCommand(t, script, args...))
	if err != nil {
		t.Fatalf("%s%v", output, err)
	}
	return output
}

// StartNode starts a script in test/peers that serves until the test ends, and
// returns once it listens on address, which comes from ReserveAddress.
func StartNode(t testing.TB, address, script string, args ...string) {
	t.Helper()
	startNode(t, address, script, args...)
}

func startNode(t testing.TB, address, script string, args ...string) *process {
	t.Helper()
	server, err := startServer(nodeCommand(t, script, args...), syscall.SIGTERM, listening(address))
	must(t, err)
	t.Cleanup(func() { server.finish(t) })
	return server
}

func nodeCommand(t testing.TB, script string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(findProgram(t, "Node.js", "node"), append([]string{script}, args...)...)
	cmd.Dir = peersDir(t)
	// Go's test cache notices a change only in files the test process has looked at.
	_, _ = os.Stat(filepath.Join(cmd.Dir, script))
	return cmd
}

// peersDir returns test/peers, with its packages installed.
func peersDir(t testing.TB) string {
	t.Helper()
	peers := filepath.Join(repositoryRoot(t), "test", "peers")
	// npm writes this file last.
	if !exists(filepath.Join(peers, "node_modules", ".package-lock.json")) {
		Missing(t, "test/peers/node_modules")
	}
	return peers
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
