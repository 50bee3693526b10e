package portal

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestNewRefusesWhatCannotWork(t *testing.T) {
	if _, err := New(t.Context(), Config{}); err == nil {
		t.Error("an empty Config was accepted")
	}
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte(`{"issuer": "http://` + r.Host + `"}`))
	}))
	config := Config{Issuer: issuer.URL, ClientID: "id", ClientSecret: "secret", URL: issuer.URL, WorkflowURL: issuer.URL, DataURL: issuer.URL}
	if _, err := New(t.Context(), config); err == nil || !strings.Contains(err.Error(), "end_session_endpoint") {
		t.Errorf("without a way to sign out, error = %v", err)
	}
	issuer.Close()
	if _, err := New(t.Context(), config); err == nil || !strings.Contains(err.Error(), "discovering") {
		t.Errorf("with Lanyard down, error = %v", err)
	}
}

func TestSpoiltAnswerSignsNobodyIn(t *testing.T) {
	for _, tc := range []struct {
		name   string
		status int
		spoil  func(*visit, url.Values)
	}{
		{"another browser", 400, func(v *visit, _ url.Values) { clear(v.cookies) }},
		{"another state", 400, func(_ *visit, answer url.Values) { answer.Set("state", "other") }},
		{"another issuer", 400, func(_ *visit, answer url.Values) { answer.Set("iss", "https://other.example") }},
		{"denied", 403, func(_ *visit, answer url.Values) { answer.Set("error", "access_denied") }},
		{"another error", 400, func(_ *visit, answer url.Values) { answer.Set("error", "invalid_scope") }},
		{"bad code", 400, func(_ *visit, answer url.Values) { answer.Set("code", "bad") }},
		{"another nonce", 400, func(v *visit, _ url.Values) { v.nonce = "other" }},
		{"another audience", 400, func(v *visit, _ url.Values) { v.audience = "other" }},
		{"no workflow token", 400, func(v *visit, _ url.Values) { v.otherServer = "other.example" }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			v := newVisit(t)
			answer := v.beginSignIn()
			tc.spoil(v, answer)
			if got := v.get("/callback?" + answer.Encode()).Code; got != tc.status || v.cookies[sessionCookie] != nil {
				t.Errorf("status = %d, cookies = %v", got, v.cookies)
			}
		})
	}
}

const sampleSummary = `"read_as": "sample@example.edu", "summary": {"title": "Campus air temperature", "unit": "°C", "first_year": 2010, "last_year": 2021, "mean": 11.36, "trend_per_decade": 0.61}`

var replies = []struct {
	name            string
	status          int
	body            string
	offer, askedFor string
}{
	{"saved", 200, `{` + sampleSummary + `, "saved": true}`, "The result was saved", ""},
	{"not saved", 200, `{` + sampleSummary + `, "required_scopes": ["run[write]"]}`, "Allow saving", "run[write]"},
	{"not shared", 403, `{"code": "NotShared", "message": "<b> stays text"}`, "&lt;b&gt; stays text", ""},
	{"needs consent", 403, `{"code": "ConsentRequired", "required_scopes": ["run[read]"]}`, "Review and allow", "run[read]"},
	{"needs sign-in", 401, `{"authorization_parameters": {"required_scopes": ["run[read]"]}}`, "Confirm who you are", "run[read]"},
	{"withdrawn", 401, `{"error": "invalid_token"}`, "Sign in again", ""},
	{"unavailable", 503, `{"message": "Try later."}`, "Try later.", ""},
	{"nonsense", 200, "<html>", "did not answer", ""},
}

func TestPageOffersTheWayForward(t *testing.T) {
	for _, tc := range replies {
		t.Run(tc.name, func(t *testing.T) {
			v := signedIn(t)
			v.runStatus, v.runReply = tc.status, tc.body
			v.post("/run")
			if page := v.get("/").Body.String(); !strings.Contains(page, tc.offer) || !strings.Contains(page, "</html>") {
				t.Errorf("no %q in %s", tc.offer, page)
			}
			if scope := v.redirectQuery("/login").Get("scope"); !strings.HasSuffix(scope, strings.TrimSpace(":run "+tc.askedFor)) {
				t.Errorf("the next sign-in asks for %q", scope)
			}
		})
	}
}

func TestAChallengeSaysHowToSignInAndNothingElse(t *testing.T) {
	v := signedIn(t)
	v.runStatus, v.runReply = 401, `{"authorization_parameters":
		{"session_required_single_domain": ["a.example", "b.example"], "session_required_mfa": true, "redirect_uri": "https://other.example/"}}`
	v.post("/run")
	query := v.redirectQuery("/login")
	if query.Get("session_required_single_domain") != "a.example,b.example" || query.Get("session_required_mfa") != "true" ||
		query.Get("redirect_uri") != "https://portal.example.org/callback" {
		t.Errorf("the next sign-in asks for %v", query)
	}
}

func TestPageKeepsTheLastIdentitiesLanyardConfirmed(t *testing.T) {
	for _, spoilt := range []string{"", `{"sub": "someone else"}`} {
		v := signedIn(t)
		v.get("/")
		v.userInfo = spoilt
		if page := v.get("/").Body.String(); !strings.Contains(page, "sample@lab.example.org") || !strings.Contains(page, "out of date") {
			t.Errorf("page = %s", page)
		}
	}
}

func TestPostFromAnotherPortIsRefused(t *testing.T) {
	v := signedIn(t)
	for _, path := range []string{"/run", "/login", "/logout"} {
		request := httptest.NewRequest(http.MethodPost, path, nil)
		request.Header.Set("Sec-Fetch-Site", "same-site")
		if got := v.send(request).Code; got != http.StatusForbidden {
			t.Errorf("%s answered %d", path, got)
		}
	}
}

func TestSignOutEndsTheSessionOnTheServer(t *testing.T) {
	v := signedIn(t)
	kept := v.cookies[sessionCookie]
	if query := v.redirectQuery("/logout"); query.Get("id_token_hint") == "" || query.Get("post_logout_redirect_uri") != "https://portal.example.org/" {
		t.Errorf("sign-out query = %v", query)
	}
	v.cookies[sessionCookie] = kept
	if got := v.post("/run").Code; got != http.StatusForbidden {
		t.Errorf("a run after sign-out answered %d", got)
	}
}

func TestSessionExpires(t *testing.T) {
	var store sessions
	id := store.start(session{})
	store.update(id, func(s *session) { s.expires = time.Now().Add(-time.Second) })
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.AddCookie(&http.Cookie{Name: sessionCookie, Value: id})
	if _, ok := store.find(request); ok {
		t.Error("an expired session was found")
	}
}
