package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func scopesAreKept(t *testing.T, b builder) {
	service := b.newClient(registry.Hybrid)
	under := "/clients/" + service.ID + "/scopes"
	reply := b.OK(b.send("POST", under, "scope", scopeFields("cores"), dependingOn(globus.MyGroupsID, true, true)))
	made := reply.Object.Object("scope")
	id, cut := made.String("id"), "https://auth.globus.org/scopes/"+service.ID+"/cores"
	equal(t, "scope", made, lt.Object{
		"id": id, "client": service.ID, "scope_string": cut, "name": "Cut cores", "description": "With a saw.", "advertised": false,
		"allows_refresh_token": true, "required_domains": []any{}, "authentication_policies": []any{},
		"dependent_scopes": []any{map[string]any{"scope": globus.MyGroupsID, "optional": true, "requires_refresh_token": true}},
	})
	equal(t, "under both keys", reply.Objects("scopes"), []lt.Object{made})
	equal(t, "under its client", b.read(under+"/"+id, "scope"), made)
	b.Refused(b.call("GET", "/clients/"+lt.Data.ID+"/scopes/"+id, nil), 404, "not_found", "no such scope")
	for _, path := range []string{under, "/scopes", "/scopes?ids=", "/scopes?ids=" + id + "," + id + "," + noSuchUUID, "/scopes?scope_strings=nothing," + cut} {
		equal(t, path, b.OK(b.call("GET", path, nil)).Objects("scopes"), []lt.Object{made})
	}
	b.Refused(b.call("GET", "/scopes?ids="+id+"&scope_strings=openid", nil), 400, "invalid_request", "not both")

	changed := b.made("PUT", "/scopes/"+id, "scope", lt.Object{"scope_suffix": "cores", "allows_refresh_token": false})
	made["allows_refresh_token"] = false
	equal(t, "changed", changed, made)
	login := loginAs(b.World, b.who, lt.Hub, cut, "offline_access")
	equal(t, "token", []any{login.Object["resource_server"], login.Object["refresh_token"], b.Active(service, login.Access(cut))}, []any{service.ID, nil, true})

	equal(t, "deleted", b.OK(b.call("DELETE", "/scopes/"+id, nil)).Object.Object("scope"), changed)
	equal(t, "its token", b.Active(service, login.Access(cut)), false)
	b.Refused(b.call("GET", "/scopes/"+id, nil), 404, "not_found", "no such scope")
	b.Refused(b.send("POST", under, "scope", scopeFields("cores")), 409, "conflict", "never reissued")
}

func badScopesAreRefused(_ *testing.T, b builder) {
	service := b.newClient(registry.Hybrid)
	first, _ := b.newScope(service, "first")
	second, _ := b.newScope(service, "second", dependingOn(first, false, false))
	third, _ := b.newScope(service, "third", dependingOn(second, true, false))
	rival := newBuilder(b.World, "secretive")
	private, _ := rival.newScope(rival.newClient(registry.Hybrid), "private")
	write := lt.Object{"scope": b.scopeID(lt.Write)}
	cases := []refusalCase{
		{lt.Object{"name": ""}, 400, "name is required"},
		{lt.Object{"description": "a\u202eb"}, 400, "invisible"},
		{lt.Object{"required_domains": []string{"*.example.edu"}}, 400, "not a DNS name"},
		{lt.Object{"required_domains": slices.Repeat([]string{"example.edu"}, 101)}, 400, "at most 100"},
		{dependingOn(lt.Write, false, false), 400, "by id"},
		{dependingOn(noSuchUUID, false, false), 400, "Dependency 1: There is no such scope"},
		{dependingOn(private, false, false), 400, "Dependency 1: There is no such scope"},
		{dependingOn(b.scopeID(lt.Erase), false, true), 400, "allows no refresh token"},
		{lt.Object{"dependent_scopes": []lt.Object{write, write}}, 400, "twice"},
		{lt.Object{"dependent_scopes": slices.Repeat([]lt.Object{write}, 51)}, 400, "at most 50"},
	}
	b.refusesEach("PUT", "/scopes/"+first, "scope", nil, append(slices.Clip(cases),
		refusalCase{dependingOn(first, false, false), 400, "depends on itself"},
		refusalCase{dependingOn(third, true, false), 400, "depends on itself, through"},
		refusalCase{lt.Object{"scope_suffix": "other"}, 400, "suffix cannot change"}))
	b.refusesEach("POST", "/clients/"+service.ID+"/scopes", "scope", scopeFields("fourth"), append(cases,
		refusalCase{lt.Object{"scope_suffix": nil}, 400, "suffix is required"},
		refusalCase{lt.Object{"scope_suffix": strings.Repeat("a", 101)}, 400, "at most 100"},
		refusalCase{lt.Object{"scope_suffix": "a[b]"}, 400, "only a-z"},
		refusalCase{lt.Object{"scope_suffix": "first"}, 409, "never reissued"}))
	b.Refused(b.send("POST", "/clients/"+b.newClient(registry.WebApp).ID+"/scopes", "scope", scopeFields("x")), 400, "invalid_request", "public client")

	deepest := third
	for level := 4; level <= 12; level++ {
		deepest, _ = b.newScope(service, strings.Repeat("a", level), dependingOn(deepest, false, false))
	}
	b.Refused(b.send("POST", "/clients/"+service.ID+"/scopes", "scope", scopeFields("deep"), dependingOn(deepest, false, false)),
		400, "invalid_request", "more than 12 scopes deep")
}

