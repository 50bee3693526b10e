package portal

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"

	"github.com/lanyard-auth/lanyard/examples/workflow"
)

const sampleUserInfo = `{"sub": "campus", "name": "Sample Researcher", "preferred_username": "sample@example.edu", "identity_set": [
	{"sub": "campus", "username": "sample@example.edu", "identity_provider_display_name": "Example University"},
	{"sub": "lab", "username": "sample@lab.example.org", "identity_provider_display_name": "Example Lab"}]}`

// A visit is one browser at a portal, whose Lanyard and workflow service are a
// stand-in that gives whatever answers the fields hold.
type visit struct {
	portal  http.Handler
	issuer  string
	cookies map[string]*http.Cookie

	nonce, audience, otherServer, userInfo string
	runStatus                              int
	runReply                               string
}

func newVisit(t *testing.T) *visit {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	peers := http.NewServeMux()
	server := httptest.NewServer(peers)
	t.Cleanup(server.Close)
	v := &visit{issuer: server.URL, cookies: map[string]*http.Cookie{}, audience: "portal", otherServer: workflow.Name, userInfo: sampleUserInfo}

	peers.Handle("/keys", &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "key", Algorithm: oidc.ES256}}})
	peers.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"issuer": "%s", "authorization_endpoint": "%[1]s/authorize", "token_endpoint": "%[1]s/token", "jwks_uri": "%[1]s/keys",
			"userinfo_endpoint": "%[1]s/userinfo", "end_session_endpoint": "%[1]s/end", "id_token_signing_alg_values_supported": ["ES256"]}`, v.issuer)
	})
	peers.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("code") != "good" || r.FormValue("code_verifier") == "" {
			http.Error(w, `{"error": "invalid_grant"}`, http.StatusBadRequest)
			return
		}
		claims := fmt.Sprintf(`{"iss": %q, "aud": %q, "sub": "campus", "nonce": %q, "exp": %d}`, v.issuer, v.audience, v.nonce, time.Now().Add(time.Hour).Unix())
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(map[string]any{
			"access_token": "auth-token", "id_token": oidctest.SignIDToken(key, "key", oidc.ES256, claims),
			"other_tokens": []any{map[string]string{"resource_server": v.otherServer, "access_token": "workflow-token"}},
		})
	})
	peers.HandleFunc("/userinfo", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, v.userInfo) })
	peers.HandleFunc("/runs", func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Authorization"); got != "Bearer workflow-token" || v.runStatus == 0 {
			t.Errorf("unexpected run, with %q", got)
			return
		}
		w.WriteHeader(v.runStatus)
		_, _ = io.WriteString(w, v.runReply)
	})

	v.portal, err = New(t.Context(), Config{
		DataURL: "https://data.example.org",
		Issuer:  v.issuer, ClientID: "portal", ClientSecret: "secret",
		URL: "https://portal.example.org", WorkflowURL: server.URL, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func (v *visit) send(request *http.Request) *httptest.ResponseRecorder {
	for _, cookie := range v.cookies {
		if cookie.MaxAge > 0 {
			request.AddCookie(cookie)
		}
	}
	recorder := httptest.NewRecorder()
	v.portal.ServeHTTP(recorder, request)
	for _, cookie := range recorder.Result().Cookies() {
		v.cookies[cookie.Name] = cookie
	}
	return recorder
}

func (v *visit) get(path string) *httptest.ResponseRecorder {
	return v.send(httptest.NewRequest(http.MethodGet, path, nil))
}

func (v *visit) post(path string) *httptest.ResponseRecorder {
	return v.send(httptest.NewRequest(http.MethodPost, path, nil))
}

// redirectQuery posts a form and returns the query that the browser is sent on with.
func (v *visit) redirectQuery(path string) url.Values {
	_, rawQuery, _ := strings.Cut(v.post(path).Header().Get("Location"), "?")
	query, _ := url.ParseQuery(rawQuery)
	return query
}

// beginSignIn returns the answer that Lanyard would send back.
func (v *visit) beginSignIn() url.Values {
	request := v.redirectQuery("/login")
	v.nonce = request.Get("nonce")
	return url.Values{"code": {"good"}, "state": {request.Get("state")}, "iss": {v.issuer}}
}

func signedIn(t *testing.T) *visit {
	t.Helper()
	v := newVisit(t)
	if got := v.get("/callback?" + v.beginSignIn().Encode()); got.Code != http.StatusSeeOther {
		t.Fatalf("sign-in answered %d", got.Code)
	}
	return v
}
