package oidc

import (
	"encoding/base64"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
)

func TestOIDCCore_3_1_3_7_IDTokenClaims(t *testing.T) {
	in := func(d time.Duration) int64 { return time.Now().Add(d).Unix() }
	for _, tc := range []struct {
		name    string
		claims  object
		refusal string
	}{
		{"unspoiled", nil, ""},
		{"another issuer", object{"iss": "https://other.example.edu"}, "iss is"},
		{"the issuer with a final slash", object{"iss": standInIssuer + "/"}, "iss is"},
		{"the issuer without its scheme", object{"iss": "login.example.edu"}, "iss is"},
		{"another audience", object{"aud": "other"}, "audience"},
		{"no audience", object{"aud": nil}, "audience"},
		{"two audiences, authorized for us", object{"aud": []string{clientID, "other"}, "azp": clientID}, ""},
		{"two audiences, authorized for nobody", object{"aud": []string{clientID, "other"}}, "azp"},
		{"authorized for another", object{"azp": "other"}, "azp"},
		{"another nonce", object{"nonce": "other"}, "nonce"},
		{"no nonce", object{"nonce": nil}, "nonce"},
		{"expired by a slow clock", object{"exp": in(-2 * time.Minute)}, ""},
		{"expired", object{"exp": in(-10*time.Minute - 5*time.Second)}, "expired 10m"},
		{"no expiry", object{"exp": 0}, "no exp"},
		{"early by a fast clock", object{"nbf": in(2 * time.Minute)}, ""},
		{"early", object{"nbf": in(time.Hour)}, "not valid for another"},
		{"an empty subject", object{"sub": ""}, "sub is"},
		{"no subject", object{"sub": nil}, "sub is"},
		{"a long subject", object{"sub": strings.Repeat("k", 256)}, "sub is"},
		{"a subject with a control character", object{"sub": "kim\x00"}, "sub is"},
		{"a subject that is not UTF-8", object{"sub": "kim\xff"}, "sub is"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			maps.Copy(s.token, tc.claims)
			if _, err := s.signIn(); tc.refusal == "" {
				must(t, err)
			} else {
				wantRefusal(t, err, tc.refusal)
			}
		})
	}
}

func TestOIDCCore_3_1_3_7_IDTokenSignature(t *testing.T) {
	for name, encode := range map[string]func(object) string{
		"another key":  func(c object) string { return sign(t, jose.ES256, newKey(t), c) },
		"a shared key": func(c object) string { return sign(t, jose.HS256, make([]byte, 32), c) },
		"not a JWT":    func(object) string { return "SECRET" },
		"unsigned": func(c object) string {
			payload := strings.Split(sign(t, jose.ES256, newKey(t), c), ".")[1]
			return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + payload + "."
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.encode = encode
			_, err := s.signIn()
			wantRefusal(t, err, "could not be verified")
		})
	}
}

func TestHowThePersonSignedIn(t *testing.T) {
	now := time.Now().Truncate(time.Second)
	for _, tc := range []struct {
		name     string
		claims   object
		authTime time.Time
		acr      string
		amr      []string
	}{
		{name: "unsaid"},
		{"loose types", object{"auth_time": "1700000000", "acr": 1, "amr": "pwd"}, time.Unix(1700000000, 0), "1", []string{"pwd"}},
		{name: "a fraction", claims: object{"auth_time": 1700000000.5}, authTime: time.Unix(1700000000, 0)},
		{name: "the future", claims: object{"auth_time": now.Add(time.Hour).Unix()}, authTime: now},
		{name: "nonsense", claims: object{"auth_time": "NaN", "acr": object{}, "amr": []any{object{"method": "pwd"}}}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			maps.Copy(s.token, tc.claims)
			// Only the ID token may speak of these.
			maps.Copy(s.userinfo, object{"auth_time": 1, "acr": "gold", "amr": []string{"mfa"}})
			c := s.connector()
			c.now = func() time.Time { return now }
			got, err := s.signInWith(c, nil)
			must(t, err)
			if !got.AuthTime.Equal(tc.authTime) || got.ACR != tc.acr || !slices.Equal(got.AMR, tc.amr) {
				t.Errorf("got %v, %q, %q; want %v, %q, %q", got.AuthTime, got.ACR, got.AMR, tc.authTime, tc.acr, tc.amr)
			}
		})
	}
}
