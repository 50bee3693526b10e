package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Who gets a route's work done. The others must be refused, change nothing, and learn nothing.
const (
	projectAdmins = "admin group-admin"
	clientOwners  = projectAdmins + " itself"
	allPeople     = projectAdmins + " stranger other-admin"
	allDevelopers = allPeople + " itself other-client declared-client"
)

// developerAccess has every route of the developer API and console.
var developerAccess = map[string]string{
	"GET /v2/api/projects": allDevelopers, "POST /v2/api/projects": allPeople + " declared-client",
	"GET /v2/api/projects/{id}": projectAdmins, "PUT /v2/api/projects/{id}": projectAdmins, "DELETE /v2/api/projects/{id}": projectAdmins,

	"GET /v2/api/clients": allDevelopers + " view-clients view-scopes", "POST /v2/api/clients": projectAdmins,
	"GET /v2/api/clients/{id}": clientOwners + " view-clients view-scopes", "PUT /v2/api/clients/{id}": clientOwners, "DELETE /v2/api/clients/{id}": clientOwners,
	"GET /v2/api/clients/{id}/credentials": projectAdmins, "POST /v2/api/clients/{id}/credentials": projectAdmins,
	"DELETE /v2/api/clients/{id}/credentials/{credential}": projectAdmins,

	"GET /v2/api/clients/{id}/scopes": clientOwners + " view-scopes", "POST /v2/api/clients/{id}/scopes": clientOwners,
	"GET /v2/api/clients/{id}/scopes/{scope}": clientOwners + " view-scopes", "GET /v2/api/scopes": allDevelopers + " view-scopes",
	"GET /v2/api/scopes/{id}": clientOwners + " view-scopes", "PUT /v2/api/scopes/{id}": clientOwners, "DELETE /v2/api/scopes/{id}": clientOwners,

	"GET /v2/api/policies": allDevelopers, "POST /v2/api/policies": projectAdmins,
	"GET /v2/api/policies/{id}": projectAdmins, "PUT /v2/api/policies/{id}": projectAdmins, "DELETE /v2/api/policies/{id}": projectAdmins,

	"GET POST /v2/web/developers":                                      allPeople,
	"GET /v2/web/developers/projects/{id}":                             projectAdmins,
	"GET POST /v2/web/developers/projects/{id}/settings":               projectAdmins,
	"GET POST /v2/web/developers/projects/{id}/admins":                 projectAdmins,
	"GET POST /v2/web/developers/projects/{id}/delete":                 projectAdmins,
	"GET POST /v2/web/developers/projects/{id}/clients":                projectAdmins,
	"GET POST /v2/web/developers/projects/{id}/policies":               projectAdmins,
	"GET /v2/web/developers/clients/{id}":                              projectAdmins,
	"GET POST /v2/web/developers/clients/{id}/settings":                projectAdmins,
	"GET POST /v2/web/developers/clients/{id}/delete":                  projectAdmins,
	"GET POST /v2/web/developers/clients/{id}/secrets":                 projectAdmins,
	"GET POST /v2/web/developers/clients/{id}/secrets/{secret}/delete": projectAdmins,
	"GET POST /v2/web/developers/clients/{id}/scopes":                  projectAdmins,
	"GET /v2/web/developers/scopes/{id}":                               projectAdmins,
	"GET POST /v2/web/developers/scopes/{id}/settings":                 projectAdmins,
	"GET POST /v2/web/developers/scopes/{id}/delete":                   projectAdmins,
	"GET POST /v2/web/developers/policies/{id}":                        projectAdmins,
	"GET POST /v2/web/developers/policies/{id}/delete":                 projectAdmins,
}

var developerRoutePattern = regexp.MustCompile(`^/v2/(api/(projects|clients|scopes|policies)|web/developers)`)

// ownedName is in the name of everything that the project has.
const ownedName = "Hush"

// developerCaller has the credentials of one kind of caller: a token or a client for the API, a browser for the pages.
type developerCaller struct {
	name, token, csrf string
	client            *lt.Client
	person            *lt.Person
}

// guardedProject is a project with one of everything.
type guardedProject struct {
	builder
	group                        string
	client                       lt.Client
	secret, scope, policy, empty string
	calls                        int
}

func (g *guardedProject) newProject() string {
	return g.builder.newProject(lt.Object{"display_name": ownedName, "admin_group_ids": []string{g.group}})
}

// restock replaces what a route may have deleted.
func (g *guardedProject) restock() {
	named := lt.Object{"name": ownedName, "display_name": ownedName}
	if g.Count("clients WHERE id = $1 AND enabled", g.client.ID) == 0 {
		g.client = g.newClient(registry.Hybrid, named)
	}
	if g.Count("client_secrets WHERE id = $1", g.secret) == 0 {
		g.secret = g.newSecret(g.client).String("id")
	}
	if g.Count("scopes WHERE id = $1 AND enabled", g.scope) == 0 {
		g.scope, _ = g.newScope(g.client, fmt.Sprint("kept", g.calls), named)
	}
	if g.Count("policies WHERE id = $1", g.policy) == 0 {
		g.policy = g.made("POST", "/policies", "policy", g.policyFields(), named).String("id")
	}
	if g.Count("projects WHERE id = $1", g.empty) == 0 {
		g.empty = g.newProject()
	}
}

