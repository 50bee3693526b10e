package test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// These journeys are the ways in which research services have built on Globus Auth.

func TestIntegrationAServiceHonoursRightsGivenToAnyLinkedIdentity(t *testing.T) {
	t.Parallel()
	e := startEndpoint(t)
	kim, lead := e.Member("kim"), newGroupUser(e.World, "lead")
	e.Member("student")
	kim.Link(lt.Lab, "kim")
	team := lead.create(lt.Object{"name": "Field Team"})
	lead.do(team, "add", e.IdentityID("student@example.edu"))
	owner := loginAs(e.World, lead.Identity, lt.Hub, allOfTheEndpoint).String("access_token")
	e.publish(owner, "campus", "username", "kim@example.edu")
	e.publish(owner, "lab", "username", "kim@lab.example.org")
	e.publish(owner, "thesis", "username", "student@example.edu")
	e.publish(owner, "field", "group", team)

	// One token throughout: what it opens follows the account, from one request to the next.
	token := kim.Login(lt.Portal, data.ReadScope).String("access_token")
	readable := func() string { return e.readable(token, "campus", "lab", "thesis", "field") }
	equal(t, "with two identities", readable(), "campus lab")
	kim.Identities().Press("Link another identity").SignIn(lt.Campus, "student").Press("Merge accounts")
	equal(t, "with her old account too", readable(), "campus lab thesis field")
	lead.do(team, "remove", e.IdentityID("student@example.edu"))
	equal(t, "out of the group", readable(), "campus lab thesis")
	kim.Unlink("student@example.edu")
	equal(t, "unlinked", readable(), "campus lab")
}

func TestIntegrationTheHTTPSEndpointServer(t *testing.T) {
	t.Parallel()
	e := startEndpoint(t)
	e.Member("kim")
	e.publish(e.dataToken("owner", allOfTheEndpoint), "run-7.csv", "username", "kim@example.edu")
	const path = "/files/run-7.csv?from=a%20paper"

	kim := e.trusting(e.Person())
	file := kim.Visit(e.https.URL+path).Says("to continue to Data Store").SignIn(lt.Campus, "kim").
		Says("Read your files", "See which groups you belong to").Press("Allow")
	equal(t, "where the browser ends, and what it gets", []string{file.URL.String(), file.Source}, []string{e.https.URL + path, "about run-7.csv"})
	equal(t, "how it may be kept and shown", []string{file.Header.Get("Cache-Control"), file.Header.Get("Content-Disposition")}, []string{"private, no-store", "attachment"})
	e.trusting(e.Member("lee")).Visit(e.https.URL + path).Press("Allow").Says("not shared with any of your identities or groups")

	challenge := e.send("", "GET", path, "")
	equal(t, "a program with no token", []any{challenge.Status, challenge.Header.Get("WWW-Authenticate")},
		[]any{401, `Bearer realm="data.example.org", resource_metadata="` + e.https.URL + "/.well-known/oauth-protected-resource" + path + `"`})
	login := kim.Login(lt.CLI, "openid "+data.ReadScope)
	equal(t, "a program with one", e.send(login.Access(data.ReadScope), "GET", path, "").Body, "about run-7.csv")
	equal(t, "a download resumed", e.send(login.Access(data.ReadScope), "GET", path, "", "Range", "bytes=6-").Body, "run-7.csv")
	equal(t, "a token for another service", e.send(login.Access("openid"), "GET", path, "").Status, http.StatusUnauthorized)

	kim.Consents().In("data-app", lt.Data.ID).Press("Revoke")
	kim.Visit(e.https.URL + path).Says("Allow Data Store")
}

