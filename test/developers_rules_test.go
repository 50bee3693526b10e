package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func TestTheDevelopersSetting(t *testing.T) {
	t.Parallel()
	const local = "\nidentity_providers: [{slug: campus, name: Campus, type: local, domains: [example.edu]}]"
	for yaml, want := range map[string]string{
		"issuer: http://127.0.0.1:8080":                                                 "anyone",
		"issuer: https://auth.example.org":                                              "operators",
		"issuer: http://127.0.0.1:8080\ndevelopers: {who: nobody}":                      "nobody",
		"issuer: http://127.0.0.1:8080\ndevelopers: {domains: example.edu}":             "listed",
		"issuer: http://127.0.0.1:8080\ndevelopers: {groups: []}":                       "listed",
		"issuer: https://auth.example.org\ndevelopers: {who: all}":                      "is not one of",
		"issuer: https://auth.example.org\ndevelopers: {who: anyone, providers: [lab]}": "leaves no use for",
		"issuer: https://auth.example.org\ndevelopers: {groups: [staff]}":               "must be a UUID",
	} {
		c, err := config.Parse("site.yaml", []byte(yaml+local))
		if err == nil && string(c.Registrants()) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %+v, %v; want %s", yaml, c, err, want)
		}
	}
	equal(t, "with no file", config.Default().Registrants(), config.RegisterAnyone)
}

func TestTheOperatorChoosesWhoMayRegister(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	old := newBuilder(w, "old")
	robot := old.newClient(registry.Identity)
	operator := accountOf(w, "operator", "operator-elsewhere")
	w.Must(w.DB.Write(t.Context(), func(tx *database.Tx) error { return identity.AddOperator(t.Context(), tx, operator[0], "") }))
	member, atLab := accountOf(w, "member")[0], accountOf(w, "at-lab")[0]
	w.Must(w.Directory.Link(t.Context(), atLab.AccountID, recognize(w, "lab", "at-lab", "at-lab").ID, ""))
	tokenOf := func(client lt.Client) string {
		return w.OK(w.Token(client, "client_credentials", "scope", globus.ManageProjects)).Access(globus.ManageProjects)
	}
	callers := [][2]string{
		{"operator", builderAs(w, operator[0]).token}, {"linked", builderAs(w, operator[1]).token}, {"member", builderAs(w, member).token},
		{"lab", builderAs(w, atLab).token}, {"declared", tokenOf(lt.Hub)}, {"robot", tokenOf(robot)},
	}
	visitor := w.Member("visitor")

	for _, c := range []struct {
		rule config.Developers
		want string
	}{
		{config.Developers{Who: config.RegisterAnyone}, "operator linked member lab declared visitor"},
		{config.Developers{Who: config.RegisterOperators}, "operator"},
		{config.Developers{Who: config.RegisterListed, Providers: []string{"gone", "lab"}}, "operator lab"},
		{config.Developers{Who: config.RegisterListed, Domains: []string{"example.edu", "example.org"}}, "operator visitor"},
		{config.Developers{Who: config.RegisterListed, Groups: []string{storedGroup(w, member.ID, robot.ID)}}, "operator member robot"},
		{config.Developers{Who: config.RegisterNobody}, ""},
	} {
		w.Config.Developers = c.rule
		var allowed []string
		for _, caller := range callers {
			if reply := w.Call(caller[1], "POST", "/v2/api/projects", lt.Object{"project": old.projectFields()}); reply.Status == 200 {
				allowed = append(allowed, caller[0])
			} else {
				w.Refused(reply, 403, "forbidden", "operator")
			}
		}
		hasTab := visitor.Identities().Has("Developers")
		if equal(t, "the form goes with the tab", visitor.Visit("/v2/web/developers").Has("Start project"), hasTab); hasTab {
			allowed = append(allowed, "visitor")
		}
		equal(t, fmt.Sprint(c.rule), strings.Join(allowed, " "), c.want)
		equal(t, "a client in an old project", old.send("POST", "/clients", "client", old.clientFields(registry.WebApp)).Status == 200, c.want != "")
	}
	old.newSecret(robot)
	old.made("PUT", "/projects/"+old.project, "project", lt.Object{"admin_ids": []string{w.IdentityID("visitor@example.edu")}})
	visitor.Identities().Press("Developers").Says("Ice Cores", "has not opened new projects")
}

