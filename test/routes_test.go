package test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/edge"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/web"
)

// These tests walk Router.Routes, so they cover a new route with no edit.

// openGuards are those that admit a caller with no credentials. Any other must refuse one.
var openGuards = []string{edge.Anyone.Who, "any browser", "a form on any site", "whoever holds the token"}

var pathWildcard = regexp.MustCompile(`\{[^$}]+\}`)

// walker calls routes in this process, so no redirect is ever followed.
type walker struct {
	*lt.World
	kim   *lt.Person
	kimID string
	// good has a valid value of each parameter that kim's forms send.
	good url.Values
}

// newWalker signs in an operator who has a consent, and a flow in progress.
func newWalker(w *lt.World) *walker {
	ticket, err := w.SignIn.OperatorLink(w.T.Context())
	w.Must(err)
	k := &walker{World: w, kim: w.Person()}
	k.kim.Visit(web.OperatorLinkURL(w.URL, ticket)).SignUp(lt.Campus, "kim").Press("Become an operator")
	k.kim.Login(lt.Portal, lt.Write)
	k.kimID = w.IdentityID("kim@example.edu")
	k.good = k.kim.Authorize(lt.Hub, "openid").Submission("Allow").Form
	maps.Copy(k.good, lt.Form("app", lt.Portal.ID, "identity", k.kimID, "ids", k.kimID, "provider", "campus", "profile", "hide",
		"username", "kim", "password", lt.Password))
	return k
}

