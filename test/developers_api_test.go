package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func TestTheDeveloperAPI(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		for name, test := range map[string]func(*testing.T, builder){
			"projects": projectsAreKept, "admins": adminsComeAndGo, "clients": clientsAreKept, "bad-clients": badClientsAreRefused,
			"types": eachTypeHasItsGrants, "secrets": secretsRotate, "deletion": aDeletedClientIsGone, "children": childClients,
			"declared": declaredClientsAreReadOnly, "disabled": aDisabledClientCannotBeChanged, "policies": policiesAreKept,
			"scopes": scopesAreKept, "bad-scopes": badScopesAreRefused, "visibility": whoSeesAScope, "dependencies": dependenciesAreFollowed,
			"domains": requiredDomainsHold, "cycles": noRaceMakesACycle, "instances": templateInstances,
		} {
			t.Run(name, func(t *testing.T) { test(t, newBuilder(w.In(t), name)) })
		}
	}, withGlobusCLI)
}

func projectsAreKept(t *testing.T, b builder) {
	path := "/projects/" + b.project
	project := b.read(path, "project")
	equal(t, "names", []any{project["display_name"], project["project_name"], project["admin_group_ids"]}, []any{"Ice Cores", "Ice Cores", nil})
	equal(t, "admin", project.Object("admins").Objects("identities")[0].String("username"), b.who.Username)
	changed := b.made("PUT", path, "project", lt.Object{"display_name": "  Firn   Cores "})
	equal(t, "changed", []any{changed["display_name"], changed["contact_email"]}, []any{"Firn Cores", teamContact})
	equal(t, "listed", b.OK(b.call("GET", "/projects", nil)).Objects("projects"), []lt.Object{changed})
	var sealed []byte
	b.Must(b.DB.Get(t.Context(), `SELECT sealed_details FROM projects WHERE id = $1`, b.project).Scan(&sealed))
	equal(t, "stored in the clear", strings.Contains(string(sealed), teamContact), false)

	cases := []refusalCase{
		{lt.Object{"display_name": " "}, 400, "display name is required"},
		{lt.Object{"display_name": "a\nb"}, 400, "one line"},
		{lt.Object{"display_name": strings.Repeat("é", 101)}, 400, "at most 100 characters"},
		{lt.Object{"display_name": 7}, 400, "display_name"},
		{lt.Object{"contact_email": "a@example.net, b@example.net"}, 400, "one address"},
		{lt.Object{"admin_ids": nil}, 400, "at least one admin"},
		{lt.Object{"admin_ids": "kim"}, 400, "admin_ids"},
		{lt.Object{"admin_ids": []string{"kim"}}, 400, "not a UUID"},
		{lt.Object{"admin_ids": []string{noSuchUUID}}, 400, "No open identity"},
		{lt.Object{"admin_group_ids": []string{storedGroup(b.World)}}, 400, "a group that you are a member of"},
	}
	b.refusesEach("POST", "/projects", "project", b.projectFields(), cases)
	b.refusesEach("PUT", path, "project", nil, cases)

	client := b.newClient(registry.Installed)
	policy := b.made("POST", "/policies", "policy", b.policyFields())
	b.Refused(b.call("DELETE", path, nil), 409, "conflict", "still has clients")
	b.OK(b.call("DELETE", "/clients/"+client.ID, nil))
	equal(t, "deleted", b.OK(b.call("DELETE", path, nil)).Object.Object("project"), changed)
	b.Refused(b.call("GET", path, nil), 404, "not_found", "not an admin")
	equal(t, "its policies", b.Count("policies WHERE id = $1", policy.String("id")), 0)
}