func TestIntegrationRDAAnArchiveBringsItsOwnProvider(t *testing.T) {
	t.Parallel()
	const archive = "Weather Archive"
	e := startEndpoint(t, func(c *config.Config) {
		upstream := testpeer.StartProvider(t, testpeer.ProviderOptions{
			Clients:  []testpeer.ProviderClient{{ID: "lanyard", Secret: "secret", RedirectURIs: []string{c.Issuer + signin.CallbackPath + "rda"}}},
			Accounts: map[string]testpeer.Claims{"1001": {"preferred_username": "ada"}, "1002": {"preferred_username": "kim"}},
		})
		lt.AddProviders(t, `- {slug: rda, name: %s, type: oidc, domains: [rda.example], issuer: %q, client_id: lanyard, client_secret: secret,
   username_claim: preferred_username, new_accounts: automatic, provision_by_lookup: false}`, archive, upstream.Issuer)(c)
	}, lt.ChangeClient(lt.Archive, func(c *config.Client) { c.OwnProvider = "rda" }))
	provision := func(by lt.Client, username string) lt.Reply {
		return e.CallAs(by, "POST", "/v2/api/identities", lt.Object{"identity": lt.Object{"username": username}})
	}
	equal(t, "another client provisions", provision(lt.Hub, "ada@rda.example").Status, http.StatusForbidden)
	equal(t, "the archive provisions outside its domain", provision(lt.Archive, "ada@example.edu").Status, http.StatusForbidden)

	// The archive delivers orders, as itself, to people whom Lanyard has never seen.
	ids, deliveries := map[string]string{}, e.OK(e.Token(lt.Archive, "client_credentials", "scope", allOfTheEndpoint)).String("access_token")
	for _, name := range []string{"ada", "kim"} {
		made := e.OK(provision(lt.Archive, name+"@rda.example")).Object.Object("identity")
		equal(t, "status", made.String("status"), "unused")
		ids[name] = made.String("id")
		e.publish(deliveries, "order-"+name, "username", name+"@rda.example")
	}

	// One uses her archive identity alone, and needs no other.
	ada := e.trusting(e.Person())
	ada.Visit(e.https.URL+"/files/order-ada").Press(archive).Press("Sign in", "account", "1001").Press("Allow").Says("about order-ada")
	equal(t, "her id", subjectOf(t, ada), ids["ada"])

	// The other links hers to a campus account.
	kim := e.Member("kim")
	token := kim.Login(lt.CLI, data.ReadScope).String("access_token")
	readable := func() string { return e.readable(token, "order-ada", "order-kim") }
	equal(t, "before linking", readable(), "")
	kim.Identities().Press("Link another identity").Press(archive).Press("Sign in", "account", "1002").Says("The identity is linked")
	equal(t, "after linking", readable(), "order-kim")
	e.OK(e.CallAs(lt.Archive, "DELETE", "/v2/api/identities/"+ids["kim"], nil))
	equal(t, "after the archive closes the identity", readable(), "")
}

const computingRealm = "Computing Federation"

// startRequiringKerberos starts a site where a client needs an identity from a realm, in which kim is kimberly.
func startRequiringKerberos(t *testing.T, client lt.Client, changes ...lt.Change) *lt.World {
	realm := testpeer.StartKDC(t, testpeer.KDCOptions{People: map[string]string{"kimberly": lt.Password}})
	return lt.Start(t, lt.SQLite, append(changes,
		lt.AddProviders(t, `- {slug: realm, name: %s, type: kerberos, domains: [realm.example], %s}`, computingRealm, realm.Settings()),
		lt.ChangeClient(client, func(c *config.Client) { c.RequiredProviders = []string{"realm"} }))...)
}

// stockClient is an app on go-oidc and x/oauth2 that knows only the issuer's address.
type stockClient struct {
	oauth2.Config
	w        *lt.World
	provider *oidc.Provider
	verifier string
}

func newStockClient(w *lt.World, client lt.Client, scopes ...string) stockClient {
	w.T.Helper()
	provider, err := oidc.NewProvider(w.T.Context(), w.URL)
	w.Must(err)
	return stockClient{w: w, provider: provider, verifier: oauth2.GenerateVerifier(), Config: oauth2.Config{
		ClientID: client.ID, ClientSecret: client.Secret, RedirectURL: client.Redirect,
		Endpoint: provider.Endpoint(), Scopes: append([]string{oidc.ScopeOpenID, "profile"}, scopes...),
	}}
}

