package test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const operatorAPI = "/v2/api/operator"

// hubOperates makes the hub's own identity an operator, as a site's automation would be.
func hubOperates(c *config.Config) {
	c.Operators = append(c.Operators, "boss@example.edu", lt.Hub.ID+"@"+globus.ClientDomain)
}

func operate(w *lt.World, method, path string, body any) lt.Reply {
	return w.CallAs(lt.Hub, method, operatorAPI+path, body)
}

func providerDraft(settings any, files map[string][]byte) lt.Object {
	return lt.Object{"provider": lt.Object{"settings": settings, "files": files}}
}

// bossOf signs the operator in.
func bossOf(w *lt.World) *lt.Person {
	w.T.Helper()
	provider, err := w.Directory.ProviderBySlug(w.T.Context(), "campus")
	w.Must(err)
	invitation, err := w.SignIn.Invite(w.T.Context(), provider, "")
	w.Must(err)
	boss := w.Person()
	boss.Visit("/v2/web/invitation?provider=campus&invitation="+invitation).Press("Sign up", "username", "boss", "password", lt.Password)
	return boss
}

func TestOnlyAnOperatorReachesAnOperatorRoute(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, hubOperates)
	boss, stranger := bossOf(w), w.Member("lee")
	boss.Link(lt.Lab, "boss")
	linked := w.Person()
	linked.Identities().SignIn(lt.Lab, "boss")
	target := w.IdentityID("lee@example.edu")

	bearer := func(token string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+token) }
	}
	cookies := func(p *lt.Person) func(*http.Request) {
		return func(r *http.Request) {
			for _, cookie := range p.Client.Jar.Cookies(r.URL) {
				r.AddCookie(cookie)
			}
		}
	}
	callers := map[string]func(*http.Request){
		"anonymous":                    func(*http.Request) {},
		"a stranger with the scope":    bearer(stranger.Login(lt.Portal, registry.Operate).Access(registry.Operate)),
		"a linked identity's token":    bearer(linked.Login(lt.Portal, registry.Operate).Access(registry.Operate)),
		"the operator, wrong scope":    bearer(boss.Login(lt.Hub, "openid").Access("openid")),
		"the operator, another server": bearer(boss.Login(lt.Hub, lt.Write).Access(lt.Write)),
		"another client":               func(r *http.Request) { r.SetBasicAuth(lt.Data.ID, lt.Data.Secret) },
		"the operator's cookies":       cookies(boss),
	}
	events := w.Count("audit_events")
	routes := those(w.Router.Routes(), func(r edge.Route) bool { return strings.HasPrefix(r.Path, operatorAPI) })
	for _, route := range routes {
		for name, as := range callers {
			request := w.JSONRequest(route.Method, pathWildcard.ReplaceAllString(route.Path, target), "{}")
			as(request)
			if reply := w.Do(request); reply.Status != http.StatusUnauthorized && reply.Status != http.StatusForbidden {
				t.Errorf("%s %s by %s = %d", route.Method, route.Path, name, reply.Status)
			}
		}
	}
	pages := those(w.Router.Routes(), func(r edge.Route) bool { return strings.HasPrefix(r.Path+"/", "/v2/web/operator/") })
	for _, person := range []*lt.Person{stranger, linked} {
		form := person.Identities().Submission("Sign out")
		for _, route := range pages {
			form.Method, form.URL = route.Method, w.URL+pathWildcard.ReplaceAllString(route.Path, target)
			form.Form.Set("action", "close")
			person.Submit(form).Says("for operators")
		}
	}
	equal(t, "audit events", w.Count("audit_events"), events)
	equal(t, "some routes were walked", len(routes) > 10 && len(pages) > 10, true)

	own := boss.Login(lt.Portal, registry.Operate).Access(registry.Operate)
	w.OK(w.Get(own, operatorAPI+"/providers"))
	w.Must(w.DB.Exec(t.Context(), `UPDATE clients SET declared = FALSE WHERE id = $1`, lt.Portal.ID))
	w.Refused(w.Get(own, operatorAPI+"/providers"), 403, "forbidden", "only clients from the configuration file")
}