func noRaceMakesACycle(t *testing.T, b builder) {
	var ids [2]string
	for i := range ids {
		ids[i], _ = b.newScope(b.newClient(registry.Hybrid), "half")
	}
	statuses := atOnce(2, func(i int) int {
		return b.send("PUT", "/scopes/"+ids[i], "scope", dependingOn(ids[1-i], false, false)).Status
	})
	slices.Sort(statuses)
	equal(t, "statuses", statuses, []int{200, 400})
}

func whoSeesAScope(t *testing.T, b builder) {
	service, other := b.newClient(registry.Hybrid), newBuilder(b.World, "neighbour")
	id, cut := b.newScope(service, "cores")
	seen := func() []bool {
		return []bool{other.call("GET", "/scopes/"+id, nil).Status == 200, len(other.OK(other.call("GET", "/scopes?scope_strings="+cut, nil)).Objects("scopes")) == 1}
	}
	equal(t, "private", seen(), []bool{false, false})
	b.made("PUT", "/scopes/"+id, "scope", lt.Object{"advertised": true})
	equal(t, "advertised", seen(), []bool{true, true})
	other.Refused(other.send("PUT", "/scopes/"+id, "scope"), 403, "forbidden", "Only the admins")
	dependent, _ := other.newScope(other.newClient(registry.Hybrid), "uses", dependingOn(id, false, false))

	b.made("PUT", "/scopes/"+id, "scope", lt.Object{"advertised": false})
	other.made("PUT", "/scopes/"+dependent, "scope", dependingOn(id, true, false))
	b.made("PUT", "/clients/"+service.ID, "client", lt.Object{"visibility": "public"})
	equal(t, "of a public client", seen(), []bool{true, true})
}

func dependenciesAreFollowed(t *testing.T, b builder) {
	service := b.newClient(registry.ResourceServer)
	id, cut := b.newScope(service, "cores", dependingOn(b.scopeID(lt.Write), false, false))
	refreshes := func(scope string) bool {
		token := loginAs(b.World, b.who, lt.Hub, scope).Access(cut)
		return b.OK(b.Delegate(service, token, "access_type", "offline")).For(lt.Write).String("refresh_token") != ""
	}
	equal(t, "without requires_refresh_token", refreshes(cut), false)
	before := loginAs(b.World, b.who, lt.Hub, cut).Access(cut)

	b.made("PUT", "/scopes/"+id, "scope", dependingOn(b.scopeID(lt.Write), false, true))
	equal(t, "under the old consent", b.OK(b.Delegate(service, before, "access_type", "offline")).For(lt.Write)["refresh_token"], nil)
	equal(t, "once asked again", refreshes(cut), true)
}

func requiredDomainsHold(t *testing.T, b builder) {
	service, front := b.newClient(registry.Hybrid), b.newClient(registry.Hybrid)
	id, cut := b.newScope(service, "cores", lt.Object{"required_domains": []string{"LAB.example.org", "nobody.example"}})
	_, order := b.newScope(front, "order", dependingOn(id, true, false))
	b.Refused(b.Token(lt.Hub, "client_credentials", "scope", cut), 400, "invalid_scope", "requires an identity")

	kim := b.Member("kim")
	kim.Authorize(lt.Hub, order).Says("Not available until you link an identity from lab.example.org or nobody.example")
	kim.Authorize(lt.Hub, cut, "prompt", "none").AppIsTold("interaction_required")
	code := kim.Authorize(lt.Hub, cut).Says("needs an identity from").SignUp(lt.Lab, "kim").Press("Allow").Code()
	equal(t, "subject", b.Introspect(service, b.OK(b.Redeem(lt.Hub, code)).Access(cut)).String("username"), "kim@example.edu")

	// In this browser the lab's identity has not signed in, so only the domain ties the tokens to it.
	elsewhere := b.Person()
	elsewhere.Identities().SignIn(lt.Campus, "kim")
	tokens := elsewhere.Login(lt.Hub, cut+" "+order)
	dependent := b.OK(b.Delegate(front, tokens.Access(order))).Access(cut)
	kim.Unlink("kim@lab.example.org")
	equal(t, "after unlinking", []bool{b.Active(service, tokens.Access(cut)), b.Active(service, dependent), b.Active(front, tokens.Access(order))},
		[]bool{false, false, true})
	b.Refused(b.Delegate(front, tokens.Access(order), "scope", cut), 403, "dependent_consent_required", cut)
}