func (s stockClient) begin(p *lt.Person) lt.Tab {
	s.w.T.Helper()
	return p.Visit(s.AuthCodeURL("state", oauth2.S256ChallengeOption(s.verifier)))
}

// finish returns the tokens, and the username in the verified ID token.
func (s stockClient) finish(answer lt.Tab) (*oauth2.Token, string) {
	s.w.T.Helper()
	token, err := s.Exchange(s.w.T.Context(), answer.Code(), oauth2.VerifierOption(s.verifier))
	s.w.Must(err)
	raw, _ := token.Extra("id_token").(string)
	idToken, err := s.provider.Verifier(&oidc.Config{ClientID: s.ClientID}).Verify(s.w.T.Context(), raw)
	s.w.Must(err)
	var claims lt.Object
	s.w.Must(idToken.Claims(&claims))
	equal(s.w.T, "sub", idToken.Subject, s.w.IdentityID(claims.String("preferred_username")))
	return token, claims.String("preferred_username")
}

func TestIntegrationXSEDEAPortalRequiresAKerberosIdentity(t *testing.T) {
	t.Parallel()
	w := startRequiringKerberos(t, lt.Portal)
	portal, kim := newStockClient(w, lt.Portal), w.Member("kim")

	linking := portal.begin(kim).Says("Climate Portal needs an identity from " + computingRealm).Omits(lt.Lab)
	if linking.Within("id", "password") == nil {
		linking = linking.Press(computingRealm)
	}
	linking = linking.Press("Sign in", "username", "kimberly", "password", "not the password").Omits("Allow Climate Portal")
	token, knownAs := portal.finish(linking.SignIn(computingRealm, "kimberly").Press("Allow"))
	equal(t, "to the portal", knownAs, "kimberly@realm.example")
	equal(t, "to any other app", claimsOf(t, kim.Login(lt.Hub, "openid")).String("sub"), w.IdentityID("kim@example.edu"))

	// From now on her campus password is enough.
	elsewhere := w.Person()
	elsewhere.Identities().SignIn(lt.Campus, "kim")
	_, knownAs = portal.finish(portal.begin(elsewhere))
	equal(t, "after a campus sign-in", knownAs, "kimberly@realm.example")

	w.OK(w.Get(token.AccessToken, "/v2/oauth2/userinfo"))
	elsewhere.Unlink("kimberly@realm.example")
	equal(t, "userinfo after unlinking", w.Get(token.AccessToken, "/v2/oauth2/userinfo").Status, http.StatusUnauthorized)
	portal.begin(elsewhere).Says("needs an identity from " + computingRealm)
}

// startService serves one handler behind resourceserver, and returns its address.
func startService(w *lt.World, client lt.Client, name, scope string, serve func(http.ResponseWriter, *http.Request, *resourceserver.Caller) error) string {
	auth, err := resourceserver.New(serviceConfig(w, client, name))
	w.Must(err)
	service := httptest.NewServer(auth.Require(scope)(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if err := serve(out, r, resourceserver.CallerFrom(r.Context())); err != nil {
			auth.WriteError(out, err)
		}
	})))
	w.T.Cleanup(service.Close)
	return service.URL
}

// passOn calls another service for the caller, and answers with its reply.
func passOn(out http.ResponseWriter, r *http.Request, caller *resourceserver.Caller, scope, address string) error {
	client, err := caller.Client(r.Context(), scope)
	if err != nil {
		return err
	}
	response, err := client.Get(address)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if err = caller.CheckResponse(response); err == nil {
		_, err = io.Copy(out, response.Body)
	}
	return err
}