func TestDevelopersMeetTheirLimits(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	b := newBuilder(w, "kim")
	service := b.newClient(registry.Hybrid)
	// Counting up to each limit over HTTP would take a thousand requests.
	fill := func(n int, insert string, args ...any) {
		w.Must(w.DB.Exec(t.Context(), fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < %d) %s FROM n`, n, insert), args...))
	}
	lastOne := func(words string, create func(n int) lt.Reply) {
		w.OK(create(1))
		w.Refused(create(2), 409, "conflict", words)
	}
	fill(48, `INSERT INTO projects SELECT i, x'00', $1, 0`, b.who.AccountID)
	lastOne("at most 50 projects", func(int) lt.Reply { return b.send("POST", "/projects", "project", b.projectFields()) })
	fill(198, `INSERT INTO clients (id, name, type, owner, terms_url, privacy_url, redirect_uris, post_logout_redirect_uris, id_token_algorithm,
		rotation, declared, enabled, created_at, project_id) SELECT i, '', '', '', '', '', '', '', '', 'none', FALSE, TRUE, 0, $1`, b.project)
	lastOne("at most 200 clients", func(int) lt.Reply { return b.send("POST", "/clients", "client", b.clientFields(registry.WebApp)) })
	fill(99, `INSERT INTO scopes (id, client_id, scope_string, name, description, allows_refresh, enabled) SELECT i, $1, i, '', '', TRUE, TRUE`, service.ID)
	lastOne("at most 100 scopes", func(n int) lt.Reply {
		return b.send("POST", "/clients/"+service.ID+"/scopes", "scope", scopeFields(fmt.Sprint(n)))
	})
	fill(99, `INSERT INTO policies SELECT i, $1, '', '', FALSE, NULL, FALSE, 'null', 'null', 0`, b.project)
	lastOne("at most 100 policies", func(int) lt.Reply { return b.send("POST", "/policies", "policy", b.policyFields()) })

	newInstance(w, lt.CLI.ID)
	w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 600`))
	secret := func() lt.Reply {
		return b.send("POST", "/clients/"+service.ID+"/credentials", "credential", lt.Object{"name": "x"})
	}
	w.Refused(secret(), 429, "too_many_requests", "limit is 300 in 60 minutes")
	w.Refused(askForInstance(w, lt.CLI.ID), 429, "too_many_requests", "limit is 600 in 60 minutes")
	w.Skip(time.Hour)
	w.OK(secret())
	newInstance(w, lt.CLI.ID)
}

func TestASelfRegisteredAppCannotPassForTheOperators(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	b, ada := newBuilder(w, "kim"), w.Member("ada")
	const cyrillic = "https://pоrtal.example.org/callback"
	app := b.newClient(registry.Hybrid, lt.Object{"name": "Portal for Climate", "redirect_uris": []string{ownRedirect, cyrillic}})
	_, cut := b.newScope(app, "cores", lt.Object{"name": "Know who you are"})
	const marked, words = "Portal for Climate (self-registered)", "In the words of that service’s developer, " + teamContact

	w.Person().Authorize(app, "openid").Says("to continue to " + marked)
	ada.Authorize(app, "openid", "prompt", "select_account").Says("to continue to " + marked)
	ada.Authorize(app, "openid", "redirect_uri", cyrillic).Says("sent to xn--")
	ada.Authorize(app, "openid").Says("Allow "+marked, "does not vouch", teamContact, "sent to own.example.net").Omits("Registered by the operator").Press("Allow")
	ada.Authorize(lt.Portal, cut).Says("Know who you are at "+marked, words).Omits("does not vouch").Press("Allow")
	ada.Consents().In("data-app", app.ID).Says(marked, teamContact, "own.example.net")
	ada.Consents().In("data-app", lt.Portal.ID).Says(words).Omits("does not vouch")
	ada.Visit("/v2/web/consents?"+lt.Form("client_id", app.ID, "redirect_uri", ownRedirect, "redirect_name", "Climate Portal").Encode()).
		In("id", "way-back").Says("Go to own.example.net")

	// RFC 9700 §4.11.2: a faulty request must not make this site a redirector to a stranger's.
	faulty := w.Person().Authorize(app, "nothing").Says("not offered here")
	equal(t, "status", faulty.Status, 400)
	ada.Authorize(app, "email").Press("Deny").AppIsTold("access_denied")
}