func TestAProviderIsAddedChangedAndDisabledWithoutARestart(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		directory := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"kim": lt.Password}, WithoutTLS: true})
		other := w.Node()
		other.Person().Identities().Omits("Cluster")
		settings := lt.Object{
			"slug": "cluster", "name": "Cluster Directory", "type": "ldap", "domains": []string{"cluster.example"}, "new_accounts": "automatic",
			"url": directory.URL, "bind_dn": directory.BindDN, "bind_password": directory.BindPassword, "base_dn": directory.BaseDN,
		}
		saved := w.OK(operate(w, "POST", "/providers", providerDraft(settings, nil))).Object.Object("provider")
		text := saved.String("settings")
		if strings.Contains(text+w.Dump()+w.Log(), directory.BindPassword) || !strings.Contains(text, "bind_password: ${BIND_PASSWORD}\n") {
			t.Errorf("the secret was not put away:\n%s", text)
		}
		equal(t, "read on another node", w.OK(operate(other, "GET", "/providers/cluster", nil)).Object.Object("provider").String("settings"), text)
		equal(t, "the check's problem", w.OK(operate(other, "POST", "/providers/cluster/check", nil)).Object.Object("check")["problem"], nil)
		kim := other.Person()
		kim.Identities().SignIn("Cluster Directory", "kim").Says("kim@cluster.example")

		w.OK(operate(w, "PUT", "/providers/cluster", providerDraft(strings.Replace(text, "Cluster Directory", "Renamed Directory", 1), nil)))
		w.Must(w.Reconfigure(func(*config.Config) {}))
		other.Person().Identities().SignIn("Renamed Directory", "kim").Says("kim@cluster.example")

		w.OK(operate(w, "DELETE", "/providers/"+saved.String("id"), nil))
		other.Person().Identities().Omits("Directory cluster.example")
		equal(t, "kim is still signed in", kim.SignedIn(), true)
		w.OK(operate(w, "PUT", "/providers/cluster", providerDraft(text, nil)))
		other.Person().Identities().SignIn("Cluster Directory", "kim").Says("kim@cluster.example")
	}, hubOperates)
}

func TestAProviderThatCannotBeSavedSaysWhy(t *testing.T) {
	t.Setenv("LANYARD_TEST_SECRET", "a secret of the server")
	w := lt.Start(t, lt.SQLite, hubOperates)
	w.OK(operate(w, "POST", "/providers", providerDraft("{slug: own, type: local, domains: [own.example]}", nil)))
	const upstream = "slug: new\ntype: oidc\nissuer: http://127.0.0.1:1\nclient_id: x\n"
	serverFile := fileWith(t, "secret", []byte("a file of the server"))
	for _, tc := range []struct{ method, path, settings, says string }{
		{"POST", "", upstream + "client_secret: ${LANYARD_TEST_SECRET}", "Line 5: client_secret: the stored secret LANYARD_TEST_SECRET is not set"},
		{"POST", "", upstream + "client_secret_file: " + serverFile, "is attached"},
		{"POST", "", "{slug: new, type: saml, metadata: [{file: " + serverFile + "}]}", "is attached"},
		{"POST", "", upstream + "client_secret: x\nnaem: y", "did you mean"},
		{"POST", "", "- a list", "key: value"},
		{"POST", "", "", "Send the settings"},
		{"POST", "", "{slug: new, type: email}", "needs a mail server"},
		{"POST", "", "{slug: campus, type: local, domains: [new.example]}", "Another provider has the slug"},
		{"POST", "", "{slug: own, type: local, domains: [new.example]}", "Another provider has the slug"},
		{"POST", "", "{slug: new, type: local, domains: [example.edu], takes_over: campus}", "configuration file gives the domain"},
		{"POST", "", "{slug: new, type: local, domains: [own.example]}", "add takes_over: own"},
		{"PUT", "/own", "{slug: other, type: local}", "must stay own"},
		{"PUT", "/own", strings.Replace(upstream, "new", "own", 1) + "client_secret: x", "keeps its type"},
		{"PUT", "/campus", "{slug: campus, type: local}", "configuration file"},
		{"DELETE", "/campus", "", "configuration file"},
		{"PUT", "/nobody", "{slug: nobody, type: local}", "no such provider"},
	} {
		reply := operate(w, tc.method, "/providers"+tc.path, providerDraft(tc.settings, nil))
		if reply.Status/100 != 4 || !strings.Contains(reply.Body, tc.says) {
			t.Errorf("%s %q = %d %s, want it to say %q", tc.method, tc.settings, reply.Status, reply.Body, tc.says)
		}
	}
	equal(t, "providers saved", w.Count("provider_drafts"), 1)
}