func adminsComeAndGo(t *testing.T, b builder) {
	path := "/projects/" + b.project
	lee := accountOf(b.World, "lee", "lee-elsewhere")
	other := builderAs(b.World, lee[0])
	sees := func() bool { return other.call("GET", path, nil).Status == 200 }

	b.made("PUT", path, "project", lt.Object{"admin_ids": []string{b.who.ID, strings.ToUpper(lee[1].ID)}})
	equal(t, "through a linked identity", sees(), true)
	b.Must(b.Directory.Unlink(t.Context(), lee[0].AccountID, lee[1].ID))
	equal(t, "after unlinking it", sees(), false)

	group := storedGroup(b.World, b.who.ID, lee[0].ID)
	project := b.made("PUT", path, "project", lt.Object{"admin_ids": nil, "admin_group_ids": []string{group}})
	equal(t, "groups", project.Object("admins").Objects("groups"), []lt.Object{{"id": group, "name": "Drill Team"}})
	equal(t, "through a group", sees(), true)
	b.Must(b.DB.Exec(t.Context(), `UPDATE memberships SET status = 'left' WHERE identity_id = $1`, lee[0].ID))
	equal(t, "after leaving it", sees(), false)
	equal(t, "audited", b.Count("audit_events WHERE action = 'project.admins_changed' AND account_id = $1", b.who.AccountID), 3)
}

func clientsAreKept(t *testing.T, b builder) {
	lab, err := b.Directory.ProviderBySlug(t.Context(), "lab")
	b.Must(err)
	client := b.newClient(registry.Hybrid, lt.Object{
		"visibility": "public", "required_idp": lab.ID, "preselect_idp": lab.ID, "id_token_alg": "RS512",
		"links": lt.Object{"terms_and_conditions": "https://own.example.net/terms", "privacy_policy": "https://own.example.net/privacy"},
	})
	path := "/clients/" + client.ID
	stored := b.read(path, "client")
	equal(t, "client", stored, lt.Object{
		"id": client.ID, "name": "Core Viewer", "project": b.project, "parent_client": nil, "client_type": string(registry.Hybrid),
		"public_client": false, "visibility": "public", "redirect_uris": []any{ownRedirect}, "required_idp": lab.ID, "preselect_idp": lab.ID,
		"grant_types": []any{"authorization_code", "client_credentials", "refresh_token", globus.DependentGrant}, "scopes": []any{}, "fqdns": []any{},
		"links":                  map[string]any{"terms_and_conditions": "https://own.example.net/terms", "privacy_policy": "https://own.example.net/privacy"},
		"prompt_for_named_grant": true, "userinfo_from_effective_identity": true,
		"post_logout_redirect_uris": []any{}, "id_token_alg": "RS512", "refresh_rotation": "none", "enabled": true,
		"device_flow": false, "require_par": false, "require_dpop": false, "jwks_uri": nil, "backchannel_logout_uri": nil,
	})
	equal(t, "sent back whole", b.made("PUT", path, "client", stored), stored)
	b.Person().Authorize(client, "openid").Says("needs an identity from Glacier Lab")

	node := b.Node()
	node.Person().Authorize(client, "openid").Says("Core Viewer")
	changed := b.made("PUT", path, "client", lt.Object{
		"name": "Core Reader", "required_idp": nil, "preselect_idp": nil, "links": lt.Object{"privacy_policy": nil}, "redirect_uris": []string{},
	})
	equal(t, "cleared", []any{changed["required_idp"], changed["preselect_idp"], changed["visibility"], changed["links"]},
		[]any{nil, nil, "public", map[string]any{"terms_and_conditions": "https://own.example.net/terms", "privacy_policy": nil}})
	node.Person().Authorize(client, "openid").Says("not one that Core Reader (self-registered) has registered")
	equal(t, "its identity's name", b.read("/identities/"+client.ID, "identity").String("name"), "Core Reader")

	elsewhere := b.newClient(registry.WebApp, lt.Object{"project": b.newProject()})
	equal(t, "all", len(b.OK(b.call("GET", "/clients", nil)).Objects("clients")), 2)
	inProject := b.OK(b.call("GET", "/clients?project_id="+b.project, nil)).Objects("clients")
	equal(t, "in the project", inProject, []lt.Object{changed})

	stranger := builderAs(b.World, accountOf(b.World, "onlooker")[0])
	equal(t, "a public client", stranger.read(path, "client"), changed)
	stranger.Refused(stranger.send("PUT", path, "client"), 403, "forbidden", "Only the admins")
	stranger.Refused(stranger.call("GET", path+"/credentials", nil), 403, "forbidden", "Only the admins")
	stranger.Refused(stranger.call("GET", "/clients/"+elsewhere.ID, nil), 404, "not_found", "private")
}