func TestIntegrationJetstreamAServiceRequiresAKerberosIdentityOfAnotherServicesCaller(t *testing.T) {
	t.Parallel()
	w := startRequiringKerberos(t, lt.Instruments)
	cloud := startService(w, lt.Instruments, "instruments.example.org", lt.Book, func(out http.ResponseWriter, _ *http.Request, caller *resourceserver.Caller) error {
		return json.NewEncoder(out).Encode(lt.Object{"for": caller.Username, "by": caller.ClientID})
	})
	gateway := startService(w, lt.Workflow, "workflow.example.org", lt.Run, func(out http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
		out.Header().Set("Known-As", caller.Username)
		return passOn(out, r, caller, lt.Book, cloud)
	})
	kim := w.Member("kim")
	token := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
	call := func(address string) lt.Reply {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
		w.Must(err)
		request.Header.Set("Authorization", "Bearer "+token)
		return w.Do(request)
	}

	// The portal knows nothing of the cloud. It asks for what the gateway's refusal names.
	lacking := call(gateway)
	equal(t, "at first", lacking.String("code"), "ConsentRequired")
	asked := kim.Authorize(lt.Portal, strings.Join(lacking.Strings("required_scopes"), " ")).Says("link an identity from " + computingRealm)
	asked.Press("Allow").Code()
	equal(t, "allowed, but with no such identity", call(gateway).String("code"), "ConsentRequired")
	kim.Authorize(lt.Portal, lt.Run+"["+lt.Book+"]").Says("Lab Instruments needs an identity from "+computingRealm).
		SignIn(computingRealm, "kimberly").Says("as kimberly@realm.example").Press("Allow").Code()

	launched := w.OK(call(gateway))
	equal(t, "to the gateway", launched.Header.Get("Known-As"), "kim@example.edu")
	equal(t, "to the cloud", launched.Object, lt.Object{"for": "kimberly@realm.example", "by": lt.Workflow.ID})
	equal(t, "the portal's own token at the cloud", call(cloud).Status, http.StatusUnauthorized)
	kim.Unlink("kimberly@realm.example")
	equal(t, "after unlinking", call(gateway).String("code"), "ConsentRequired")
}

func TestIntegrationFaceBaseAStockClientAuthorizesByGroupOnBrandedPages(t *testing.T) {
	t.Parallel()
	const brand = "Craniofacial Consortium"
	w := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.Hub, func(c *config.Client) {
		c.Branding = &config.Branding{Name: brand, Logo: []byte(roundLogo)}
	}))
	curator := newGroupUser(w, "curator")
	consortium := curator.create(lt.Object{"name": "Consortium members", "policies": lt.Object{"group_visibility": "authenticated", "join_requests": true}})

	hub, kim := newStockClient(w, lt.Hub, globus.MyGroups), w.Person()
	login, knownAs := hub.finish(hub.begin(kim).Says(brand).SignUp(lt.Campus, "kim").Says(brand, "See which groups you belong to").Press("Allow"))
	equal(t, "known as", knownAs, "kim@example.edu")
	groupsToken := lt.Object{"others": login.Extra("other_tokens")}.Objects("others")[0].String("access_token")
	admitted := func() bool {
		return slices.ContainsFunc(w.OK(w.Get(groupsToken, "/v2/groups/my_groups")).Array, func(g lt.Object) bool { return g.String("id") == consortium })
	}

	// The hub keeps no people and no groups. It links to pages that look like its own.
	asTheHub := "?client_id=" + lt.Hub.ID
	kim.Visit("/v2/web/identities"+asTheHub).Says(brand).Press("Link another identity").Says(brand).SignUp(lt.Lab, "kim").Says(brand, "The identity is linked")
	atLab := w.IdentityID("kim@lab.example.org")
	kim.Visit("/v2/web/groups/"+consortium+"/join"+asTheHub).Says(brand, "Consortium members").Press("Ask to join", "identity", atLab).Says(brand)
	equal(t, "while she waits", admitted(), false)
	curator.do(consortium, "approve", atLab)
	equal(t, "approved", admitted(), true)
	kim.Visit("/v2/web/groups" + asTheHub).Says(brand).Press("Consortium members").Says(brand)
	kim.Visit("/v2/web/groups").Omits(brand)
	curator.do(consortium, "remove", atLab)
	equal(t, "removed", admitted(), false)
}
