package resourceserver

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

var noContent = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })

// get sends headers, given as names and values in turn.
func get(handler http.Handler, target string, headers ...string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, target, nil)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	recorder := httptest.NewRecorder()
	handler.ServeHTTP(recorder, request)
	return recorder
}

func TestOneSignInMustMeetTheWholeAssurance(t *testing.T) {
	caller := &Caller{
		Identities: []Identity{{ID: "campus", Username: "a@other.edu@Example.edu"}, {ID: "lab", Username: "a@lab.example.org"}, {ID: "linked", Username: "a@linked.example"}},
		Session: Session{Authentications: map[string]Authentication{
			"campus":   {Time: time.Now().Add(-48 * time.Hour), ACR: MFAProfile},
			"lab":      {Time: time.Now(), AMR: []string{"mfa"}},
			"unlinked": {Time: time.Now(), ACR: MFAProfile},
		}},
	}
	list := strings.Fields
	for _, tc := range []struct {
		Assurance
		met bool
	}{
		{Assurance{}, true},
		{Assurance{Identities: list("CAMPUS lab")}, true},
		{Assurance{Identities: list("campus linked")}, false},
		{Assurance{Identities: list("unlinked")}, false},
		{Assurance{Identities: list("campus lab"), MFA: true}, false},
		{Assurance{Domains: list("linked.example example.EDU")}, true},
		{Assurance{Domains: list("linked.example other.edu example.org")}, false},
		{Assurance{Domains: list("example.edu"), MFA: true}, true},
		{Assurance{Domains: list("example.edu"), MaxAge: time.Hour}, false},
		{Assurance{Domains: list("lab.example.org"), MFA: true}, false},
		{Assurance{Domains: list("*.example.org")}, true},
		{Assurance{Domains: list("*.example.edu")}, false},
		{Assurance{MFA: true}, true},
		{Assurance{MaxAge: time.Hour}, true},
		{Assurance{MFA: true, MaxAge: time.Hour}, false},
	} {
		if err := caller.Check(t.Context(), tc.Assurance); tc.met && err != nil || !tc.met && !errors.As(err, new(*StepUpError)) {
			t.Errorf("%+v: error = %v", tc.Assurance, err)
		}
	}
}

func TestAnAssuranceThatNobodyCouldMeetIsAMistake(t *testing.T) {
	for _, assurance := range []Assurance{{Identities: []string{"kim@example.edu"}}, {Domains: []string{"*example.edu"}}, {Domains: strings.Fields(strings.Repeat("a.edu ", 21))}, {Policies: []string{""}}, {Policies: []string{"a,b"}}, {MaxAge: 300}} {
		if err := new(Caller).Check(t.Context(), assurance); err == nil || errors.As(err, new(*StepUpError)) {
			t.Errorf("%+v: error = %v", assurance, err)
		}
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%+v: no panic", assurance)
				}
			}()
			new(Server).RequireAssurance(assurance)
		}()
	}
}

func TestAPolicyThatLanyardDoesNotJudgeIsUnmet(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = introspectionWith(map[string]any{"policy_evaluations": json.RawMessage(`{"a": {"evaluation": true}}`)})
	if err := lanyard.caller(t).Check(t.Context(), Assurance{Policies: []string{"a", "b"}}); !errors.As(err, new(*StepUpError)) {
		t.Errorf("error = %v", err)
	}
}

func TestRFC9470_3_ChallengeServesBothKindsOfClient(t *testing.T) {
	handler := newStandIn(t).service.RequireAssurance(Assurance{Domains: []string{"example.edu"}, MFA: true, MaxAge: 5 * time.Minute, Message: "Why."}, "run")(noContent)
	for header, status := range map[string]int{"Accept": 401, "User-Agent": 403, "X-Globus-Client-Info": 403} {
		got := get(handler, "/", "Authorization", goodHeader, header, "globus-sdk-py-4.9.0")
		challenge := got.Header().Get("WWW-Authenticate")
		if got.Code != status || !strings.Contains(challenge, `error="insufficient_user_authentication"`) ||
			!strings.HasSuffix(challenge, `acr_values="https://refeds.org/profile/mfa", max_age="300"`) ||
			!strings.Contains(got.Body.String(), `"authorization_parameters":{"session_message":"Why.","session_required_single_domain":["example.edu"],"session_required_mfa":true,"prompt":"login","max_age":300}`) {
			t.Errorf("with %s: %d %s %s", header, got.Code, challenge, got.Body)
		}
	}
}

func TestAWithheldScopeIsAChallengeOnlyIfSigningInWouldDo(t *testing.T) {
	const withheld = `"step_up": {"run": {"session_required_policies": ["p"]}}`
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = reply(200, `{"active": false, `+withheld+`}`)
	for scopes, want := range map[string]string{"": insufficientAuthentication, "run": insufficientAuthentication, "run view": "insufficient_scope"} {
		_, err := lanyard.service.Authenticate(t.Context(), callerToken, strings.Fields(scopes)...)
		if _, body := lanyard.written(t, err); body.OAuthError != want {
			t.Errorf("for %q: %+v", scopes, body)
		}
	}
}

