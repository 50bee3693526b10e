package oidc

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

func TestErrorAnswerBecomesAdvice(t *testing.T) {
	for _, tc := range []struct {
		code, reason string
		unreachable  bool
	}{
		{"access_denied", "declined", false},
		{"login_required", "finish signing in", false},
		{"invalid_scope", "scopes", false},
		{"unauthorized_client", "registration", false},
		{"temporarily_unavailable", "Try again", true},
		{"call us", "did not complete", false},
	} {
		t.Run(tc.code, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			_, err := s.signInWith(s.connector(), url.Values{"error": {tc.code}, "error_description": {"call us"}})
			got := failureOf(t, err)
			if !strings.Contains(got.Reason, tc.reason) || got.Unreachable != tc.unreachable {
				t.Errorf("failure = %+v, want reason %q, unreachable %t", got, tc.reason, tc.unreachable)
			}
			if strings.Contains(got.Reason, "call us") || !strings.Contains(got.Cause.Error(), "call us") {
				t.Errorf("failure = %v, want the answer's own words in the cause alone", got)
			}
		})
	}
}

func TestRFC9207_2_4_IssuerIsCheckedEvenIfNotAdvertised(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	delete(s.handlers, "token")
	_, err := s.signInWith(s.connector(), url.Values{"iss": {"https://other.example.edu"}})
	wantRefusal(t, err, "different provider")
}

func TestFailedTokenRequestIsExplainedWithoutQuotingIt(t *testing.T) {
	for _, tc := range []struct {
		name          string
		status        int
		body, mention string
	}{
		{"the code echoed", 400, `{"error": "invalid_grant", "error_description": "bad code SECRET"}`, "expired"},
		{"the secret echoed as the error", 401, `{"error": "bad secret SECRET"}`, "client ID and secret"},
		{"a page", 403, "<p>SECRET", "status 403"},
		{"an error with status 200", 200, `{"error": "redirect_uri_mismatch"}`, "redirect_uri_mismatch"},
		{"cut short", 200, `{"access_token": "SECRET`, "could not be read"},
		{"no ID token", 200, `{"access_token": "SECRET"}`, "no ID token"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.handlers["token"] = reply(tc.status, tc.body)
			_, err := s.signIn()
			wantRefusal(t, err, tc.mention)
		})
	}
}

func TestEveryCallIsGuarded(t *testing.T) {
	for _, endpoint := range []string{"openid-configuration", "token", "keys", "userinfo"} {
		signIn := func(t *testing.T, handler http.HandlerFunc) error {
			s := newStandIn(t, standInIssuer)
			s.settings.UsernameClaim, s.userinfo["uid"] = "uid", "kim"
			s.handlers["moved"], s.handlers[endpoint] = s.handlers[endpoint], handler
			_, err := s.signIn()
			return err
		}
		redirect := func(to string) http.HandlerFunc {
			return http.RedirectHandler(to, http.StatusTemporaryRedirect).ServeHTTP
		}

		t.Run(endpoint+"/overloaded", func(t *testing.T) {
			wantUnreachable(t, signIn(t, reply(http.StatusServiceUnavailable, "SECRET")))
			wantUnreachable(t, signIn(t, reply(http.StatusTooManyRequests, "SECRET")))
		})
		t.Run(endpoint+"/too large", func(t *testing.T) {
			wantRefusal(t, signIn(t, reply(http.StatusOK, strings.Repeat(" ", outbound.MaxResponseBytes+1))), "1 MiB")
		})
		t.Run(endpoint+"/redirected", func(t *testing.T) {
			err := signIn(t, redirect(standInIssuer+"/moved"))
			if endpoint == "token" || endpoint == "userinfo" {
				wantRefusal(t, err, "307")
				return
			}
			must(t, err)
			wantRefusal(t, signIn(t, redirect("http://login.example.edu/moved")), "not an https address")
			wantRefusal(t, signIn(t, redirect(standInIssuer+"/"+endpoint)), "307")
		})
	}
}
