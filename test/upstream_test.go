package test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Two providers with one node oidc-provider behind them. The first names people
// by a claim and makes accounts unasked; the second names them by subject, and asks.
const (
	northern  = "Northern University"
	institute = "Polar Institute"
)

// federated is a site, and the OpenID provider that it signs people in at.
type federated struct {
	*lt.World
	upstream *testpeer.Provider
}

// startFederated runs the steps between the start of the provider and that of the site.
func startFederated(t *testing.T, database lt.Database, beforeSite ...func(*testpeer.Provider)) (f federated) {
	t.Helper()
	f.World = lt.Start(t, database, func(c *config.Config) {
		var options testpeer.ProviderOptions
		for _, slug := range []string{"north", "polar"} {
			options.Clients = append(options.Clients, testpeer.ProviderClient{ID: slug, Secret: "secret", RedirectURIs: []string{c.Issuer + signin.CallbackPath + slug}})
		}
		f.upstream = testpeer.StartProvider(t, options)
		lt.AddProviders(t, `
  - {slug: north, name: %s, type: oidc, domains: [north.example.edu], issuer: "%[3]s", client_id: north, client_secret: secret,
     username_claim: preferred_username, new_accounts: automatic}
  - {slug: polar, name: %[2]s, type: oidc, domains: [polar.example.org], issuer: "%[3]s", client_id: polar, client_secret: secret}
`, northern, institute, f.upstream.Issuer)(c)
		for _, step := range beforeSite {
			step(f.upstream)
		}
	})
	return f
}

func (f federated) run(t *testing.T, name string, test func(*testing.T, federated)) {
	t.Run(name, func(t *testing.T) { test(t, federated{f.In(t), f.upstream}) })
}

// arrive has the university give a subject a username, and signs in there in a new browser.
func (f federated) arrive(subject, username string) *lt.Person {
	f.T.Helper()
	f.upstream.SetAccount(subject, testpeer.Claims{"preferred_username": username})
	person := f.Person()
	person.Identities().Press(northern).Press("Sign in", "account", subject).Says("Your identities")
	return person
}

// interrupted runs a step, and returns the first address with the path that it would have led to.
func interrupted(t testing.TB, person *lt.Person, path string, step func() lt.Tab) *url.URL {
	t.Helper()
	usual := person.StopAt
	defer func() { person.StopAt = usual }()
	person.StopAt = func(address *url.URL) bool { return strings.HasPrefix(address.Path, path) }
	tab := step()
	if tab.RedirectedTo == nil {
		t.Fatalf("the browser never went to %s. The page reads: %s", path, tab.Text())
	}
	return tab.RedirectedTo
}

// upstreamRequest chooses a provider, and returns the request that it is about to get.
func upstreamRequest(t testing.TB, person *lt.Person, chooser lt.Tab, provider string) *url.URL {
	t.Helper()
	return interrupted(t, person, "/auth", func() lt.Tab { return chooser.Press(provider) })
}

// upstreamAnswer signs in at a provider, and returns the callback, unopened.
func upstreamAnswer(t testing.TB, person *lt.Person, provider, subject string) *url.URL {
	t.Helper()
	return interrupted(t, person, signin.CallbackPath, func() lt.Tab { return person.Identities().Press(provider).Press("Sign in", "account", subject) })
}

func subjectOf(t testing.TB, person *lt.Person) string {
	t.Helper()
	return claimsOf(t, person.Login(lt.Portal, "openid")).String("sub")
}

func TestAnOpenIDProviderNamesPeople(t *testing.T) {
	t.Parallel()
	for _, database := range lt.Databases {
		t.Run(string(database), func(t *testing.T) {
			t.Parallel()
			f := startFederated(t, database)
			f.run(t, "a first sign-in", firstSignInUpstream)
			f.run(t, "a rename", renameUpstream)
			f.run(t, "a username reused, and its first owner back", reuseUpstream)
			f.run(t, "subjects that differ only in case", subjectsByCaseUpstream)
			f.run(t, "fifty first sign-ins at once", crowdUpstream)
		})
	}
}

