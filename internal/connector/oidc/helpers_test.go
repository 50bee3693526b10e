package oidc

import (
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	clientID = "lanyard"
	// The secret has characters that Basic authentication must form-encode.
	clientSecret = "SECRET+of/the:client%"
	// Nothing visits the callback: tests read the answer from the redirect.
	callback = "http://127.0.0.1/callback"
)

var plainRequest = connector.Request{Callback: callback, State: "state"}

func settingsFor(issuer, usernameClaim string) config.OIDC {
	return config.OIDC{
		Issuer:        issuer,
		ClientID:      clientID,
		ClientSecret:  clientSecret,
		Scopes:        []string{"openid", "email", "profile"},
		UsernameClaim: usernameClaim,
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func begin(t *testing.T, c *Connector, request connector.Request) (*url.URL, []byte) {
	t.Helper()
	location, saved, err := c.Begin(t.Context(), request)
	must(t, err)
	parsed, err := url.Parse(location)
	must(t, err)
	return parsed, saved
}

// failureOf also checks that the error holds no credential: those made up here
// all contain SECRET, and a JWT begins with eyJ.
func failureOf(t *testing.T, err error) *connector.Failure {
	t.Helper()
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok {
		t.Fatalf("error = %v, want a connector.Failure", err)
	}
	if text := err.Error(); strings.Contains(text, "SECRET") || strings.Contains(text, "eyJ") {
		t.Errorf("the error holds a credential: %s", text)
	}
	return failure
}

func wantRefusal(t *testing.T, err error, mentions ...string) {
	t.Helper()
	if failureOf(t, err).Unreachable {
		t.Errorf("error = %v, want one that is not an outage", err)
	}
	for _, text := range mentions {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("error = %v, want it to mention %s", err, text)
		}
	}
}

func wantUnreachable(t *testing.T, err error) {
	t.Helper()
	if !failureOf(t, err).Unreachable {
		t.Errorf("error = %v, want an outage", err)
	}
}
