package testpeer

import "testing"

// NodeTerminal starts a script in test/peers that the test reads and types to.
func NodeTerminal(t testing.TB, script string, args ...string) *Terminal {
	t.Helper()
	return startTerminal(t, nodeCommand(t, script, args...))
}
