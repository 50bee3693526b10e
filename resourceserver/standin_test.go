package resourceserver

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

const (
	testName     = "workflow.example.org"
	testClientID = "workflow-client"
	testSecret   = "service secret+100%"
	callerToken  = "callers-token"
	derivedToken = "derived-token"

	introspectPath = "/v2/oauth2/token/introspect"
)

// A standIn plays Lanyard, for the faults that the real one will not produce on request.
type standIn struct {
	*httptest.Server
	routes  map[string]http.HandlerFunc
	service *Server
}

// newStandIn answers as a healthy Lanyard would, until a test replaces a route.
// Each test that uses it also shows that no credential reached the log.
func newStandIn(t *testing.T) *standIn {
	t.Helper()
	lanyard := &standIn{routes: map[string]http.HandlerFunc{
		introspectPath: introspectionWith(nil),
		tokenPath:      reply(200, `[{"access_token":"derived-token","token_type":"Bearer","expires_in":60,"resource_server":"data.example.org","scope":"read"}]`),
	}}
	lanyard.Server = serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == myGroupsPath {
			if got := r.Header.Get("Authorization"); got != "Bearer "+derivedToken {
				t.Errorf("Groups was sent %q", got)
			}
		} else if id, secret, _ := r.BasicAuth(); id != testClientID || secret != "service+secret%2B100%25" {
			t.Errorf("client credentials = %q, %q", id, secret)
		}
		_ = r.ParseForm()
		lanyard.routes[r.URL.Path](w, r)
	})
	var log bytes.Buffer
	t.Cleanup(func() { assertNoCredentials(t, log.String()) })
	var err error
	lanyard.service, err = New(Config{
		Issuer: lanyard.URL + "/", ClientID: testClientID, ClientSecret: testSecret, Name: testName,
		Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	if err != nil {
		t.Fatal(err)
	}
	return lanyard
}

func (l *standIn) caller(t *testing.T, scopes ...string) *Caller {
	t.Helper()
	caller, err := l.service.Authenticate(t.Context(), callerToken, scopes...)
	if err != nil {
		t.Fatal(err)
	}
	return caller
}

// request answers 204 if a handler that needs the scope "run" was reached.
func (l *standIn) request(t *testing.T, authorization ...string) *httptest.ResponseRecorder {
	t.Helper()
	request := httptest.NewRequest(http.MethodGet, "/?access_token="+callerToken, nil)
	request.Header["Authorization"] = authorization
	recorder := httptest.NewRecorder()
	l.service.Require("run")(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if CallerFrom(r.Context()) == nil {
			t.Error("the handler has no caller")
		}
		w.WriteHeader(http.StatusNoContent)
	})).ServeHTTP(recorder, request)
	assertNoCredentials(t, recorder.Body.String())
	return recorder
}

func (l *standIn) written(t *testing.T, err error) (int, errorBody) {
	t.Helper()
	if err == nil {
		t.Fatal("no error")
	}
	recorder := httptest.NewRecorder()
	l.service.WriteError(recorder, err)
	assertNoCredentials(t, err.Error()+recorder.Body.String())
	var body errorBody
	if err := json.Unmarshal(recorder.Body.Bytes(), &body); err != nil {
		t.Fatal(err)
	}
	return recorder.Code, body
}

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// introspectionWith describes a good token, but for the changes.
func introspectionWith(changes map[string]any) http.HandlerFunc {
	fields := map[string]any{
		"active": true, "token_type": "Bearer", "scope": "view run", "client_id": "portal-client",
		"aud": []string{testName, "portal-client", testClientID},
		"sub": "campus-id", "username": "sample@example.edu", "name": "Sample Researcher", "email": nil, "exp": 2000,
		"identity_set_detail": json.RawMessage(`[
			{"sub": "campus-id", "username": "sample@example.edu", "last_authentication": null},
			{"id": "lab-id", "username": "sample@lab.example.org", "identity_provider_display_name": "Example Lab"}]`),
		"session_info": json.RawMessage(`{"session_id": "session",
			"authentications": {"campus-id": {"auth_time": 1000, "idp": "campus", "acr": null, "amr": ["pwd"]}}}`),
	}
	for name, value := range changes {
		fields[name] = value
	}
	return func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(fields) }
}

func assertNoCredentials(t *testing.T, text string) {
	t.Helper()
	for _, credential := range []string{callerToken, derivedToken, testSecret} {
		if strings.Contains(text, credential) {
			t.Errorf("%q appears in %q", credential, text)
		}
	}
}
