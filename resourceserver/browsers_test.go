package resourceserver

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

const testOrigin = "https://workflow.example.org"

func TestBrowsersRefusesWhatCannotWork(t *testing.T) {
	service := newStandIn(t).service
	for says, config := range map[string]BrowserConfig{
		"RedirectURI":       {RedirectURI: "/callback", Scopes: []string{"run"}},
		"https":             {RedirectURI: "http://workflow.example.org/callback", Scopes: []string{"run"}},
		"at least one":      {RedirectURI: testOrigin},
		"single scope name": {RedirectURI: testOrigin, Scopes: []string{"run view"}},
	} {
		if _, err := service.Browsers(config); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%+v: error = %v", config, err)
		}
	}
}

func TestWhereASignInEnds(t *testing.T) {
	for _, tc := range []struct {
		name, asked, answer, issuedFor string
		status                         int
		location                       string
	}{
		{"where it began", "/a%2Fb?c=d;e", "code=c", testName, 303, testOrigin + "/a%2Fb?c=d;e"},
		{"never at another host", "//other.example/", "code=c", testName, 303, testOrigin + "//other.example/"},
		{"at the front, from an address too long for a cookie", "/" + strings.Repeat("a", 4<<10), "code=c", testName, 303, testOrigin + "/"},
		{"nowhere, with a token that would be refused", "/", "code=c", "auth.globus.org", 503, ""},
		{"nowhere, with a scope that is not registered", "/", "error=invalid_scope", testName, 503, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.routes[tokenPath] = reply(200, `{"access_token": "`+callerToken+`", "token_type": "Bearer", "expires_in": 60, "resource_server": "`+tc.issuedFor+`"}`)
			browsers, err := lanyard.service.Browsers(BrowserConfig{RedirectURI: testOrigin + "/callback", Scopes: []string{"run"}})
			if err != nil {
				t.Fatal(err)
			}
			begun := browse(browsers.Require("run")(http.NotFoundHandler()), tc.asked, "")
			authorize, _ := url.Parse(begun.Header().Get("Location"))
			cookie, _, _ := strings.Cut(begun.Header().Get("Set-Cookie"), ";")
			got := browse(http.HandlerFunc(browsers.Callback), "/callback?"+tc.answer+"&state="+authorize.Query().Get("state")+"&iss="+lanyard.URL, cookie)

			if got.Code != tc.status || got.Header().Get("Location") != tc.location {
				t.Errorf("got %d, on to %q", got.Code, got.Header().Get("Location"))
			}
			set := strings.Join(got.Header().Values("Set-Cookie"), "\n")
			signedIn := strings.Contains(set, "__Host-lanyard_"+testName+"="+callerToken+"; Path=/;") && strings.HasSuffix(set, "HttpOnly; Secure; SameSite=Lax")
			if signedIn != (tc.location != "") {
				t.Errorf("cookies = %s", set)
			}
		})
	}
}

func TestAnOutageDoesNotSendABrowserToSignIn(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = reply(503, "")
	browsers, err := lanyard.service.Browsers(BrowserConfig{RedirectURI: testOrigin, Scopes: []string{"run"}})
	if err != nil {
		t.Fatal(err)
	}
	got := browse(browsers.Require("run")(http.NotFoundHandler()), "/", browsers.cookie+"="+callerToken)
	if got.Code != http.StatusServiceUnavailable || !strings.Contains(got.Body.String(), "Try again") {
		t.Errorf("got %d %s", got.Code, got.Body)
	}
}

func browse(handler http.Handler, target, cookie string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, target, nil)
	request.Header.Set("Accept", "text/html")
	request.Header.Set("Cookie", cookie)
	recorder := httptest.NewRecorder()
	handler.ServeHTTP(recorder, request)
	return recorder
}