func TestDownstreamChallengeTravelsUpTheChain(t *testing.T) {
	const stepUp = `Bearer error="insufficient_user_authentication"`
	body := func(parameters string) string { return `{"authorization_parameters": ` + parameters + `}` }
	for _, tc := range []struct {
		name, challenge, body string
		status                int
		want                  string
	}{
		{"Globus's form", "", body(`{"session_required_identities": ["i"], "required_scopes": ["read"]}`), 403, `{"session_required_identities":["i"],"required_scopes":["run[*read]"]}`},
		{"a new sign-in", "", body(`{"prompt": "login"}`), 401, `{"prompt":"login","max_age":0}`},
		{"RFC 9470's form", stepUp + `, max_age=60, acr_values="other ` + MFAProfile + `"`, "<html>", 401, `{"session_required_mfa":true,"prompt":"login","max_age":60}`},
		{"a message that quotes the token", "", body(`{"session_required_mfa": true, "session_message": "No ` + strings.Repeat(derivedToken, 6) + `"}`), 403, `{"session_message":"No …","session_required_mfa":true}`},
		{"words inside a description", stepUp + `, error_description="\", max_age=5"`, "", 401, ""},
		{"a class that Lanyard cannot ask for", stepUp + `, acr_values="gold"`, "", 401, ""},
		{"nothing at all", "", body(`{}`), 403, ""},
		{"a scope that climbs out", "", body(`{"required_scopes": ["read] admin[read"]}`), 403, ""},
		{"a failure", "", body(`{"session_required_mfa": true}`), 500, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard, refusal := newStandIn(t), response(tc.status, tc.body) //nolint:bodyclose // It is a string.
			refusal.Header = http.Header{"Www-Authenticate": {tc.challenge}}
			status, written := lanyard.written(t, lanyard.caller(t, "run").CheckResponse(refusal))
			if got, _ := json.Marshal(written.AuthorizationParameters); tc.want == "" && status != 502 || tc.want != "" && string(got) != tc.want {
				t.Errorf("got %d %s", status, got)
			}
		})
	}
}

func TestLanyardsOwnChallengesArePassedOn(t *testing.T) {
	challenge := reply(403, `{"error": "forbidden", "authorization_parameters": {"session_required_policies": ["p"]}}`)
	lanyard := withGroups(t, challenge)
	_, fromGroups := lanyard.caller(t).Groups(t.Context())
	lanyard.routes[tokenPath] = challenge
	_, fromGrant := lanyard.caller(t).Client(t.Context(), "read")
	_, fromRefresh := lanyard.service.Refresh(t.Context(), "lasting")
	for _, err := range []error{fromGroups, fromGrant, fromRefresh} {
		if stepUp, ok := errors.AsType[*StepUpError](err); !ok || fmt.Sprint(stepUp.Policies) != "[p]" {
			t.Errorf("error = %v", err)
		}
	}
}

func TestAStepUpThatDoesNotHelpIsNotRepeated(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = introspectionWith(map[string]any{"client_id": testClientID})
	lanyard.routes[tokenPath] = reply(200, `{"access_token": "`+callerToken+`", "token_type": "Bearer", "expires_in": 60, "resource_server": "`+testName+`"}`)
	browsers, err := lanyard.service.Browsers(BrowserConfig{RedirectURI: testOrigin + "/callback", Scopes: []string{"run"}})
	if err != nil {
		t.Fatal(err)
	}
	cookiesOf := func(got *httptest.ResponseRecorder) (header string) {
		for _, cookie := range got.Result().Cookies() {
			header += cookie.Name + "=" + cookie.Value + "; "
		}
		return header
	}
	page := browsers.RequireAssurance(Assurance{MFA: true}, "run")(noContent)
	begun := browse(page, "/", browsers.cookie+"="+callerToken)
	authorize, _ := url.Parse(begun.Header().Get("Location"))
	back := browse(http.HandlerFunc(browsers.Callback), "/callback?code=c&iss="+lanyard.URL+"&state="+authorize.Query().Get("state"), cookiesOf(begun))
	if got := browse(page, "/", cookiesOf(back)); got.Code != 403 || !strings.Contains(got.Body.String(), "does not meet") {
		t.Errorf("got %d %s", got.Code, got.Body)
	}
	if got := browse(browsers.RequireAssurance(Assurance{MaxAge: time.Hour})(noContent), "/", cookiesOf(back)); !strings.Contains(got.Header().Get("Location"), "max_age=3600") {
		t.Errorf("for another reason, got %d %v", got.Code, got.Header())
	}

	form, got := httptest.NewRequest(http.MethodPost, "/", nil), httptest.NewRecorder()
	form.Header = http.Header{"Accept": {"text/html"}, "Cookie": {browsers.cookie + "=" + callerToken}}
	if page.ServeHTTP(got, form); got.Code != 403 || !strings.Contains(got.Body.String(), "nothing was done") {
		t.Errorf("a form got %d %s", got.Code, got.Body)
	}
}
