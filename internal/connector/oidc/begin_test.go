package oidc

import (
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

func TestPromptAndMaxAge(t *testing.T) {
	selects := []string{"login", "select_account"}
	for _, tc := range []struct {
		name           string
		request        connector.Request
		advertised     []string
		prompt, maxAge string
	}{
		{"plain", connector.Request{}, selects, "", ""},
		{"max age", connector.Request{MaxAge: 90500 * time.Millisecond}, nil, "", "90"},
		{"reauthenticate", connector.Request{Reauthenticate: true, MaxAge: time.Hour}, nil, "login", "0"},
		{"select, advertised", connector.Request{SelectAccount: true}, selects, "select_account", ""},
		{"select, not advertised", connector.Request{SelectAccount: true}, nil, "login", ""},
		{"both, advertised", connector.Request{Reauthenticate: true, SelectAccount: true}, selects, "login select_account", "0"},
		{"both, not advertised", connector.Request{Reauthenticate: true, SelectAccount: true}, nil, "login", "0"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.document["prompt_values_supported"] = tc.advertised
			location, _ := begin(t, s.connector(), tc.request)
			if got := location.Query(); got.Get("prompt") != tc.prompt || got.Get("max_age") != tc.maxAge {
				t.Errorf("query = %v, want prompt %q and max_age %q", got, tc.prompt, tc.maxAge)
			}
		})
	}
}

func TestAuthorizationRequest(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	s.document["authorization_endpoint"] = standInIssuer + "/authorize?policy=staff"
	c := s.connector()
	first, _ := begin(t, c, connector.Request{Callback: callback, State: "a&b", LoginHint: "kim+lab@example.edu"})
	for name, want := range map[string]string{
		"policy":                "staff",
		"state":                 "a&b",
		"login_hint":            "kim+lab@example.edu",
		"scope":                 "openid email profile",
		"code_challenge_method": "S256",
	} {
		if got := first.Query().Get(name); got != want {
			t.Errorf("%s = %q, want %q", name, got, want)
		}
	}
	second, _ := begin(t, c, plainRequest)
	for _, name := range []string{"nonce", "code_challenge"} {
		if first.Query().Get(name) == second.Query().Get(name) {
			t.Errorf("two sign-ins share a %s", name)
		}
	}
}
