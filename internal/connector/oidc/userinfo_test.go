package oidc

import (
	"maps"
	"net/http"
	"testing"

	"github.com/go-jose/go-jose/v4"
)

func TestUnusableUserinfoIsFatalOnlyIfTheUsernameNeedsIt(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"another subject": reply(http.StatusOK, `{"sub": "Kim", "uid": "lee", "name": "Lee"}`),
		"no subject":      reply(http.StatusOK, `{"uid": "lee", "name": "Lee"}`),
		"refused":         reply(http.StatusUnauthorized, "bad token SECRET-access"),
		"not JSON":        reply(http.StatusOK, "SECRET-access"),
		"not an object":   reply(http.StatusOK, `["SECRET-access"]`),
		"badly signed":    reply(http.StatusOK, sign(t, jose.ES256, newKey(t), object{"sub": "kim", "uid": "lee", "name": "Lee"})),
	} {
		t.Run(name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.handlers["userinfo"] = handler
			s.settings.UsernameClaim = "uid"
			_, err := s.signIn()
			wantRefusal(t, err, "userinfo", `"uid"`)

			s.token["uid"] = "kim"
			got, err := s.signIn()
			must(t, err)
			if got.Username != "kim" || got.Name != "" {
				t.Errorf("assertion = %+v, want nothing from userinfo", got)
			}
		})
	}
}

func TestUserinfoIsOptional(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	s.handlers["userinfo"] = reply(http.StatusBadGateway, "")
	_, err := s.signIn()
	must(t, err)

	delete(s.document, "userinfo_endpoint")
	delete(s.handlers, "userinfo")
	_, err = s.signIn()
	must(t, err)
}

func TestSignedUserinfoFillsGapsButOverridesNothing(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	maps.Copy(s.token, object{"name": "Kim", "organization": nil})
	s.handlers["userinfo"] = reply(http.StatusOK, sign(t, jose.ES256, s.key, object{"sub": "kim", "name": "Lee", "organization": "Lab"}))
	got, err := s.signIn()
	must(t, err)
	if got.Name != "Kim" || got.Organization != "Lab" {
		t.Errorf("assertion = %+v, want Kim of Lab", got)
	}
}

func TestEmailVerifiedStaysWithItsAddress(t *testing.T) {
	const kim, other = "kim@example.edu", "other@example.edu"
	for _, tc := range []struct {
		name            string
		token, userinfo object
		verified        bool
	}{
		{"userinfo verifies the same address", object{"email": kim}, object{"email": kim, "email_verified": true}, true},
		{"userinfo verifies another", object{"email": kim}, object{"email": other, "email_verified": true}, false},
		{"the token verifies none", object{"email_verified": true}, object{"email": kim}, false},
		{"the token denies it", object{"email": kim, "email_verified": false}, object{"email": kim, "email_verified": true}, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			maps.Copy(s.token, tc.token)
			maps.Copy(s.userinfo, tc.userinfo)
			got, err := s.signIn()
			must(t, err)
			if got.Email != kim || got.EmailVerified != tc.verified {
				t.Errorf("email = %q, verified %t; want %q, %t", got.Email, got.EmailVerified, kim, tc.verified)
			}
		})
	}
}
