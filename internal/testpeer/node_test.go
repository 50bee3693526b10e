package testpeer

import "testing"

func TestNodeScriptsCanImportThePinnedPackages(t *testing.T) {
	t.Parallel()
	got := RunNode(t, "--eval", `import('openid-client').then((client) => console.log(typeof client.discovery))`)
	if got != "function\n" {
		t.Errorf("output = %q, want function", got)
	}
}

func TestNodeServerEndsWithItsTest(t *testing.T) {
	t.Parallel()
	address := ReserveAddress(t)
	t.Run("owner", func(t *testing.T) {
		StartNode(t, address, "--eval", `require('net').createServer().listen(process.argv[1].split(':')[1], '127.0.0.1')`, address)
		must(t, listening(address)())
	})
	if listening(address)() == nil {
		t.Error("the server outlived its test")
	}
}
