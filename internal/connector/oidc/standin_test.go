package oidc

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

type object = map[string]any

// standIn is a provider with the faults and quirks that a real one cannot be
// made to show. It is its connector's whole network, so whatever host an address
// names, no request leaves the process.
type standIn struct {
	t        *testing.T
	settings config.OIDC
	key      *ecdsa.PrivateKey

	// A nil member of these is sent as null.
	document, token, userinfo object
	// encode turns the token's claims into the ID token.
	encode func(object) string
	// handlers are keyed by the last part of the path.
	handlers map[string]http.HandlerFunc
}

const standInIssuer = "https://login.example.edu"

func newStandIn(t *testing.T, issuer string) *standIn {
	s := &standIn{
		t:        t,
		settings: settingsFor(issuer, "sub"),
		key:      newKey(t),
		document: object{
			"issuer":                                issuer,
			"authorization_endpoint":                "https://login.example.edu/authorize",
			"token_endpoint":                        "https://login.example.edu/token",
			"userinfo_endpoint":                     "https://api.example.org/userinfo",
			"jwks_uri":                              "https://keys.example.net/keys",
			"id_token_signing_alg_values_supported": []string{"ES256", "HS256", "none"},
		},
		token:    object{"iss": issuer, "sub": "kim", "aud": clientID, "exp": time.Now().Add(time.Hour).Unix()},
		userinfo: object{"sub": "kim"},
	}
	s.encode = func(claims object) string { return sign(t, jose.ES256, s.key, claims) }
	s.handlers = map[string]http.HandlerFunc{
		"openid-configuration": func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.document) },
		"userinfo":             func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.userinfo) },
		"keys": func(w http.ResponseWriter, _ *http.Request) {
			writeJSON(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: s.key.Public()}}})
		},
		"token": func(w http.ResponseWriter, r *http.Request) {
			claims := object{"nonce": r.FormValue("code")[len("SECRET"):]}
			maps.Copy(claims, s.token)
			writeJSON(w, object{"access_token": "SECRET-access", "token_type": "Bearer", "id_token": s.encode(claims)})
		},
	}
	return s
}

func (s *standIn) RoundTrip(request *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	if handler, ok := s.handlers[path.Base(request.URL.Path)]; ok {
		handler(recorder, request)
	} else {
		s.t.Errorf("unexpected request for %s", request.URL)
	}
	if err := request.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (s *standIn) connector() *Connector {
	c := New(s.settings)
	c.client = outbound.NewClient(c.settings.Issuer, s)
	return c
}

func (s *standIn) signIn() (connector.Assertion, error) { return s.signInWith(s.connector(), nil) }

// signInWith skips the browser's visit, and passes the nonce on in the code.
func (s *standIn) signInWith(c *Connector, extra url.Values) (connector.Assertion, error) {
	location, saved, err := c.Begin(s.t.Context(), plainRequest)
	if err != nil {
		return connector.Assertion{}, err
	}
	request, err := url.Parse(location)
	must(s.t, err)
	answer := url.Values{"state": {plainRequest.State}, "code": {"SECRET" + request.Query().Get("nonce")}}
	maps.Copy(answer, extra)
	return c.Finish(s.t.Context(), answer, saved)
}

func newKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return key
}

func sign(t *testing.T, algorithm jose.SignatureAlgorithm, key any, claims object) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, nil)
	must(t, err)
	payload, err := json.Marshal(claims)
	must(t, err)
	signed, err := signer.Sign(payload)
	must(t, err)
	compact, err := signed.CompactSerialize()
	must(t, err)
	return compact
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value)
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
