package loopback

import (
	"net"
	"testing"
)

// These are only classified, and never dialled.
func TestOnlyThisMachineIsLoopback(t *testing.T) {
	for host, want := range map[string]struct{ host, url bool }{
		"127.0.0.1": {true, true}, "127.8.9.10": {true, true}, "::1": {true, true}, "LocalHost": {true, true},
		"app.localhost": {true, false},
		"":              {}, "0.0.0.0": {}, "notlocalhost": {}, "localhost.example.edu": {}, "127.0.0.1.example.edu": {}, "localhoſt": {},
	} {
		if IsHost(host) != want.host || IsURL("http://"+net.JoinHostPort(host, "80")) != want.url {
			t.Errorf("%q is not taken as %+v", host, want)
		}
	}
	if IsURL("http://localhost@example.edu/") {
		t.Error("a username was taken for the host")
	}
}
