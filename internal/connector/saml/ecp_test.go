package saml_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

func (f *fixture) ecp(handler http.HandlerFunc) connector.Password {
	server := httptest.NewServer(handler)
	f.Cleanup(server.Close)
	f.settings.ECP, f.idp.SOAPURL = true, server.URL+"/ecp"
	return f.connector().(connector.Password)
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func neverCalled(t *testing.T) http.HandlerFunc {
	return func(http.ResponseWriter, *http.Request) { t.Error("the password was sent") }
}

func inEnvelope(content string) string {
	return `<S:Envelope xmlns:S="http://schemas.xmlsoap.org/soap/envelope/" xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol">` +
		`<S:Body>` + content + `</S:Body></S:Envelope>`
}

func TestPasswordsAreOfferedOnlyWithECPOnAndAnEndpoint(t *testing.T) {
	for _, tc := range []struct {
		on       bool
		endpoint string
		want     bool
	}{
		{true, "https://idp.example.edu/ecp", true},
		{false, "https://idp.example.edu/ecp", false},
		{true, "http://idp.example.edu/ecp", false},
		{true, "", false},
	} {
		f := newFixture(t)
		f.settings.ECP, f.idp.SOAPURL = tc.on, tc.endpoint
		if _, offered := f.connector().(connector.Password); offered != tc.want {
			t.Errorf("with %+v, offered = %v", tc, offered)
		}
	}
}

func TestECPWrongCredentials(t *testing.T) {
	const failed = `<p:Response><p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Requester">` +
		`<p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:AuthnFailed"/></p:StatusCode></p:Status></p:Response>`
	for name, tc := range map[string]struct {
		handler            http.HandlerFunc
		username, password string
	}{
		"by HTTP status":    {answering(http.StatusUnauthorized, ""), "kim", "hunter2"},
		"by SAML status":    {answering(http.StatusOK, inEnvelope(failed)), "kim", "hunter2"},
		"empty password":    {neverCalled(t), "kim", ""},
		"colon in the name": {neverCalled(t), "kim:hunter", "2"},
	} {
		if _, err := newFixture(t).ecp(tc.handler).Verify(t.Context(), tc.username, tc.password); !errors.Is(err, connector.ErrWrongCredentials) {
			t.Errorf("%s: error = %v", name, err)
		}
	}
}

func TestECPAgainstAnIdPThatTalksNonsense(t *testing.T) {
	elsewhere := httptest.NewServer(neverCalled(t))
	defer elsewhere.Close()
	for name, tc := range map[string]struct {
		handler     http.HandlerFunc
		want        string
		unreachable bool
	}{
		"a web page":    {answering(http.StatusOK, "<html>hunter2</html>"), "did not accept a sign-in by password", false},
		"a fault":       {answering(http.StatusInternalServerError, inEnvelope("<S:Fault>hunter2</S:Fault>")), "did not accept a sign-in by password", false},
		"a redirect":    {http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP, "did not accept a sign-in by password", false},
		"a bare answer": {answering(http.StatusOK, inEnvelope(`<p:Response Version="2.0"/>`)), "another sign-in", false},
		"too much":      {answering(http.StatusOK, strings.Repeat(" ", 3<<20)), "limit of 2 MiB", false},
		"overloaded":    {answering(http.StatusServiceUnavailable, ""), "not answering", true},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := newFixture(t).ecp(tc.handler).Verify(t.Context(), "kim", "hunter2")
			wantEqual(t, wantFailure(t, err, tc.want).Unreachable, tc.unreachable)
		})
	}
}

func TestECPGivesUpOnAnIdPThatHangs(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	ecp := newFixture(t).ecp(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		giveUp()
		<-r.Context().Done()
	})
	_, err := ecp.Verify(ctx, "kim", "hunter2")
	wantFailure(t, err, "not answering")
}

func TestMetadataCannotAimAPublicServiceAtItsOwnMachine(t *testing.T) {
	f := newFixture(t)
	f.callback = "https://auth.example.org/v2/web/callback/federation"
	_, err := f.ecp(neverCalled(t)).Verify(t.Context(), "kim", "hunter2")
	wantFailure(t, err, "https address of its own")
}
