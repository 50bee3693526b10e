package oidc

import (
	"net/http"
	"testing"
)

func TestUnusableDiscoveryDocumentIsExplained(t *testing.T) {
	for _, tc := range []struct {
		member  string
		value   any
		mention string
	}{
		{"authorization_endpoint", nil, "no authorization_endpoint"},
		{"token_endpoint", "", "no token_endpoint"},
		{"jwks_uri", nil, "no jwks_uri"},
		{"authorization_endpoint", "javascript:void(0)", "not an https address"},
		{"authorization_endpoint", "/authorize", "not an https address"},
		{"token_endpoint", "http://login.example.edu/token", "not an https address"},
		{"jwks_uri", "http://127.0.0.1/keys", "not an https address"},
		{"userinfo_endpoint", "http://login.example.edu/userinfo", "not an https address"},
		{"token_endpoint_auth_methods_supported", []string{"private_key_jwt"}, "private_key_jwt"},
		{"id_token_signing_alg_values_supported", []string{"HS256", "none"}, "HS256"},
	} {
		t.Run(tc.member, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.document[tc.member] = tc.value
			wantRefusal(t, s.connector().Check(t.Context()), tc.mention)
		})
	}
}

func TestPlainHTTPIsOnlyForLoopback(t *testing.T) {
	t.Run("the issuer", func(t *testing.T) {
		wantRefusal(t, newStandIn(t, "http://login.example.edu").connector().Check(t.Context()), "not an https address")
	})
	t.Run("an endpoint of a loopback issuer", func(t *testing.T) {
		s := newStandIn(t, "http://localhost")
		s.document["token_endpoint"] = "http://[::1]/token"
		must(t, s.connector().Check(t.Context()))
		s.document["token_endpoint"] = "http://login.example.edu/token"
		wantRefusal(t, s.connector().Check(t.Context()), "not an https address")
	})
}

func TestOnlyRS256IsAcceptedWhenNoAlgorithmIsAdvertised(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	delete(s.document, "id_token_signing_alg_values_supported")
	_, err := s.signIn()
	wantRefusal(t, err, "RS256")
}

func TestCheckReadsTheKeys(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	s.handlers["keys"] = reply(http.StatusOK, `{"keys": []}`)
	wantRefusal(t, s.connector().Check(t.Context()), "no signing keys")
	s.handlers["keys"] = reply(http.StatusOK, "<html>")
	wantRefusal(t, s.connector().Check(t.Context()), "keys could not be read")
}

func TestClientAuthenticatesAsTheProviderAsks(t *testing.T) {
	for _, tc := range []struct {
		name, secret string
		offered      []string
		header, form bool
	}{
		{"unsaid", clientSecret, nil, true, false},
		{"either", clientSecret, []string{"client_secret_post", "client_secret_basic"}, true, false},
		{"form only", clientSecret, []string{"client_secret_post"}, false, true},
		{"a public client", "", []string{"none", "client_secret_basic"}, false, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, standInIssuer)
			s.settings.ClientSecret = tc.secret
			s.document["token_endpoint_auth_methods_supported"] = tc.offered
			issue := s.handlers["token"]
			s.handlers["token"] = func(w http.ResponseWriter, r *http.Request) {
				_, _, header := r.BasicAuth()
				if form := r.FormValue("client_secret") != ""; header != tc.header || form != tc.form {
					t.Errorf("secret in header %t, in form %t; want %t, %t", header, form, tc.header, tc.form)
				}
				issue(w, r)
			}
			_, err := s.signIn()
			must(t, err)
		})
	}
}
