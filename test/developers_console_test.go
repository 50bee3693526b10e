package test

import (
	"path"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestTheConsolesFormsKeepWhatIsTypedAndWhatIsStored(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim, lee := w.Member("kim"), w.Member("lee")
	kept := func(tab lt.Tab, button, field, want string) lt.Tab {
		t.Helper()
		equal(t, field, tab.Submission(button).Form.Get(field), want)
		return tab
	}
	start := kim.Identities().Press("Developers").Press("Start project", "name", "Ice Cores", "contact", "team").Says("must be one address")
	project := kept(start, "Start project", "name", "Ice Cores").Press("Start project", "contact", teamContact).Says("The project is ready")
	project.Press("Settings").Press("Save", "name", "").Says("name is required").Press("Save", "name", "Firn Cores").Says("Saved", "Firn Cores")

	form := project.Press("Register a client").Press("Register", "name", "Saw", "type", "resource_server", "required_idp", "nowhere").Says("No identity provider has")
	client := kept(form, "Register", "name", "Saw").Press("Register", "type", "resource_server", "required_idp", "lab", "preselect_idp", "example.edu",
		"redirect_uris", ownRedirect+"\r\n"+ownRedirect+"2\r\n", "visible", "yes", "id_token_alg", "ES256", "device_flow", "yes", "jwks_uri", ownRedirect)
	settings := client.Press("Settings").Press("Save", "name", "Climate Portal").Says("could be mistaken").Press("Save", "name", "Saw").
		Says("Saved", "Visible to everyone", ownRedirect+"2", "Requires an identity from Glacier Lab", "Suggests Example University").Press("Settings")
	kept(kept(kept(settings, "Save", "id_token_alg", "ES256"), "Save", "device_flow", "yes"), "Save", "jwks_uri", ownRedirect)

	form = client.Press("Add a scope").Press("Add scope", "name", "Cut", "suffix", "cut", "needs.2", "nothing").Says("Dependency 1: There is no such scope")
	scope := kept(form, "Add scope", "needs.1", "nothing").Press("Add scope", "needs.1", lt.Read, "optional.1", "yes", "domains", "a.edu, b.edu")
	scope = scope.Press("Settings").Press("Save", "needs.2", lt.Write, "refresh.2", "yes").
		Says("Needs an identity in a.edu or b.edu", "Read your files at Data Store Optional No refresh token", "Recall files from tape", "Change your files")
	scope.Press("Settings").Press("Save", "name", "").Says("name is required").Press("Save", "name", "Cut", "needs.1", "").Omits("Read your files")

	form = project.Press("Add a policy").Press("Add policy", "name", "Staff", "timeout", "soon").Says("whole number of seconds")
	policy := form.Press("Add policy", "timeout", "600", "high_assurance", "yes", "included", "*.example.edu")
	policy = policy.Press("Save", "excluded", "*.example.edu").Says("both included and excluded").Press("Save", "excluded", "", "required_mfa", "yes").Says("Saved")
	kept(kept(policy, "Save", "timeout", "600"), "Save", "required_mfa", "yes")
	policyID := path.Base(policy.URL.Path)
	kept(scope.Press("Settings").Press("Save", "policy", policyID).Press("Settings"), "Save", "policy", policyID)
	project.Press("Settings").Press("Delete project").Press("Delete").Says("still has clients")

	w.Skip(16 * time.Minute)
	admins := project.Press("Change admins").Says("Confirm it is you").SignIn(lt.Campus, "kim").Says("Admins")
	admins.Press("Remove").Says("at least one admin").Press("Add person", "username", "nobody@example.edu").Says("Nobody has that username")
	admins.Press("Add person", "username", "Lee@example.edu").Says("lee@example.edu")
	lee.Identities().Press("Developers").Press("Firn Cores").Says("Saw")
	group := storedGroup(w, w.IdentityID("kim@example.edu"))
	admins = kim.Visit(admins.URL.Path).Press("Add group").Says("Every member of this group")
	remove := func(id string) lt.Tab {
		button := admins.Submission("Remove")
		button.Form.Set("remove", id)
		return kim.Submit(button)
	}
	remove(w.IdentityID("kim@example.edu")).Says("The admins are changed")
	remove(group).Says("no longer an admin").Omits("Firn Cores")
}

func TestADeveloperRegistersAServiceInChromium(t *testing.T) {
	t.Parallel()
	const script = `<script>alert(1)</script>`
	w := lt.Start(t, lt.SQLite)
	app, _ := reachable(t, lt.Client{})
	w.Member("kim")
	storedGroup(w, w.IdentityID("kim@example.edu"))
	c := startChromium(t, w.URL).visit("/v2/web/developers").signIn(lt.Campus, "kim").audit("developer-projects")
	c = c.press("Start project", "Project name", script+" cores", "Contact email", teamContact).press("Register a client").click("An API that offers scopes")
	c = c.click("More settings").audit("developer-client-settings").press("Register", "Client name", script+" saw", "Redirect URIs", app.Redirect)
	app.ID = c.in("#client-id").text()

	c = c.press("Add a secret").press("Make secret", "Name of the secret", script).says("only time").audit("developer-secret")
	app.Secret = c.in("#secret").text()
	c = c.press("Done").omits(app.Secret).press("Add a scope").click("People may decline it").audit("developer-scope-settings")
	c = c.press("Add scope", "What it lets an app do", script+" cut", "Suffix", "cut", "Dependency 1", lt.Run, "Dependency 2", lt.Erase).audit("developer-scope")
	c.in("#tree").says(script+" cut at "+script+" saw (self-registered)", "Run workflows for you", "Recall files from tape", "Erase your files")
	cut := c.in("#scope-string").text()

	c = c.press("saw").click("Endpoints and grant types").says(cut, w.URL+"/v2/oauth2/token").audit("developer-client")
	c = c.in(".crumbs").press("cores").press("Add a policy").press("Add policy", "Policy name", script).audit("developer-policy")
	c = c.press("cores").press("saw").press("Add a scope").says("Policies that each use must meet").audit("developer-scope-policies")
	c = c.in(".crumbs").press("cores").press("Change admins").press("Add group").audit("developer-admins").press("cores").says(script + " saw").audit("developer-project")
	c = c.press("Settings").audit("developer-project-settings")

	c = c.authorize(app, "openid "+cut).says("Allow "+script+" saw (self-registered)", teamContact).audit("consent-self-registered").press("Allow")
	token := w.OK(w.Redeem(app, c.answer("GET").Get("code"))).Access(cut)
	equal(t, "dependent tokens", len(w.OK(w.Delegate(app, token)).Tokens()), 2)
	c.visit("/v2/web/consents").says("does not vouch").audit("consents-self-registered")

	c.visit("/v2/web/developers/clients/" + app.ID).press("Settings").press("Delete client").audit("developer-delete").press("Delete").says("Deleted").omits("saw")
	w.Refused(w.Delegate(app, token), 401, "invalid_client", "not known")
}
