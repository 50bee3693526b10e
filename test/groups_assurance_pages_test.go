package test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestHighAssurancePages(t *testing.T) {
	t.Parallel()
	server, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)
	kim, lee := w.Member("kim"), newGroupPerson(w, "lee")
	kim.Link(lt.Lab, "kim")
	campusID := w.IdentityID("kim@example.edu")
	w.Mail(server)
	const asCampus, asLab = "Sign in as kim@example.edu", "Sign in as kim@lab.example.org"

	// A link outlasts its sender's sign-in, and needs one by the identity that takes it up.
	theirs := lee.create(lt.Object{"name": "Theirs", "policies": highAssurance(600)})
	lee.invite(theirs, "link", "kim@post.example.net")
	_, link := onlyMail(w, server, "kim@post.example.net", "invites you")
	w.Skip(11 * time.Minute)
	kim.Visit(link).Says("within the last 10 minutes", "last signed in 11 minutes ago").Press(asLab).SignIn(lt.Lab, "kim").
		Press("Accept", "identity", campusID).Says("Nothing was changed", asCampus).Omits(asLab)
	kim.Visit(link).Press("Accept").Says("You have joined", "in this group as kim@lab.example.org")

	// The identity that signed in becomes admin, and not the primary.
	created := kim.Visit("/v2/web/groups/new").Press("Create", "name", "Patients", "assurance", "high", "timeout", "3600", "visibility", "authenticated").
		Says("A sign-in lasts for 1 hour", "in this group as kim@lab.example.org")
	page := created.URL.Path
	kim.Visit(page+"/settings").Press("Save", "timeout", "soon").Says("number of seconds")
	old := kim.Visit(page + "/settings").Submission("Save")
	old.Form.Del("assurance")
	kim.Submit(old).Says("settings are saved", "A sign-in lasts for 1 hour")

	settings := kim.Visit(page + "/settings")
	w.Skip(time.Hour)
	kim.Visit("/v2/web/groups").In("data-group", theirs).Says("Sign-in needed")
	kim.Visit(page).Says(asLab).Omits("Your role", "Settings")
	kim.Visit(page + "/leave").Says(asLab)
	kim.Visit(page + "/details").Says(asLab)
	signIn := settings.Press("Save", "assurance", "standard").Says("Nothing was changed").Press(asLab)
	signIn.SignIn(lt.Lab, "kim").Press("Save", "assurance", "standard").Says("settings are saved").Omits("High assurance")

	lee.again().do(theirs, "invite", campusID)
	asked := kim.Visit("/v2/web/groups").Press("See invitation").Says(asCampus).Omits("Accept").Submission(asCampus)
	asked.Form.Set("return", ".evil.example/")
	equal(t, "where a foreign way back leads", kim.Submit(asked).SignIn(lt.Campus, "kim").URL.String(), w.URL+"/v2/web/groups")
}

func TestHighAssuranceInChromium(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	const name = "kimberley.okonkwo.lindqvist" // It must wrap on a phone.
	login := w.Member(name).Login(lt.Portal, globus.GroupsAll+" "+globus.ManageProjects)
	user := groupUser{w: w, token: login.Access(globus.GroupsAll)}
	id := user.create(lt.Object{"name": "Patient records"})
	w.Call(login.Access(globus.ManageProjects), http.MethodPost, "/v2/api/projects",
		lt.Object{"project": lt.Object{"display_name": "Vault", "contact_email": "vault@example.edu", "admin_group_ids": []string{id}}})

	c := startChromium(t, w.URL)
	c.visit("/v2/web/groups/"+id+"/settings").signIn(lt.Campus, name).click("High assurance").press("Save").says("A sign-in lasts for 8 hours")
	w.Skip(8 * time.Hour)
	c.visit("/v2/web/developers").omits("Vault").says("Patient records").audit("developer-lapsed")
	c.visit("/v2/web/groups").says("Sign-in needed").press("Patient records").says("last signed in 8 hours ago").audit("group-sign-in")
	c.press("Sign in as "+name).press("Sign in", "Password", lt.Password).says("Your role: Admin")
}

func TestGlobusClientsStepUpForAGroup(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, withGlobusCLI)
	kim := newGlobusCLI(w, "kim", new([]string))
	kimID := w.IdentityID("kim@example.edu")
	id := groupUser{w: w, token: kim.browser.Login(lt.Portal, globus.GroupsAll).Access(globus.GroupsAll)}.
		create(lt.Object{"name": "Patients", "policies": highAssurance(900)})

	// These clients refuse an ID token from the future, so the sign-ins age and the clock stays.
	lapse := func() {
		w.Must(w.DB.Exec(t.Context(), `UPDATE authentications SET authenticated_at = $1`, w.DB.Now().Add(-15*time.Minute)))
	}

	kim.browse(kim.signIn, "login")
	lapse()
	refused := kim.start("group", "show", id).Wait()
	equal(t, "the exit status", refused.Status, 4)
	printed{t, refused.Stdout}.says("A high-assurance group needs a sign-in", "globus session update "+kimID)
	kim.browse(kim.signIn, "session", "update", kimID)
	kim.run("group", "list").says(id + " | Patients | regular | strict | admin")

	// The app's first login rests on the old sign-in. It starts the second by itself.
	lapse()
	app := kim.computer.Python("-c", `
import sys, globus_sdk
config = globus_sdk.GlobusAppConfig(token_storage="memory", auto_redrive_gares=True)
app = globus_sdk.UserApp("step-up", client_id=sys.argv[1], config=config)
print("name:", globus_sdk.GroupsClient(app=app, app_scopes=[sys.argv[2]]).get_group(sys.argv[3])["name"])`, lt.CLI.ID, globus.GroupsAll, id)
	allowGlobusLogin(app, kim.browser.Visit(app.LoginAddress()))
	allowGlobusLogin(app, kim.browser.Visit(app.LoginAddress()).SignIn(lt.Campus, "kim"))
	printed{t, app.Output()}.says("name: Patients")
}
