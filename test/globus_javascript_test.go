package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestGlobusSDKForJavaScript(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(nil)
	t.Cleanup(server.Close)
	app := strings.Replace("http://"+server.Listener.Addr().String(), "127.0.0.1", "localhost", 1) + "/"
	w := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.Maps, func(c *config.Client) { c.RedirectURIs = []string{app} }))
	server.Config.Handler = testpeer.GlobusClients(t, w.URL).WebApp()
	server.Start()
	w.Member("kim")
	kim, lee := w.IdentityID("kim@example.edu"), accountOf(w, "lee")[0].ID
	c := startChromium(t, w.URL)

	// script is the body of an async function in the app.
	script := func(body string) string {
		return fmt.Sprintf(`(async () => {
			const {auth, groups} = globus;
			const manager = globus.authorization.create({
				client: %q, redirect: %q, scopes: Object.values(groups.CONFIG.SCOPES).join(' '), useRefreshTokens: true, storage: localStorage,
			});
			const json = async (request) => (await request).json();
			%s
		})()`, lt.Maps.ID, app, body)
	}
	run := func(format string, args ...any) lt.Object {
		t.Helper()
		return testpeer.Evaluate[lt.Object](t, c.Browser, script(fmt.Sprintf(format, args...)))
	}
	tokens := func() (auth, groups lt.Object) {
		t.Helper()
		held := run(`return {auth: manager.tokens.auth, groups: manager.tokens.groups}`)
		return held.Object("auth"), held.Object("groups")
	}

	c.visit(app).load(chromedp.Evaluate[chromedp.Void](script(`manager.login()`))).
		says("to continue to Map Viewer").signIn(lt.Campus, "kim").says("See and manage your groups").press("Allow")
	equal(t, "after signing in", run(`
		await manager.handleCodeRedirect({shouldReplace: false});
		// This one call takes no token from a manager.
		const userinfo = await json(auth.oauth2.userinfo({headers: {Authorization: 'Bearer ' + manager.tokens.auth.access_token}}));
		const {identities} = await json(auth.identities.getAll({manager, query: {usernames: ['lee@staff.example.org']}}));
		const {consents} = await json(auth.identities.consents.getAll(manager.user.sub, {manager}));
		return {
			authenticated: manager.authenticated, user: manager.user.preferred_username, sub: userinfo.sub, found: identities[0].id,
			consented: consents.some((consent) => consent.scope_name === groups.CONFIG.SCOPES.ALL),
		}`), lt.Object{"authenticated": true, "user": "kim@example.edu", "sub": kim, "found": lee, "consented": true})

	firstAuth, firstGroups := tokens()
	equal(t, "the user after a refresh", run(`await manager.refreshTokens(); return manager.user`).String("sub"), kim)
	secondAuth, secondGroups := tokens()
	for _, key := range []string{"access_token", "refresh_token"} {
		if secondAuth.String(key) == firstAuth.String(key) || secondGroups.String(key) == firstGroups.String(key) || secondGroups.String(key) == "" {
			t.Errorf("refreshing did not replace each %s", key)
		}
	}

	// The SDK answers the first 401 by refreshing, which it can do only if CORS lets it read the refusal.
	w.Skip(13 * time.Hour)
	equal(t, "the expired token's status", w.Get(secondGroups.String("access_token"), "/v2/groups/my_groups").Status, http.StatusUnauthorized)
	equal(t, "Groups", run(`
		const {id} = await json(groups.groups.create({manager, payload: {name: 'Glaciology'}}));
		await groups.groups.update(id, {manager, payload: {name: 'Cryosphere'}});
		await groups.policies.update(id, {manager, payload: {join_requests: true}});
		await groups.membership.act(id, {manager, payload: {invite: [{identity_id: %q}]}});
		const {memberships} = await json(groups.groups.get(id, {manager, query: {include: ['memberships', 'policies']}}));
		return {
			mine: (await json(groups.groups.getMyGroups({manager, query: {statuses: []}}))).map((group) => group.name).join(),
			members: memberships.map((m) => m.username + ' ' + m.status).sort().join(),
			requests: (await json(groups.policies.get(id, {manager}))).join_requests,
			invited: (await json(groups.groups.getStatuses({manager})))[id].invited,
			removed: (await json(groups.groups.remove(id, {manager}))).name,
			afterwards: (await json(groups.groups.get(id, {manager}))).code,
		}`, lee), lt.Object{
		"mine": "Cryosphere", "members": "kim@example.edu active,lee@staff.example.org invited",
		"requests": true, "invited": 1.0, "removed": "Cryosphere", "afterwards": "NOT_FOUND",
	})

	equal(t, "revoking", run(`
		const payload = {client_id: manager.configuration.client, token: manager.tokens.groups.access_token};
		const before = await json(auth.oauth2.token.validate({payload}));
		await manager.revoke();
		return {before: before.active, after: (await json(auth.oauth2.token.validate({payload}))).active, authenticated: manager.authenticated}`),
		lt.Object{"before": true, "after": false, "authenticated": false})
}
