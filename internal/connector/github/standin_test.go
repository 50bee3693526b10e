package github

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

const (
	baseURL  = "http://127.0.0.1:1"
	callback = "http://127.0.0.1/callback"

	tokenPath  = "/login/oauth/access_token"
	userPath   = "/api/v3/user"
	emailsPath = "/api/v3/user/emails"
	orgsPath   = "/api/v3/user/memberships/orgs/"
)

// standIn answers as GitHub's documentation says that Enterprise Server does.
// It is its connector's whole network, so no request leaves the process.
type standIn struct {
	t        *testing.T
	settings config.GitHub
	// handlers are keyed by path. Any other is not found.
	handlers  map[string]http.HandlerFunc
	challenge string
}

func newStandIn(t *testing.T, organizations ...string) *standIn {
	s := &standIn{t: t, settings: config.GitHub{
		BaseURL: baseURL, APIURL: baseURL + "/api/v3", ClientID: "app", ClientSecret: "SECRET-client", Organizations: organizations,
	}}
	s.handlers = map[string]http.HandlerFunc{
		tokenPath: s.redeem,
		userPath:  reply(http.StatusOK, `{"id": 9007199254740993, "login": "Kim-O", "name": "Kim Ōta", "email": "public@example.org"}`),
		emailsPath: reply(http.StatusOK, `[{"email": "old@example.org", "verified": true},
			{"email": "kim@example.edu", "verified": true, "primary": true}]`),
	}
	return s
}

// redeem answers in a form, and refuses with status 200, as GitHub does.
func (s *standIn) redeem(w http.ResponseWriter, r *http.Request) {
	answer := "access_token=SECRET-token&scope=user%3Aemail&token_type=bearer"
	switch {
	case r.FormValue("client_id") != "app" || r.FormValue("client_secret") != "SECRET-client":
		answer = "error=incorrect_client_credentials&error_description=SECRET"
	case r.FormValue("redirect_uri") != callback:
		answer = "error=redirect_uri_mismatch"
	case r.FormValue("code") != "SECRET-code" || oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) != s.challenge:
		answer = "error=bad_verification_code"
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded")
	_, _ = io.WriteString(w, answer)
}

func (s *standIn) RoundTrip(request *http.Request) (*http.Response, error) {
	handler, found := s.handlers[request.URL.Path]
	if strings.HasPrefix(request.URL.Path, userPath) && request.Header.Get("Authorization") != "Bearer SECRET-token" {
		handler = reply(http.StatusUnauthorized, `{}`)
	} else if !found {
		handler = http.NotFound
	}
	recorder := httptest.NewRecorder()
	handler(recorder, request)
	if err := request.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (s *standIn) connector() *Connector {
	c := New(s.settings)
	c.client = outbound.NewClient(baseURL, s)
	return c
}

func (s *standIn) begin(request connector.Request) (query url.Values, saved []byte) {
	request.Callback, request.State = callback, "state"
	location, saved, err := s.connector().Begin(s.t.Context(), request)
	must(s.t, err)
	rest, found := strings.CutPrefix(location, baseURL+"/login/oauth/authorize?")
	if !found {
		s.t.Fatalf("the browser is sent to %s", location)
	}
	query, err = url.ParseQuery(rest)
	must(s.t, err)
	s.challenge = query.Get("code_challenge")
	return query, saved
}

// signIn finishes on another connector than it began, as another node would.
func (s *standIn) signIn() (connector.Assertion, error) {
	_, saved := s.begin(connector.Request{})
	return s.connector().Finish(s.t.Context(), goodAnswer(), saved)
}

func goodAnswer() url.Values {
	return url.Values{"state": {"state"}, "code": {"SECRET-code"}, "iss": {baseURL + "/login/oauth"}}
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const outage = "is not answering"

// wantFailure also checks that the error holds no credential, name or address.
func wantFailure(t *testing.T, err error, reason string) {
	t.Helper()
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok || !strings.Contains(failure.Reason, reason) || failure.Unreachable != (reason == outage) {
		t.Fatalf("error = %v, want a failure that says %q", err, reason)
	}
	for _, private := range []string{"SECRET", "Ōta", "@example"} {
		if strings.Contains(err.Error(), private) {
			t.Errorf("the error holds %s: %v", private, err)
		}
	}
}