func badClientsAreRefused(_ *testing.T, b builder) {
	uris := func(list ...string) lt.Object { return lt.Object{"redirect_uris": list} }
	cases := []refusalCase{
		{lt.Object{"name": ""}, 400, "name is required"},
		{lt.Object{"name": "Viewer\u202e"}, 400, "invisible"},
		{lt.Object{"name": "Viewer\u3164"}, 400, "invisible"},
		{lt.Object{"visibility": "all"}, 400, "public or private"},
		{uris(ownRedirect, "http://own.example.net/"), 400, "Entry 2 of the redirect URIs: must start with https://"},
		{uris("javascript://own.example.net/"), 400, "never allowed"},
		{uris("https://*.example.net/"), 400, "wildcard"},
		{uris(ownRedirect + "#x"), 400, "fragment"},
		{uris("https://portal.example.org@own.example.net/"), 400, "username or password"},
		{uris("org.example.app:/done"), 400, "only for installed clients"},
		{uris(""), 400, "absolute URL"},
		{uris(ownRedirect + strings.Repeat("a", 2048)), 400, "longer than 2048"},
		{uris(slices.Repeat([]string{ownRedirect}, 51)...), 400, "at most 50"},
		{lt.Object{"post_logout_redirect_uris": []string{"/bye"}}, 400, "post-logout"},
		{lt.Object{"links": lt.Object{"privacy_policy": "javascript://x/"}}, 400, "must start with https://"},
		{lt.Object{"links": lt.Object{"terms_and_conditions": ownRedirect + strings.Repeat("a", 2048)}}, 400, "longer than 2048"},
		{lt.Object{"required_idp": noSuchUUID}, 400, "identity provider"},
		{lt.Object{"preselect_idp": identity.ClientProviderID}, 400, "identity provider"},
		{lt.Object{"id_token_alg": "none"}, 400, "RS256"},
		{lt.Object{"refresh_rotation": "daily"}, 400, "overlap"},
		{lt.Object{"userinfo_from_effective_identity": false}, 400, "cannot be false"},
	}
	for _, name := range []string{
		"Climate Portal", "CLIMATE  PORTAL", "climate-portal.", "Clirnate Porta1", "Сlimаte Pоrtal", "Ｃlímate Portal", "Clim\u200date Portal",
		"Lanyard", "L a n y a r d", "Lanyard Groups", "GIobus CLl",
	} {
		cases = append(cases, refusalCase{lt.Object{"name": name}, 409, "could be mistaken for"})
	}
	client := b.newClient(registry.Hybrid, lt.Object{"name": "Climate Portal Exporter"})
	b.newClient(registry.Installed, uris("org.example.app:/done"), lt.Object{"name": "氷床"})
	b.refusesEach("PUT", "/clients/"+client.ID, "client", nil, append(slices.Clip(cases),
		refusalCase{lt.Object{"public_client": true}, 400, "keeps its project and its type"},
		refusalCase{lt.Object{"client_type": registry.Identity}, 400, "keeps its project and its type"},
		refusalCase{lt.Object{"project": noSuchUUID}, 400, "keeps its project and its type"}))
	b.refusesEach("POST", "/clients", "client", b.clientFields(registry.Hybrid), append(cases,
		refusalCase{lt.Object{"name": nil}, 400, "name is required"},
		refusalCase{lt.Object{"public_client": false}, 400, "not both"},
		refusalCase{lt.Object{"client_type": nil}, 400, "client_type or public_client"},
		refusalCase{lt.Object{"client_type": "robot"}, 400, "must be one of"},
		refusalCase{lt.Object{"project": nil}, 400, "Name the project"},
		refusalCase{lt.Object{"project": noSuchUUID}, 404, "not an admin"}))
}