// request is a valid one for the route, but for who sends it.
func (g *guardedProject) request(route edge.Route, caller developerCaller) *http.Request {
	g.calls++
	project, suffix := g.project, fmt.Sprint("s", g.calls)
	if route.Method == http.MethodDelete || strings.HasSuffix(route.Path, "/delete") {
		project = g.empty
	}
	if !strings.HasSuffix(route.Path, "/scopes") {
		suffix = ""
	}
	path := strings.NewReplacer("projects/{id}", "projects/"+project, "clients/{id}", "clients/"+g.client.ID, "scopes/{id}", "scopes/"+g.scope,
		"policies/{id}", "policies/"+g.policy, "{credential}", g.secret, "{secret}", g.secret, "{scope}", g.scope).Replace(route.Path)

	name := ownedName
	if strings.HasSuffix(route.Path, "/projects") || strings.HasSuffix(route.Path, "/developers") {
		name = "Anyone's"
	}
	request := g.JSONRequest(route.Method, path, lt.Object{
		"project": lt.Object{"display_name": name, "contact_email": teamContact, "admin_ids": []string{g.who.ID}},
		"client":  lt.Object{"name": name, "project": g.project, "client_type": registry.Hybrid}, "credential": lt.Object{"name": name},
		"scope": lt.Object{"name": name, "scope_suffix": edge.OrNull(suffix)}, "policy": lt.Object{"display_name": name, "project_id": g.project},
	})
	if strings.HasPrefix(path, "/v2/web/") && route.Method == http.MethodPost {
		request = g.Request(path, lt.Form("csrf", caller.csrf, "name", name, "contact", teamContact, "type", string(registry.Hybrid),
			"suffix", suffix, "username", g.who.Username))
	}
	switch {
	case caller.client != nil:
		request.SetBasicAuth(caller.client.ID, caller.client.Secret)
	case caller.token != "":
		request.Header.Set("Authorization", "Bearer "+caller.token)
	}
	if caller.person != nil {
		for _, cookie := range caller.person.Client.Jar.Cookies(request.URL) {
			request.AddCookie(cookie)
		}
	}
	return request
}

// try reports whether the route did its work for the caller.
func (g *guardedProject) try(route edge.Route, caller developerCaller) (done bool) {
	g.T.Helper()
	reply, events := httptest.NewRecorder(), g.Count("audit_events")
	g.Router.ServeHTTP(reply, g.request(route, caller))
	done = reply.Code == http.StatusOK || strings.HasPrefix(reply.Header().Get("Location"), g.URL+"/v2/web/developers")
	changed := g.Count("audit_events") != events
	if reply.Code >= 500 || changed != (done && route.Method != http.MethodGet) {
		g.T.Errorf("%s %s gave %s a %d, and changed something: %t. %.300s", route.Method, route.Path, caller.name, reply.Code, changed, reply.Body)
	}
	inProject := slices.Contains(strings.Fields(clientOwners+" view-clients view-scopes"), caller.name)
	if (!inProject || !done) && strings.Contains(reply.Body.String(), ownedName) {
		g.T.Errorf("%s %s told %s of the project: %.300s", route.Method, route.Path, caller.name, reply.Body)
	}
	if changed {
		g.restock()
	}
	return done
}

func TestEveryDeveloperRouteAgainstEveryKindOfCaller(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	signedUp := func(name string) (developerCaller, builder) {
		person := w.Member(name)
		who, err := w.Directory.Identity(t.Context(), w.IdentityID(name+"@example.edu"))
		w.Must(err)
		b := builderAs(w, who)
		return developerCaller{name: name, token: b.token, person: person, csrf: person.Identities().Submission("Sign out").Form.Get("csrf")}, b
	}
	admin, owner := signedUp("admin")
	groupAdmin, member := signedUp("group-admin")
	otherAdmin, rival := signedUp("other-admin")
	stranger, _ := signedUp("stranger")
	g := &guardedProject{builder: owner, group: storedGroup(w, owner.who.ID, member.who.ID)}
	g.project, rival.project = g.newProject(), rival.newProject()
	g.restock()
	adminsToken := func(scope string) string { return loginAs(w, owner.who, lt.Hub, scope).Access(scope) }
	callers := []developerCaller{
		{name: "anonymous"}, stranger, otherAdmin, admin, groupAdmin,
		{name: "itself", client: &g.client}, {name: "other-client", client: new(rival.newClient(registry.Hybrid))},
		{name: "sibling-client", client: new(owner.newClient(registry.Hybrid, lt.Object{"project": g.project}))},
		{name: "declared-client", client: &lt.Hub}, {name: "instance", client: new(newInstance(w, lt.CLI.ID))},
		{name: "wrong-scope", token: adminsToken("openid")}, {name: "other-server", token: adminsToken(globus.GroupsAll)},
		{name: "view-clients", token: adminsToken(globus.ViewClients)}, {name: "view-scopes", token: adminsToken(globus.ViewClientsAndScopes)},
	}

	wanted := map[string]string{}
	for pattern, who := range developerAccess {
		words := strings.Fields(pattern)
		for _, method := range words[:len(words)-1] {
			wanted[method+" "+words[len(words)-1]] = strings.Replace(who, "other-client", "other-client sibling-client", 1)
		}
	}
	routes := those(w.Router.Routes(), func(route edge.Route) bool { return developerRoutePattern.MatchString(route.Path) })
	equal(t, "routes in the table", len(wanted), len(routes))
	for _, route := range routes {
		who, listed := wanted[route.Method+" "+route.Path]
		if !listed {
			t.Errorf("%s %s is not in developerAccess", route.Method, route.Path)
			continue
		}
		for _, caller := range callers {
			equal(t, route.Method+" "+route.Path+" works for "+caller.name, g.try(route, caller), slices.Contains(strings.Fields(who), caller.name))
		}
	}

	w.Skip(16 * time.Minute)
	for _, route := range those(routes, func(route edge.Route) bool { return strings.HasPrefix(route.Path, "/v2/web/") }) {
		guarded := regexp.MustCompile(`/(secrets|admins|delete)$`).MatchString(route.Path)
		equal(t, route.Method+" "+route.Path+" works on an old sign-in", g.try(route, admin), !guarded)
	}
}