func TestAnAppCanWithdrawConsentsAndHideAProfile(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim, lee := accountOf(w, "kim")[0], accountOf(w, "lee")[0]
	tokenWith := func(scope string) string { return loginAs(w, kim, lt.Hub, scope).Access(scope) }
	manager, hider, viewer := tokenWith(globus.ManageConsents), tokenWith(globus.ManagePrivacy), tokenWith(globus.ViewConsents)
	portal := loginAs(w, kim, lt.Portal, "openid", lt.Run, lt.Erase)
	consents, privacy := "/v2/api/identities/"+kim.ID+"/consents", "/v2/api/identities/"+kim.ID+"/privacy"
	pathOf := map[string]string{}
	for _, c := range w.OK(w.Get(manager, consents+"?all=true")).Objects("consents") {
		pathOf[c.String("scope_name")] = fmt.Sprintf("%s/%v", consents, c["id"])
	}
	lees := loginAs(w, lee, lt.Portal, globus.ManageConsents).Access(globus.ManageConsents)

	for _, wrong := range []string{viewer, hider} {
		w.Refused(w.Call(wrong, "DELETE", pathOf[lt.Write], nil), 403, "insufficient_scope", "manage_consents")
		w.Refused(w.Call(wrong, "DELETE", consents+"?client_id="+lt.Portal.ID, nil), 403, "insufficient_scope", "manage_consents")
	}
	w.Refused(w.Call(lees, "DELETE", pathOf[lt.Write], nil), 403, "forbidden", "your own identities")
	w.Refused(w.Call(lees, "DELETE", consents+"?client_id="+lt.Portal.ID, nil), 403, "forbidden", "your own identities")
	w.Refused(w.CallAs(lt.Portal, "DELETE", pathOf[lt.Write], nil), 403, "forbidden", "your own identities")
	w.Refused(w.Call(lees, "DELETE", strings.Replace(pathOf[lt.Write], kim.ID, lee.ID, 1), nil), 404, "not_found", "no consent")
	w.Refused(w.Call(manager, "DELETE", pathOf[lt.Read], nil), 403, "forbidden", "cannot do without")
	w.Refused(w.Call(manager, "DELETE", consents, nil), 400, "invalid_request", "client_id")

	equal(t, "status", w.OK(w.Call(manager, "DELETE", pathOf[lt.Write], nil)).Object.Object("consent").String("status"), "revoked")
	w.Refused(w.Delegate(lt.Workflow, portal.Access(lt.Run), "scope", lt.Write), 403, "dependent_consent_required", "")
	w.OK(w.Call(manager, "DELETE", pathOf[lt.Erase], nil))
	equal(t, "after one root", []bool{w.Active(lt.Data, portal.Access(lt.Erase)), w.Active(lt.Workflow, portal.Access(lt.Run))}, []bool{false, true})
	equal(t, "withdrawn with the app", len(w.OK(w.Call(manager, "DELETE", consents+"?client_id="+lt.Portal.ID, nil)).Objects("consents")), 5)
	equal(t, "after the app", []bool{w.Active(lt.Workflow, portal.Access(lt.Run)), w.Active(lt.Portal, lees)}, []bool{false, true})

	private := func(value any) lt.Object { return lt.Object{"identity": lt.Object{"private": value}} }
	w.Refused(w.Call(manager, "PUT", privacy, private(true)), 403, "insufficient_scope", "manage_privacy")
	w.Refused(w.Call(hider, "PUT", strings.Replace(privacy, kim.ID, lee.ID, 1), private(true)), 403, "forbidden", "your own identities")
	w.Refused(w.Call(hider, "PUT", privacy, private(nil)), 400, "invalid_request", "private")
	for _, want := range []string{"private", "used"} {
		w.OK(w.Call(hider, "PUT", privacy, private(want == "private")))
		equal(t, "as others see it", w.OK(w.Get(lees, "/v2/api/identities/"+kim.ID)).Object.Object("identity").String("status"), want)
	}
}