func eachTypeHasItsGrants(t *testing.T, b builder) {
	for clientType, grants := range map[registry.ClientType]int{
		registry.Installed: 2, registry.WebApp: 2, registry.Confidential: 3, registry.Identity: 3,
		registry.Hybrid: 4, registry.ResourceServer: 4, registry.StorageServer: 4,
	} {
		client := b.newClient(clientType)
		login := loginAs(b.World, b.who, client, "openid offline_access")
		b.OK(b.Refresh(client, login.Object))
		allowed := func(reply lt.Reply) bool { return reply.String("error") != "unauthorized_client" }
		equal(t, string(clientType), []any{
			len(b.read("/clients/"+client.ID, "client").Strings("grant_types")), allowed(b.Token(client, "client_credentials", "scope", "openid")),
			allowed(b.Delegate(client, login.Access("openid"))), allowed(b.Token(client, "password")),
			b.call("GET", "/identities/"+client.ID, nil).Status == 200,
		}, []any{grants, grants > 2, grants > 3, false, grants > 2})
	}
	for public, want := range map[bool]registry.ClientType{true: registry.Installed, false: registry.Hybrid} {
		made := b.made("POST", "/clients", "client", lt.Object{"name": "Old style", "project": b.project, "public_client": public})
		equal(t, "type", made.String("client_type"), string(want))
	}
}

func secretsRotate(t *testing.T, b builder) {
	old := b.newClient(registry.Confidential)
	path := "/clients/" + old.ID + "/credentials"
	next := lt.Client{ID: old.ID, Secret: b.newSecret(old).String("secret")}
	oldToken, nextToken := b.OK(b.Token(old, "client_credentials", "scope", lt.Write)), b.OK(b.Token(next, "client_credentials", "scope", lt.Write))
	person := loginAs(b.World, b.who, old, lt.Write, "offline_access")

	listed := b.OK(b.call("GET", path, nil)).Objects("credentials")
	equal(t, "secrets shown again", []any{listed[0]["secret"], listed[1]["secret"]}, []any{nil, nil})
	equal(t, "secret logged", strings.Contains(b.Log(), old.Secret), false)
	b.Refused(b.call("DELETE", "/clients/"+b.newClient(registry.Identity).ID+"/credentials/"+listed[0].String("id"), nil), 404, "not_found", "no secret")
	equal(t, "deleted", b.OK(b.call("DELETE", path+"/"+listed[0].String("id"), nil)).Object.Object("credential"), listed[0])

	b.Refused(b.Token(old, "client_credentials", "scope", lt.Write), 401, "invalid_client", "secret is wrong")
	equal(t, "tokens of the old and new secrets",
		[]bool{b.Active(lt.Data, oldToken.Access(lt.Write)), b.Active(lt.Data, nextToken.Access(lt.Write))}, []bool{false, true})
	b.OK(b.Refresh(next, person.Object))

	b.refusesEach("POST", path, "credential", nil, []refusalCase{{nil, 400, "name is required"}})
	b.Refused(b.send("POST", "/clients/"+b.newClient(registry.WebApp).ID+"/credentials", "credential", lt.Object{"name": "x"}),
		400, "invalid_request", "cannot keep a secret")
	made := atOnce(11, func(int) int { return b.send("POST", path, "credential", lt.Object{"name": "x"}).Status })
	slices.Sort(made)
	equal(t, "statuses past the limit of ten", made[8:], []int{200, 409, 409})
}

