package resourceserver

import (
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
)

const goodHeader = "Bearer " + callerToken

func TestRFC6750_3_1_HeaderIsRefusedWithoutAskingLanyard(t *testing.T) {
	for _, tc := range []struct {
		name   string
		header []string
		status int
		code   string
	}{
		{"token only in the query", nil, 401, ""},
		{"another scheme", []string{"Basic YTpi"}, 401, ""},
		{"nothing after Bearer", []string{"Bearer "}, 400, "invalid_request"},
		{"two tokens", []string{"Bearer a b"}, 400, "invalid_request"},
		{"two headers", []string{goodHeader, goodHeader}, 400, "invalid_request"},
		{"oversized token", []string{"Bearer " + strings.Repeat("a", maxTokenBytes+1)}, 401, "invalid_token"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.routes[introspectPath] = func(http.ResponseWriter, *http.Request) { t.Error("Lanyard was asked") }
			got := lanyard.request(t, tc.header...)
			challenge, _, _ := strings.Cut(got.Header().Get("WWW-Authenticate"), ", error_description")
			want := `Bearer realm="workflow.example.org"`
			if tc.code != "" {
				want += `, error="` + tc.code + `"`
			}
			if got.Code != tc.status || challenge != want {
				t.Errorf("got %d %s, want %d %s", got.Code, challenge, tc.status, want)
			}
		})
	}
}

func TestRFC6750_3_1_InvalidToken(t *testing.T) {
	for name, change := range map[string]map[string]any{
		"inactive":                  {"active": false},
		"a refresh token":           {"token_type": "refresh_token"},
		"no type":                   {"token_type": nil},
		"no audience":               {"aud": nil},
		"for another service":       {"aud": []string{"data.example.org", "portal-client", "data-client"}},
		"only held by this service": {"aud": []string{"data.example.org", testClientID, "data-client"}},
		"named, but not first":      {"aud": []string{"data.example.org", testName}},
	} {
		t.Run(name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.routes[introspectPath] = introspectionWith(change)
			got := lanyard.request(t, goodHeader)
			if got.Code != 401 || !strings.Contains(got.Header().Get("WWW-Authenticate"), `error="invalid_token"`) {
				t.Errorf("got %d %v", got.Code, got.Header())
			}
			if strings.Contains(got.Body.String(), "authorization_parameters") {
				t.Error("authorization_parameters would stop clients from refreshing")
			}
		})
	}
}

func TestRFC6750_3_1_InsufficientScope(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = introspectionWith(map[string]any{"scope": "view run_all"})
	got := lanyard.request(t, goodHeader)
	challenge := got.Header().Get("WWW-Authenticate")
	if got.Code != 403 || !strings.Contains(challenge, `error="insufficient_scope"`) || !strings.HasSuffix(challenge, `scope="run"`) {
		t.Errorf("got %d %s", got.Code, challenge)
	}
	if _, err := lanyard.service.Authenticate(t.Context(), callerToken, "view", "run"); err == nil {
		t.Error("one scope of two was enough")
	}
}

func TestWithdrawalStopsTheNextRequest(t *testing.T) {
	lanyard := newStandIn(t)
	before := lanyard.request(t, "bearer  "+callerToken).Code
	lanyard.routes[introspectPath] = reply(200, `{"active": false}`)
	if after := lanyard.request(t, goodHeader).Code; before != 204 || after != 401 {
		t.Errorf("got %d then %d, want 204 then 401", before, after)
	}
}

func TestFailsClosedWhenLanyardCannotAnswer(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the token followed a redirect") })
	for name, fault := range map[string]http.HandlerFunc{
		"503":                    reply(503, `{"error": "temporarily_unavailable"}`),
		"our secret is wrong":    reply(401, `{"error": "invalid_client"}`),
		"error quotes the token": reply(400, `{"error": "bad `+callerToken+`", "error_description": "`+callerToken+`"}`),
		"a web page":             reply(200, "<html>"+callerToken),
		"empty":                  reply(200, ""),
		"unrelated JSON":         reply(200, "{}"),
		"wrong types":            introspectionWith(map[string]any{"active": "true"}),
		"no subject":             introspectionWith(map[string]any{"sub": nil}),
		"no scope":               introspectionWith(map[string]any{"scope": " "}),
		"oversized":              introspectionWith(map[string]any{"name": strings.Repeat("a", 1<<20)}),
		"redirect":               http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP,
		"hangs up":               func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"slow":                   func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"stalls in the body": func(w http.ResponseWriter, r *http.Request) {
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		},
	} {
		t.Run(name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.service.timeout = 300 * time.Millisecond
			lanyard.routes[introspectPath] = fault
			if got := lanyard.request(t, goodHeader).Code; got != 503 {
				t.Errorf("status = %d, want 503", got)
			}
		})
	}
	t.Run("down", func(t *testing.T) {
		lanyard := newStandIn(t)
		lanyard.Close()
		if got := lanyard.request(t, goodHeader).Code; got != 503 {
			t.Errorf("status = %d, want 503", got)
		}
	})
}

func TestRequirePanicsOnAScopeNoTokenCouldHave(t *testing.T) {
	for _, scope := range []string{"", "a b", "a,b", "a[b]", "*a", `a"`} {
		t.Run(scope, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			new(Server).Require(scope)
		})
	}
}

func TestCallerHasEveryLinkedIdentity(t *testing.T) {
	caller := newStandIn(t).caller(t)
	for id, want := range map[string]bool{"campus-id": true, "LAB-ID": true, "other-id": false, "": false} {
		if caller.HasIdentity(id) != want {
			t.Errorf("HasIdentity(%q) = %v", id, !want)
		}
	}
	want := Authentication{Time: time.Unix(1000, 0), ProviderID: "campus", AMR: []string{"pwd"}}
	if got := caller.Session.Authentications["campus-id"]; !reflect.DeepEqual(got, want) {
		t.Errorf("authentication = %v, want %v", got, want)
	}
}

func TestCallerAlwaysHasItsSubject(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[introspectPath] = introspectionWith(map[string]any{"identity_set_detail": []any{map[string]any{}}})
	if caller := lanyard.caller(t); !caller.HasIdentity("campus-id") || caller.HasIdentity("") {
		t.Errorf("identities = %v", caller.Identities)
	}
}