func firstSignInUpstream(t *testing.T, f federated) {
	f.upstream.SetAccount("1001", testpeer.Claims{
		"preferred_username": "ada", "name": "Ada Ōta", "email": "ada@mail.example.net", "email_verified": "true", "organization": "Glaciology",
	})
	code := f.Person().Authorize(lt.Portal, "openid profile email").Press(northern).Press("Sign in", "account", "1001").Press("Allow").Code()
	claims := claimsOf(t, f.Redeem(lt.Portal, code))
	for name, want := range map[string]any{
		"sub": f.IdentityID("ada@north.example.edu"), "preferred_username": "ada@north.example.edu", "name": "Ada Ōta",
		"email": "ada@mail.example.net", "email_verified": true, "organization": "Glaciology", "identity_provider_display_name": northern,
	} {
		equal(t, name, claims[name], want)
	}

	// The other provider asks first. It sends nothing but a subject for one, and the same address for the other.
	f.upstream.SetAccount("1002", nil)
	f.Person().Identities().Press(institute).Press("Sign in", "account", "1002").Says("has no account").
		Press("Create an account").Says("Your identities", "1002@polar.example.org")
	f.Person().Identities().Press(institute).Press("Sign in", "account", "1001").Says("has no account").
		Press("Link to an existing account").Press(northern).Press("Sign in", "account", "1001").
		Says("Your identities", "ada@north.example.edu", "1001@polar.example.org")
}

func renameUpstream(t *testing.T, f federated) {
	login := f.arrive("2001", "Kim@north.example.edu").Login(lt.Portal, "openid "+lt.Write)
	for _, username := range []string{"kim@north.example.edu", "kim.park@north.example.edu"} {
		equal(t, "sub as "+username, subjectOf(t, f.arrive("2001", username)), claimsOf(t, login).String("sub"))
		equal(t, "an older token's username", f.Introspect(lt.Data, login.Access(lt.Write)).String("username"), username)
	}
}

func reuseUpstream(t *testing.T, f federated) {
	first := f.arrive("3001", "lee")
	firstID, token := subjectOf(t, first), first.Login(lt.Portal, lt.Write).Access(lt.Write)
	first.Link(lt.Lab, "lee")

	second := f.arrive("3002", "lee")
	second.Identities().Omits("lee@lab.example.org")
	second.Consents().Says("not allowed any app")
	equal(t, "the newcomer has the old id", subjectOf(t, second) == firstID, false)
	equal(t, "the first owner's token", f.Active(lt.Data, token), false)
	f.Person().Identities().SignIn(lt.Lab, "lee").Omits("north.example.edu").In("data-username", "lee@lab.example.org").Says("Primary")

	back := f.arrive("3001", "lee.senior")
	back.Identities().Says("lee.senior@north.example.edu").Omits("lee@lab.example.org")
	back.Consents().Says("not allowed any app")
	equal(t, "the reopened id", subjectOf(t, back), firstID)
	equal(t, "the token after reopening", f.Active(lt.Data, token), false)
	second.Identities().Says("lee@north.example.edu")
}

func subjectsByCaseUpstream(t *testing.T, f federated) {
	ids, usernames := map[string]string{}, map[string]bool{}
	for _, subject := range []string{"aB3x", "Ab3X"} {
		f.upstream.SetAccount(subject, nil)
		person := f.Person()
		person.Identities().Press(institute).Press("Sign in", "account", subject).Press("Create an account")
		claims := claimsOf(t, person.Login(lt.Portal, "openid profile"))
		ids[subject], usernames[strings.ToLower(claims.String("preferred_username"))] = claims.String("sub"), true
	}
	if ids["aB3x"] == ids["Ab3X"] || len(usernames) != 2 {
		t.Errorf("they are not told apart: %v, %v", ids, usernames)
	}
	for subject, id := range ids {
		person := f.Person()
		person.Identities().Press(institute).Press("Sign in", "account", subject).Says("Your identities")
		equal(t, subject+" again", subjectOf(t, person), id)
	}
}

func crowdUpstream(t *testing.T, f federated) {
	const crowd = 50
	f.upstream.SetAccount("5001", testpeer.Claims{"preferred_username": "everywhere"})
	nodes := []string{f.URL, f.Node().URL}
	identities, accounts := f.Count("identities"), f.Count("accounts")
	browsers, callbacks := make([]*lt.Person, crowd), make([]string, crowd)
	for i := range crowd {
		browsers[i] = f.Person()
		callbacks[i] = nodes[i%2] + upstreamAnswer(t, browsers[i], northern, "5001").RequestURI()
	}

	pages := atOnce(crowd, func(i int) *headless.Page {
		page, err := browsers[i].Open(t.Context(), callbacks[i])
		if err != nil {
			t.Error(err)
		}
		return page
	})
	id := f.IdentityID("everywhere@north.example.edu")
	for _, page := range pages {
		if page != nil && !strings.Contains(page.Text(), id) {
			t.Errorf("a browser did not get in: %d %s", page.Status, page.Text())
		}
	}
	equal(t, "new identities and accounts", []int{f.Count("identities") - identities, f.Count("accounts") - accounts}, []int{1, 1})
}