func aDeletedClientIsGone(t *testing.T, b builder) {
	service := b.newClient(registry.Hybrid)
	scopeID, cut := b.newScope(service, "cores", dependingOn(b.scopeID(lt.Write), false, true))
	callerID, _ := b.newScope(b.newClient(registry.Hybrid), "caller", dependingOn(scopeID, false, false))
	child := b.OK(b.CallAs(service, "POST", "/v2/api/clients", lt.Object{"client": lt.Object{"name": "Child", "public_client": false}})).Object.Object("client")
	forIt := loginAs(b.World, b.who, lt.Hub, cut).Access(cut)
	downstream := b.OK(b.Delegate(service, forIt)).Access(lt.Write)
	held, own := loginAs(b.World, b.who, service, lt.Write).Access(lt.Write), b.OK(b.Token(service, "client_credentials", "scope", lt.Write)).Access(lt.Write)

	equal(t, "deleted", b.OK(b.CallAs(service, "DELETE", "/v2/api/clients/"+service.ID, nil)).Object.Object("client").Strings("scopes"), []string{scopeID})
	equal(t, "tokens", []bool{b.Active(lt.Hub, forIt), b.Active(lt.Data, downstream), b.Active(lt.Data, held), b.Active(lt.Data, own)}, make([]bool, 4))
	for _, id := range []string{service.ID, child.String("id")} {
		equal(t, "its identity", b.read("/identities/"+id, "identity").String("status"), "closed")
		b.Refused(b.call("GET", "/clients/"+id, nil), 404, "not_found", "no such client")
	}
	equal(t, "consents", b.Count("consents WHERE client_id = $1 OR scope_id = $2", service.ID, scopeID), 0)
	equal(t, "what depended on it", b.read("/scopes/"+callerID, "scope")["dependent_scopes"], any([]any{}))
	b.Refused(b.Token(service, "client_credentials", "scope", "openid"), 401, "invalid_client", "not known")
	b.Refused(b.Token(lt.Hub, "client_credentials", "scope", cut), 400, "invalid_scope", "not offered")

	for _, change := range []string{"enabled = TRUE", "deleted = FALSE"} {
		if b.DB.Exec(t.Context(), `UPDATE clients SET `+change+` WHERE id = $1`, service.ID) == nil {
			t.Errorf("SQL could set %s", change)
		}
	}
	declared := b.Config.Clients
	err := b.Reconfigure(func(c *config.Config) {
		c.Clients = append(slices.Clip(declared), config.Client{ID: service.ID, Name: "Again", Public: true, Rotation: config.RotateNever})
	})
	if b.Config.Clients = declared; err == nil || !strings.Contains(err.Error(), "deleted client") {
		t.Errorf("declaring its id gave %v", err)
	}
}

func childClients(t *testing.T, b builder) {
	asParent := func(parent lt.Client) lt.Reply {
		return b.CallAs(parent, "POST", "/v2/api/clients", lt.Object{"client": lt.Object{"name": "Endpoint", "client_type": registry.Confidential}})
	}
	for parent, project := range map[lt.Client]any{b.newClient(registry.Hybrid): b.project, lt.Catalog: nil} {
		made := b.OK(asParent(parent)).Object.Object("client")
		equal(t, "place", []any{made["parent_client"], made["project"]}, []any{parent.ID, project})
		secret := b.OK(b.CallAs(parent, "POST", "/v2/api/clients/"+made.String("id")+"/credentials", lt.Object{"credential": lt.Object{"name": "x"}}))
		child := lt.Client{ID: made.String("id"), Secret: secret.Object.Object("credential").String("secret")}
		equal(t, "the parent's clients", len(b.OK(b.CallAs(parent, "GET", "/v2/api/clients", nil)).Objects("clients")), 2)

		b.Refused(asParent(child), 403, "forbidden", "children of its own")
		if reply := b.CallAs(child, "DELETE", "/v2/api/clients/"+parent.ID, nil); reply.Status != 403 && reply.Status != 404 {
			t.Errorf("a child deleting its parent got %d", reply.Status)
		}
		b.OK(b.CallAs(parent, "DELETE", "/v2/api/clients/"+child.ID, nil))
	}

	// A service that a client calls can get a token in its name, and is still not that client.
	client, service := b.newClient(registry.Identity), b.newClient(registry.Hybrid)
	_, cut := b.newScope(service, "cores", dependingOn(b.scopeID(globus.ManageProjects), false, false))
	own := b.OK(b.Token(client, "client_credentials", "scope", cut+"["+globus.ManageProjects+"] "+globus.ManageProjects))
	borrowed := b.OK(b.Delegate(service, own.Access(cut))).Access(globus.ManageProjects)
	b.Refused(b.Call(borrowed, "DELETE", "/v2/api/clients/"+client.ID, nil), 404, "not_found", "")
	b.OK(b.Call(own.Access(globus.ManageProjects), "POST", "/v2/api/clients/"+client.ID+"/scopes", lt.Object{"scope": scopeFields("own")}))
}

func declaredClientsAreReadOnly(t *testing.T, b builder) {
	named := b.OK(b.call("GET", "/clients?fqdn=Data.Example.org", nil))
	equal(t, "both keys", named.Objects("clients"), []lt.Object{named.Object.Object("client")})
	equal(t, "fqdns", named.Object.Object("client").Strings("fqdns"), []string{"data.example.org"})
	b.Refused(b.call("GET", "/clients?fqdn=nothing.example.org", nil), 404, "not_found", "no such client")

	client, scope := "/v2/api/clients/"+lt.Data.ID, "/v2/api/scopes/"+b.scopeID(lt.Read)
	for _, route := range [][2]string{
		{"PUT", client}, {"DELETE", client}, {"GET", client + "/credentials"}, {"POST", client + "/credentials"}, {"POST", client + "/scopes"},
		{"PUT", scope}, {"DELETE", scope},
	} {
		b.Refused(b.CallAs(lt.Data, route[0], route[1], "{}"), 403, "forbidden", "configuration file")
		b.Refused(b.Call(b.token, route[0], route[1], "{}"), 403, "forbidden", "configuration file")
	}
}