func TestTheOperatorDecidesAContestedScope(t *testing.T) {
	key := samltest.NewKeyPair(t)
	north, south := samltest.NewIdP("North Campus", "north.example", key), samltest.NewIdP("South Campus", "south.example", key)
	north.Scopes, south.Scopes = []string{"shared.example"}, []string{"shared.example", "example.edu"}
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		saved := w.OK(operate(w, "POST", "/providers", providerDraft("{slug: system, type: saml, metadata: [{file: all.xml}]}",
			map[string][]byte{"all.xml": samltest.Aggregate(t, w.Now().AddDate(0, 0, 1), north, south), "unused.pem": {1}}))).Object.Object("provider")
		equal(t, "files kept", saved.Strings("files"), []string{"all.xml"})
		equal(t, "IdPs", saved["members"], any(2.0))

		shared := func() lt.Object { return w.OK(operate(w, "GET", "/domains?q=SHARED", nil)).Objects("domains")[0] }
		equal(t, "claimants and holder", []any{len(shared().Objects("claimants")), shared()["holder"]}, []any{2, nil})
		give := func(domain, holder, from string) lt.Reply {
			return operate(w, "PUT", "/domains/"+domain, lt.Object{"domain": lt.Object{"holder": holder, "taken_from": from}})
		}
		northSlug := w.OK(give("shared.example", north.EntityID, "")).Object.Object("domain").Object("holder").String("slug")
		equal(t, "claimants left", len(shared().Objects("claimants")), 1)
		kim := w.OK(w.CallAs(lt.Data, "GET", "/v2/api/identities?usernames=kim@shared.example", nil)).Objects("identities")[0]

		w.Refused(give("shared.example", south.EntityID, ""), 409, "conflict", "belongs to "+northSlug)
		w.Refused(give("example.edu", south.EntityID, "campus"), 409, "conflict", "configuration file")
		w.Refused(give("shared.example", "system", northSlug), 400, "invalid_request", "name one of its IdPs")
		w.Refused(give(globus.ClientDomain, "campus", "clients"), 400, "invalid_request", "reserved")
		southID := w.OK(give("shared.example", south.EntityID, northSlug)).Object.Object("domain").Object("holder").String("id")
		equal(t, "kim's provider", w.OK(operate(w, "GET", "/identities/"+kim.String("id"), nil)).Object.Object("identity").String("identity_provider"), southID)

		w.Skip(2 * time.Hour)
		w.Must(w.Federations.Refresh(t.Context()))
		equal(t, "the holder after a refresh", shared().Object("holder").String("id"), southID)
	}, hubOperates)
}

func TestTheOperatorEndsAccessAndClosesAnIdentity(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee := w.Member("kim"), w.Member("lee_x")
		kim.Link(lt.Lab, "kim")
		start := func(p *lt.Person) []link {
			return chainFrom(w, p.Login(lt.Portal, lt.Run).Access(lt.Run), "access_type", "offline")
		}
		kims, lees := start(kim), start(lee)
		found := func(q string) (names []string) {
			for _, who := range w.OK(operate(w, "GET", "/identities?q="+q, nil)).Objects("identities") {
				names = append(names, who.String("username"))
			}
			return names
		}
		id := w.IdentityID("kim@example.edu")
		equal(t, "by part of a name", found("KIM@"), []string{"kim@example.edu", "kim@lab.example.org"})
		equal(t, "by id", found(id), []string{"kim@example.edu"})
		equal(t, "by a wildcard", slices.Concat(found("%25"), found("_")), []string{"lee_x@example.edu"})
		before := w.OK(operate(w, "GET", "/identities/"+id, nil))
		equal(t, "what kim has", []any{len(before.Objects("linked_identities")), len(before.Objects("allowed_clients")), before.Object["signed_in_browsers"]}, []any{1, 1, 1.0})

		w.OK(operate(w, "POST", "/identities/"+id+"/end_access", nil))
		equal(t, "chains", []string{alive(w, kims), alive(w, lees)}, []string{"", wholeChain})
		equal(t, "signed in", []bool{kim.SignedIn(), lee.SignedIn()}, []bool{false, true})
		kim.Identities().SignIn(lt.Campus, "kim")
		kims = start(kim)

		equal(t, "made an operator", w.OK(operate(w, "PUT", "/identities/"+id+"/role", nil)).Object["operator"], any(true))
		kim.Visit("/v2/web/operator/people/" + id).Omits("Close for good")
		w.OK(operate(w, "DELETE", "/identities/"+id+"/role", nil))
		kim.Visit("/v2/web/operator").Says("for operators")

		equal(t, "status", w.OK(operate(w, "DELETE", "/identities/"+id, nil)).Object.Object("identity").String("status"), "closed")
		equal(t, "kim's chain", alive(w, kims), "")
		kim.Identities().SignIn(lt.Campus, "kim").Says("has been closed")
		kim.Identities().SignIn(lt.Lab, "kim").Says("Your identities")
		w.Refused(operate(w, "PUT", "/identities/"+id+"/role", nil), 403, "forbidden", "not closed")
		w.Refused(operate(w, "DELETE", "/identities/"+lt.Hub.ID, nil), 403, "forbidden", "acting as")
		w.Refused(operate(w, "DELETE", "/identities/"+lt.Hub.ID+"/role", nil), 403, "forbidden", "configuration file")
		w.Refused(operate(w, "DELETE", "/identities/"+lt.Data.ID, nil), 403, "forbidden", "Disable the client")
		w.Refused(operate(w, "GET", "/identities/nobody", nil), 404, "not_found", "No identity")
		equal(t, "events that name the operator", w.Count("audit_events WHERE detail LIKE '%by the operator "+lt.Hub.ID+"%'"), 4)
	}, hubOperates)
}
