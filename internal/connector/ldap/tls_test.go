package ldap

import (
	"context"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// disguise makes the directory answer under a host name that is not loopback's.
func disguise(c *Connector) {
	scheme, address, _ := strings.Cut(c.settings.URLs[0], "://")
	c.settings.URLs = []string{scheme + "://ldap.example.org"}
	c.dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
}

func strangersAuthority(t *testing.T) string {
	t.Helper()
	file, _ := testpeer.ServerCertificate(t)
	certificate, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(certificate)
}

func TestTheCertificateIsVerified(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	for _, address := range []string{directory.URL, directory.SecureURL} {
		for name, spoil := range map[string]func(*Connector){
			"the system's authorities": func(c *Connector) { c.settings.Authorities = "" },
			"another authority":        func(c *Connector) { c.settings.Authorities = strangersAuthority(t) },
			"another host name":        disguise,
		} {
			t.Run(name, func(t *testing.T) {
				c := configure(t, directory.Settings())
				c.settings.URLs = []string{address}
				mustSignIn(t, c, "alice", alicePassword)
				spoil(c)
				wantFailure(t, tryAlice(t, c), "certificate is not trusted", false)
			})
		}
	}
}

func TestOnlyLoopbackMayLackStartTLS(t *testing.T) {
	t.Parallel()
	directory := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"alice": alicePassword}, WithoutTLS: true})
	for name, spoil := range map[string]func(*Connector){
		"another host":          disguise,
		"loopback with ca_file": func(c *Connector) { c.settings.Authorities = strangersAuthority(t) },
	} {
		t.Run(name, func(t *testing.T) {
			c := configure(t, directory.Settings())
			mustSignIn(t, c, "alice", alicePassword)
			spoil(c)
			wantFailure(t, tryAlice(t, c), "does not offer an encrypted connection", false)
		})
	}
}