func aDisabledClientCannotBeChanged(t *testing.T, b builder) {
	client := b.newClient(registry.Hybrid)
	path := "/clients/" + client.ID
	b.Must(b.DB.Exec(t.Context(), `UPDATE clients SET enabled = FALSE WHERE id = $1`, client.ID))
	equal(t, "enabled", b.read(path, "client")["enabled"], any(false))
	b.Refused(b.send("PUT", path, "client", lt.Object{"name": "Other"}), 403, "forbidden", "operator has disabled")
	b.Refused(b.send("POST", path+"/credentials", "credential", lt.Object{"name": "x"}), 403, "forbidden", "operator has disabled")
	b.Refused(b.send("POST", path+"/scopes", "scope", scopeFields("x")), 403, "forbidden", "operator has disabled")
	b.OK(b.call("DELETE", path, nil))
}

func policiesAreKept(t *testing.T, b builder) {
	made := b.made("POST", "/policies", "policy", b.policyFields(), lt.Object{
		"high_assurance": true, "required_mfa": true, "authentication_assurance_timeout": 600,
		"domain_constraints_include": []string{"Example.edu", "*.example.org", "example.edu"},
	})
	path := "/policies/" + made.String("id")
	equal(t, "policy", b.read(path, "policy"), lt.Object{
		"id": made["id"], "project_id": b.project, "display_name": "Staff only", "description": "For the freezer.", "high_assurance": true,
		"required_mfa": true, "authentication_assurance_timeout": 600.0,
		"domain_constraints_include": []any{"example.edu", "*.example.org"}, "domain_constraints_exclude": nil,
	})
	cases := []refusalCase{
		{lt.Object{"display_name": ""}, 400, "display name is required"},
		{lt.Object{"description": strings.Repeat("a", 2001)}, 400, "at most 2000"},
		{lt.Object{"project_id": ""}, 400, "Name the project"},
		{lt.Object{"project_id": newBuilder(b.World, "rival").project}, 404, "not an admin"},
		{lt.Object{"authentication_assurance_timeout": -1}, 400, "from 0 to"},
		{lt.Object{"authentication_assurance_timeout": "soon"}, 400, "authentication_assurance_timeout"},
		{lt.Object{"high_assurance": false, "required_mfa": true}, 400, "Only a high-assurance policy"},
		{lt.Object{"domain_constraints_exclude": []string{"kim@example.edu"}}, 400, "not a DNS name"},
		{lt.Object{"domain_constraints_include": []string{"a.edu"}, "domain_constraints_exclude": []string{"A.edu"}}, 400, "both included and excluded"},
	}
	b.refusesEach("POST", "/policies", "policy", b.policyFields(), cases)
	b.refusesEach("PUT", path, "policy", nil, append(cases, refusalCase{lt.Object{"high_assurance": false, "required_mfa": false}, 400, "settled when it is made"}))

	other := b.newProject()
	changed := b.made("PUT", path, "policy", lt.Object{
		"project_id": other, "authentication_assurance_timeout": nil, "domain_constraints_include": nil, "domain_constraints_exclude": []string{},
	})
	equal(t, "changed", []any{changed["project_id"], changed["authentication_assurance_timeout"], changed["domain_constraints_include"],
		changed["domain_constraints_exclude"], changed["required_mfa"]}, []any{other, nil, nil, []any{}, true})
	equal(t, "listed", b.OK(b.call("GET", "/policies", nil)).Objects("policies"), []lt.Object{changed})
	equal(t, "deleted", b.OK(b.call("DELETE", path, nil)).Object.Object("policy"), changed)
	b.Refused(b.call("GET", path, nil), 404, "not_found", "policy")
}