// request fills a route's wildcards with one value.
func (k *walker) request(route edge.Route, wildcard string, parameters url.Values) *http.Request {
	path := pathWildcard.ReplaceAllLiteralString(strings.TrimSuffix(route.Path, "{$}"), url.PathEscape(wildcard))
	if route.Method == http.MethodGet {
		return httptest.NewRequest(route.Method, k.URL+path+"?"+parameters.Encode(), nil)
	}
	request := httptest.NewRequest(route.Method, k.URL+path, strings.NewReader(parameters.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return request
}

func (k *walker) asKim(request *http.Request) *http.Request {
	for _, cookie := range k.kim.Client.Jar.Cookies(request.URL) {
		request.AddCookie(cookie)
	}
	return request
}

func (k *walker) call(request *http.Request) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	k.Router.ServeHTTP(reply, request)
	return reply
}

func (k *walker) routesThat(wanted func(edge.Route) bool) []edge.Route {
	routes := those(k.Router.Routes(), wanted)
	if len(routes) == 0 {
		k.T.Fatal("there is no such route")
	}
	return routes
}

func TestEveryRouteKeepsItsGuard(t *testing.T) {
	t.Parallel()
	site := newWalker(lt.Start(t, lt.SQLite))
	run := func(name string, test func(*testing.T, *walker)) {
		t.Run(name, func(t *testing.T) { test(t, &walker{site.In(t), site.kim, site.kimID, site.good}) })
	}
	run("anonymous callers get nothing", anonymousCallersGetNothing)
	run("forms from elsewhere change nothing", formsFromElsewhereChangeNothing)
	run("a body past the limit is refused", aBodyPastTheLimitIsRefused)
}

func anonymousCallersGetNothing(t *testing.T, k *walker) {
	// They know every id and even the form token, and lack only kim's cookies and her flow.
	known := maps.Clone(k.good)
	known.Del("flow")
	known.Set("client_id", lt.Portal.ID)
	events := k.Count("audit_events")
	for _, route := range k.Router.Routes() {
		reply := k.call(k.request(route, k.kimID, known))
		location := reply.Header().Get("Location")
		refused := reply.Code >= 400 && reply.Code < 500 || strings.HasPrefix(location, k.URL+"/v2/web/continue?")
		if !refused && !slices.Contains(openGuards, route.Who) {
			t.Errorf("%v gave %d %s", route, reply.Code, location)
		}
		if body := reply.Body.String(); strings.Contains(body, "kim@") || strings.Contains(body, "of kim") {
			t.Errorf("%v told a stranger about kim: %s", route, body)
		}
		// Her flow's address may leak, and must give no more than a fresh start.
		if reply := k.call(k.request(route, k.kimID, k.good)); strings.Contains(reply.Body.String(), "kim@") {
			t.Errorf("%v told a stranger with her flow's id about kim: %s", route, reply.Body)
		}
	}
	equal(t, "audit events", k.Count("audit_events"), events)
}

func formsFromElsewhereChangeNothing(t *testing.T, k *walker) {
	strangers := k.Person().Identities().Submission(lt.Campus).Form.Get("csrf")
	send := func(route edge.Route, token, header, value string) (wrote bool) {
		form := maps.Clone(k.good)
		form.Set("csrf", token)
		request := k.asKim(k.request(route, k.kimID, form))
		request.Header.Set(header, value)
		before := k.DB.Stats().Transactions
		return len(k.call(request).Result().Cookies()) > 0 || k.DB.Stats().Transactions != before
	}
	own := k.good.Get("csrf")
	for _, route := range k.routesThat(func(r edge.Route) bool { return r.Method != http.MethodGet }) {
		for name, wrote := range map[string]bool{
			"from another site":            send(route, own, "Sec-Fetch-Site", "cross-site"),
			"from a sibling host":          send(route, own, "Sec-Fetch-Site", "same-site"),
			"from another origin":          send(route, own, "Origin", "https://elsewhere.invalid"),
			"with no token":                send(route, "", "Sec-Fetch-Site", "same-origin"),
			"with another browser's token": send(route, strangers, "Sec-Fetch-Site", "same-origin"),
		} {
			if wrote {
				t.Errorf("%v changed something for a form %s", route, name)
			}
		}
	}
	equal(t, "her own form wrote", send(edge.Route{Method: http.MethodPost, Path: "/v2/web/consents"}, own, "Sec-Fetch-Site", "same-origin"), true)
}

func aBodyPastTheLimitIsRefused(t *testing.T, k *walker) {
	huge, limit := lt.Form("x", strings.Repeat("a", 2*edge.MaxBody)), regexp.MustCompile(`limit of \d MiB`)
	for _, route := range k.routesThat(func(r edge.Route) bool { return r.Method == http.MethodPost }) {
		if reply := k.call(k.asKim(k.request(route, k.kimID, huge))); reply.Code != 413 || !limit.MatchString(reply.Body.String()) {
			t.Errorf("%v gave %d %.300s", route, reply.Code, reply.Body)
		}
	}
}

var (
	junkValues = []string{
		"", "\x00\xff", "-1", "99999999999999999999", `'";--<x-junk>[*%s\` + "\r\nX-Junk: \u202e", "https://elsewhere.invalid/", "//elsewhere.invalid",
		"00000000-0000-4000-8000-00000000ffff", strings.Repeat("\U0001F511", 300),
	}
	junkNames = strings.Fields(`action address browser client format from limit marker person request_id until warnings
		access_token access_type account all app branch client_id code code_challenge code_challenge_method
		code_verifier domains email error flow grant_type id_token_hint identity ids include intent invitation keep label login login_hint
		max_age name new nonce notice organization password post_logout_redirect_uri prefill_named_grant profile prompt provider provision q
		redirect_name redirect_uri refresh_token repeat response_mode response_type scope state ticket token username usernames`)
)

// PostgreSQL is the fussier about what it is sent.
func TestJunkNeverGivesA500OrARedirectElsewhere(t *testing.T) {
	t.Parallel()
	k := newWalker(lt.Start(t, lt.Postgres))
	bearer := "Bearer " + k.kim.Login(lt.Portal, "openid").Access("openid")
	try := func(route edge.Route, wildcard string, parameters url.Values) {
		request := k.asKim(k.request(route, wildcard, parameters))
		if request.Header.Set("Authorization", bearer); route.Method != http.MethodGet {
			request.SetBasicAuth(lt.Portal.ID, lt.Portal.Secret)
		}
		reply := k.call(request)
		location, body := reply.Header().Get("Location"), reply.Body.String()
		registered := location == "" || strings.HasPrefix(location, k.URL+"/") || strings.HasPrefix(location, lt.Portal.Redirect+"?") ||
			strings.HasPrefix(location, lt.Hub.Redirect+"?")
		if reply.Code >= 500 || !registered || strings.Contains(body, "<x-junk>") || strings.Contains(body, `action="https://elsewhere`) {
			t.Errorf("%v gave %d %s %.300s\nfor %.600s", route, reply.Code, location, body, parameters.Encode())
		}
		if strings.Contains(route.Path, "logout") && !k.kim.SignedIn() {
			k.kim.Identities().SignIn(lt.Campus, "kim")
		}
	}

	for _, junk := range junkValues {
		all := url.Values{}
		for _, name := range junkNames {
			all.Set(name, junk)
		}
		// The first bad parameter hides the rest, so the second try has those that guards read in order.
		admitted := maps.Clone(all)
		maps.Copy(admitted, lt.Form("flow", k.good.Get("flow"), "provider", "campus", "client_id", lt.Portal.ID))
		for _, name := range []string{"access_token", "intent", "id_token_hint", "invitation"} {
			admitted.Del(name)
		}
		all["csrf"], admitted["csrf"] = k.good["csrf"], k.good["csrf"]
		for _, route := range k.Router.Routes() {
			try(route, junk, all)
			try(route, k.kimID, admitted)
		}

		// Each parameter of a valid request, alone.
		for route, valid := range map[edge.Route]url.Values{
			{Method: http.MethodGet, Path: "/v2/oauth2/authorize"}: lt.AuthorizeParameters(lt.Portal, "openid", "nonce", "n", "prompt", "none",
				"max_age", "9999", "login_hint", "kim", "response_mode", "query", "access_type", "online", "prefill_named_grant", "x"),
			{Method: http.MethodGet, Path: "/v2/api/identities"}: lt.Form("usernames", "lee@staff.example.org", "provision", "true", "include", "x"),
			{Method: http.MethodPost, Path: tokenPath}:           lt.Form("grant_type", "client_credentials", "scope", lt.Write),
		} {
			for name := range valid {
				spoilt := maps.Clone(valid)
				spoilt.Set(name, junk)
				try(route, "", spoilt)
			}
		}
	}
}

func TestAScopeRequestPastALimitIsRefusedByName(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	login := loginAs(w, accountOf(w, "kim")[0], lt.Portal, lt.Run, "offline_access")
	var deep, wide string
	for i := range 501 {
		if wide += fmt.Sprintf("s%d ", i); i < 13 {
			deep += fmt.Sprintf("s%d[", i)
		}
	}
	for limit, scope := range map[string]string{
		"16384 bytes": strings.Repeat("a", 16<<10+1), "12 levels": deep + "end" + strings.Repeat("]", 13), "500 scopes": wide,
	} {
		w.Refused(w.Token(lt.Hub, "client_credentials", "scope", scope), 400, "invalid_scope", limit)
		w.Refused(w.Refresh(lt.Portal, login.Object, "scope", scope), 400, "invalid_scope", limit)
		w.Refused(w.Delegate(lt.Workflow, login.Access(lt.Run), "scope", scope), 400, "invalid_scope", limit)
		if told := w.Person().Authorize(lt.Portal, scope).Answer(); told.Get("error") != "invalid_scope" || !strings.Contains(told.Get("error_description"), limit) {
			t.Errorf("past %s, the app was told %v", limit, told)
		}
	}
}
