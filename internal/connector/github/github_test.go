package github

import (
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

func TestSignInReportsTheNumberLoginAndPrimaryAddress(t *testing.T) {
	got, err := newStandIn(t).signIn()
	must(t, err)
	want := connector.Assertion{
		Subjects:      []connector.Subject{{Kind: "github:" + baseURL, Value: "9007199254740993"}},
		Username:      "Kim-O",
		Name:          "Kim Ōta",
		Email:         "kim@example.edu",
		EmailVerified: true,
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("assertion = %+v\nwant        %+v", got, want)
	}
}

func TestAuthorizationRequest(t *testing.T) {
	plain, _ := newStandIn(t).begin(connector.Request{MaxAge: time.Hour})
	linking, _ := newStandIn(t, "lab").begin(connector.Request{Reauthenticate: true, LoginHint: "kim@github.com"})
	for _, tc := range []struct {
		query      url.Values
		name, want string
	}{
		{plain, "scope", "user:email"},
		{plain, "state", "state"},
		{plain, "code_challenge_method", "S256"},
		{plain, "prompt", ""},
		{linking, "scope", "user:email read:org"},
		{linking, "prompt", "select_account"},
		{linking, "login", "kim"},
	} {
		if got := tc.query.Get(tc.name); got != tc.want {
			t.Errorf("%s = %q, want %q", tc.name, got, tc.want)
		}
	}
}

func TestAnswersThatAreRefused(t *testing.T) {
	for _, tc := range []struct{ name, parameter, value, reason string }{
		{"another state", "state", "other", "does not belong"},
		{"no code", "code", "", "no authorization code"},
		{"a used code", "code", "SECRET-used", "already used"},
		{"another provider", "iss", baseURL + "0", "different provider"},
		{"declined", "error", "access_denied", "declined"},
		{"an unregistered callback", "error", "redirect_uri_mismatch", "check its registration"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t)
			_, saved := s.begin(connector.Request{})
			answer := goodAnswer()
			answer.Set(tc.parameter, tc.value)
			_, err := s.connector().Finish(t.Context(), answer, saved)
			wantFailure(t, err, tc.reason)
		})
	}
	t.Run("another sign-in's code", func(t *testing.T) {
		s := newStandIn(t)
		_, earlier := s.begin(connector.Request{})
		s.begin(connector.Request{})
		_, err := s.connector().Finish(t.Context(), goodAnswer(), earlier)
		wantFailure(t, err, "already used")
	})
	t.Run("a wrong secret", func(t *testing.T) {
		s := newStandIn(t)
		s.settings.ClientSecret = "SECRET-wrong"
		_, err := s.signIn()
		wantFailure(t, err, "client ID and secret")
	})
}

func TestRepliesThatAreRefused(t *testing.T) {
	rateLimited := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-RateLimit-Remaining", "0")
		w.WriteHeader(http.StatusForbidden)
	}
	hang := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	for _, tc := range []struct {
		name, path string
		handler    http.HandlerFunc
		reason     string
	}{
		{"an unverified address", tokenPath, reply(http.StatusOK, `{"error": "unverified_user_email"}`), "verify your primary"},
		{"no token", tokenPath, reply(http.StatusOK, `{}`), "could not be read"},
		{"no id", userPath, reply(http.StatusOK, `{"login": "kim"}`), "which account"},
		{"a login with a domain", userPath, reply(http.StatusOK, `{"id": 1, "login": "kim@example.edu"}`), "which account"},
		{"a page", userPath, reply(http.StatusOK, `<p>SECRET-token`), "which account"},
		{"a huge reply", userPath, reply(http.StatusOK, `{"id": 1, "login": "kim"}`+strings.Repeat(" ", outbound.MaxResponseBytes)), "which account"},
		{"a redirect", userPath, http.RedirectHandler("/api/v3/user/emails", http.StatusFound).ServeHTTP, "which account"},
		{"a server error", userPath, reply(http.StatusBadGateway, ""), outage},
		{"a rate limit", userPath, rateLimited, outage},
		{"silence at the token", tokenPath, hang, outage},
		{"silence at the API", userPath, hang, outage},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStandIn(t)
				s.handlers[tc.path] = tc.handler
				_, err := s.signIn()
				wantFailure(t, err, tc.reason)
			})
		})
	}
}

func TestSignInGoesOnWithoutAnAddress(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"unverified":  reply(http.StatusOK, `[{"email": "kim@example.edu", "primary": true}]`),
		"not granted": reply(http.StatusNotFound, `{}`),
		"down":        reply(http.StatusBadGateway, ""),
	} {
		s := newStandIn(t)
		s.handlers[emailsPath] = handler
		got, err := s.signIn()
		must(t, err)
		if got.Email != "" || got.EmailVerified || len(got.Notes) != 1 || strings.Contains(got.Notes[0], "@") {
			t.Errorf("%s: assertion = %+v, want a note and no address", name, got)
		}
	}
}

func TestOrganizations(t *testing.T) {
	active, absent := reply(http.StatusOK, `{"state": "active"}`), reply(http.StatusNotFound, `{}`)
	hidden := reply(http.StatusForbidden, `{}`)
	for _, tc := range []struct {
		name        string
		lab, campus http.HandlerFunc
		reason      string
	}{
		{"in the first", active, absent, ""},
		{"in the second, the first hidden", hidden, active, ""},
		{"in neither", absent, absent, "Only members of lab or campus"},
		{"invited", reply(http.StatusOK, `{"state": "pending"}`), absent, "Accept your invitation to lab"},
		{"no state", reply(http.StatusOK, `{}`), absent, "Only members"},
		{"hidden", hidden, absent, "approve"},
		{"nonsense", reply(http.StatusOK, `active`), absent, "could not be read"},
		{"down", absent, reply(http.StatusBadGateway, ""), outage},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, "lab", "campus")
			s.handlers[orgsPath+"lab"], s.handlers[orgsPath+"campus"] = tc.lab, tc.campus
			if _, err := s.signIn(); tc.reason == "" {
				must(t, err)
			} else {
				wantFailure(t, err, tc.reason)
			}
		})
	}
}

func TestCheck(t *testing.T) {
	for status, reason := range map[int]string{
		http.StatusOK: "", http.StatusUnauthorized: "", http.StatusNotFound: "base_url", http.StatusBadGateway: outage,
	} {
		s := newStandIn(t)
		s.handlers["/api/v3/meta"] = reply(status, `{}`)
		if err := s.connector().Check(t.Context()); reason == "" {
			must(t, err)
		} else {
			wantFailure(t, err, reason)
		}
	}
}
