package ldap

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Every password in these tests holds "password-", which no error may.
const alicePassword = "password-of-alice"

func startDirectory(t *testing.T) *testpeer.LDAP {
	t.Helper()
	return testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"alice": alicePassword}})
}

// configure goes through the file, so that the defaults are tested too.
func configure(t *testing.T, settings ...string) *Connector {
	t.Helper()
	file := "identity_providers: [{slug: lab, type: ldap, domains: [lab.example.org], " + strings.Join(settings, ", ") + "}]"
	parsed, err := config.Parse("lanyard.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	c := New(*parsed.Providers[0].Settings.LDAP)
	c.openTimeout = time.Minute // A loaded machine is not a failure.
	return c
}

func mustSignIn(t *testing.T, c *Connector, name, password string) connector.Assertion {
	t.Helper()
	assertion, err := c.Verify(t.Context(), name, password)
	if err != nil {
		t.Fatalf("signing in as %q: %v", name, err)
	}
	return assertion
}

func wantWrongCredentials(t *testing.T, c *Connector, name, password string) {
	t.Helper()
	if got, err := c.Verify(t.Context(), name, password); !errors.Is(err, connector.ErrWrongCredentials) {
		t.Errorf("signing in as %q = %+v, %v; want wrong credentials", name, got, err)
	}
}

func tryAlice(t *testing.T, c *Connector) error {
	t.Helper()
	_, err := c.Verify(t.Context(), "alice", alicePassword)
	return err
}

func wantFailure(t *testing.T, err error, text string, unreachable bool) {
	t.Helper()
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok || errors.Is(err, connector.ErrWrongCredentials) || !strings.Contains(err.Error(), text) || failure.Unreachable != unreachable {
		t.Fatalf("error = %v; want a failure with %q and Unreachable = %t", err, text, unreachable)
	}
	if message := err.Error(); strings.Contains(message, "password-") || strings.Contains(message, "Example") {
		t.Errorf("the error holds a password or a display name: %v", err)
	}
}
