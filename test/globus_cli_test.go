package test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// globusCLI is someone with the globus command and a browser. Each command
// starts Python, which is dear, so one command checks as much as it can.
type globusCLI struct {
	computer *testpeer.Globus
	w        *lt.World
	name     string
	browser  *lt.Person
	// history has the command lines of everyone at the site.
	history *[]string
}

// newGlobusCLI signs someone up at the campus, and gives them a computer.
func newGlobusCLI(w *lt.World, name string, history *[]string) globusCLI {
	return globusCLI{computer: testpeer.GlobusClients(w.T, w.URL), w: w, name: name, browser: followLocalhost(w.Member(name)), history: history}
}

func (c globusCLI) start(args ...string) *testpeer.Terminal {
	c.w.T.Helper()
	*c.history = append(*c.history, strings.Join(args, " "))
	return c.computer.CLI(args...)
}

// run returns what a command that succeeds has printed.
func (c globusCLI) run(args ...string) printed {
	c.w.T.Helper()
	return printed{c.w.T, c.start(args...).Output()}
}

func (c globusCLI) json(args ...string) (object lt.Object) {
	c.w.T.Helper()
	c.w.Must(json.Unmarshal([]byte(c.run(append(args, "--format", "json")...).text), &object))
	return object
}

// fails returns the complaint of a command that ends with this status.
func (c globusCLI) fails(status int, args ...string) printed {
	c.w.T.Helper()
	outcome := c.start(args...).Wait()
	if outcome.Status != status || strings.Contains(outcome.Stderr, "Traceback") {
		c.w.T.Fatalf("globus %s should end cleanly with status %d, but: %+v", args, status, outcome)
	}
	return printed{c.w.T, outcome.Stderr}
}

// browse runs a command that opens a login. The steps lead from its first page to the consent page.
func (c globusCLI) browse(steps func(lt.Tab) lt.Tab, args ...string) printed {
	c.w.T.Helper()
	command := c.start(args...)
	allowGlobusLogin(command, steps(c.browser.Visit(command.LoginAddress())))
	return printed{c.w.T, command.Output()}
}

// signIn is the steps of a plain login, at which the CLI always wants the password.
func (c globusCLI) signIn(tab lt.Tab) lt.Tab { return tab.SignIn(lt.Campus, c.name).Says("Globus CLI") }

type printed struct {
	t    testing.TB
	text string
}

// says takes no account of how columns are padded.
func (p printed) says(phrases ...string) {
	p.t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(p.text), " "), phrase) {
			p.t.Errorf("the command did not say %q, but:\n%s", phrase, p.text)
		}
	}
}

func TestGlobusCLI(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, withGlobusCLI)
	var history []string
	kim, lee := newGlobusCLI(w, "kim", &history), newGlobusCLI(w, "lee", &history)
	kim.browser.Link(lt.Lab, "kim")
	kimID, leeID := w.IdentityID("kim@example.edu"), w.IdentityID("lee@example.edu")

	kim.browse(kim.signIn, "login").says("You have successfully logged in")
	lee.browse(lee.signIn, "login", "--no-local-server").says("You have successfully logged in")
	kim.run("whoami", "--linked-identities", "--verbose").says(
		"kim@example.edu | Display Name of kim | "+kimID+" | kim.mailbox@mail.example.net", "kim@lab.example.org | Display Name of kim")
	kim.run("get-identities", "LEE@example.edu", kimID, "nobody@example.edu").says(leeID + " kim@example.edu NO_SUCH_IDENTITY")

	kim.browse(func(tab lt.Tab) lt.Tab {
		return kim.signIn(tab).Says("Run workflows for you", "Erase your files")
	}, "session", "consent", lt.Run+"["+lt.Erase+"]").says("You have successfully updated your CLI session")
	kim.run("session", "show").says("kim@example.edu | " + kimID + " | 20")
	globusSessionUpdate(kim)

	globusGroupCommands(kim, lee)
	everyGlobusCommandWasRun(kim, "group")

	w.Skip(13 * time.Hour) // The access tokens expire.
	lee.run("whoami").says("lee@example.edu")
	const refreshable = "grants WHERE kind = 'offline' AND NOT ended AND identity_id = $1"
	equal(t, "refresh tokens, for Auth and Groups", w.Count(refreshable, leeID), 2)
	lee.run("logout", "--yes").says("Logging out of Globus as lee@example.edu", "successfully logged out")
	equal(t, "refresh tokens after logout", w.Count(refreshable, leeID), 0)
	lee.fails(4, "whoami").says("globus login")

	const instances = "clients WHERE parent_id = '" + globus.CLITemplateID + "' AND enabled"
	equal(t, "instances", w.Count(instances), 2)
	kim.run("logout", "--yes", "--delete-client").says("Logging out of Globus as kim@example.edu", "successfully logged out")
	equal(t, "instances after one is deleted", w.Count(instances), 1)
}

// globusSessionUpdate adds Kim's lab identity, which a new browser has never seen, to her session.
func globusSessionUpdate(kim globusCLI) {
	const lab = "kim@lab.example.org"
	kim.browser = followLocalhost(kim.w.Person())
	kim.browse(func(tab lt.Tab) lt.Tab {
		return tab.SignIn(lt.Campus, "kim").Says("Authenticate to update your CLI session.", lab).SignIn(lt.Lab, "kim")
	}, "session", "update", "lab.example.org").says("You have successfully updated your CLI session")
	kim.run("session", "show").says("kim@example.edu | ", lab+" | "+kim.w.IdentityID(lab)+" | 20")
}

// globusGroupCommands takes Lee through every kind of membership of a group of Kim's.
func globusGroupCommands(kim, lee globusCLI) {
	const user, subscription = "lee@example.edu", "00000000-0000-4000-8000-00000000dead"
	group := kim.json("group", "create", "Glaciology", "--description", "Ice people").String("id")
	asLee := kim.w.IdentityID(user) + " (" + user + ")"
	kim.run("group", "update", group, "--name", "Cryosphere", "--terms-and-conditions", "Keep cool.").says("updated successfully")
	kim.run("group", "set-policies", group, "--visibility", "authenticated", "--join-requests").says("updated successfully")
	kim.run("group", "show", group).says("Name: Cryosphere", "Description: Ice people", "Visibility: authenticated",
		"Membership Visibility: managers", "Join Requests Allowed: True", "Roles: admin", "Terms and Conditions: Keep cool.")

	lee.fails(1, "group", "join", group).says("FORBIDDEN", "Request to join it instead")
	lee.run("group", "join", group, "--request").says("Username: " + user)
	kim.run("group", "member", "reject", group, user).says("Rejected User Username: " + user)
	lee.run("group", "join", group, "--request", "--identity", user).says("Username: " + user)
	kim.run("group", "member", "approve", group, user).says("Approved User Username: " + user)
	kim.run("group", "member", "remove", group, user).says("Removed User Username: " + user)
	kim.run("group", "member", "add", group, user, "--role", "manager").says("Added User Username: " + user)
	lee.run("group", "list").says(group + " | Cryosphere | regular | not strict | manager")
	equal(kim.w.T, "leaving", lee.run("group", "leave", group).text, "Left group as "+asLee+"\n")

	kim.run("group", "member", "invite", group, user).says("Invited User Username: " + user)
	lee.run("group", "invite", "decline", group).says("Declined invitation as " + asLee)
	kim.run("group", "member", "invite", group, user, "--role", "admin").says("Invited User Username: " + user)
	lee.run("group", "invite", "accept", group).says("Accepted invitation as " + asLee)
	kim.run("group", "member", "list", group, "--fields", "institution").says("kim@example.edu | admin | active", user+" | admin | active")

	kim.fails(1, "group", "get-subscription-info", subscription).says("NOT_FOUND", "no subscriptions")
	kim.fails(1, "group", "get-by-subscription", subscription).says("NOT_FOUND", "no subscriptions")
	kim.fails(1, "group", "set-subscription-admin-verified", group, subscription).says("FORBIDDEN", "no subscriptions")
	equal(kim.w.T, "the deleted group", lee.json("group", "delete", group).String("name"), "Cryosphere")
}

// everyGlobusCommandWasRun compares the history with the CLI's own list of the commands in a family.
func everyGlobusCommandWasRun(c globusCLI, family string) {
	var commands []string
	for line := range strings.Lines(c.run("list-commands").text) {
		if command, ok := strings.CutPrefix(line, "    globus "); ok && strings.HasPrefix(command, family+" ") {
			commands = append(commands, strings.TrimSpace(command))
		}
	}
	if len(commands) == 0 {
		c.w.T.Errorf("the CLI lists no %s commands", family)
	}
	for _, command := range commands {
		if !slices.ContainsFunc(*c.history, func(line string) bool { return strings.HasPrefix(line+" ", command+" ") }) {
			c.w.T.Errorf("no test runs globus %s", command)
		}
	}
}

func TestGlobusCLIAsAClientIdentity(t *testing.T) {
	t.Parallel()
	// A client identity needs no compat.globus_cli, though a person's login does.
	w := lt.Start(t, lt.SQLite)
	robot := globusCLI{computer: testpeer.GlobusClients(t, w.URL), w: w, history: new([]string)}
	robot.fails(1, "login", "--no-local-server").says("globus_cli: true")

	robot.computer = robot.computer.With("GLOBUS_CLI_CLIENT_ID="+lt.Hub.ID, "GLOBUS_CLI_CLIENT_SECRET="+lt.Hub.Secret)
	username := lt.Hub.ID + "@" + globus.ClientDomain
	robot.run("whoami", "--verbose").says("Username: "+username, "Name: Notebook Hub", "ID: "+lt.Hub.ID)
	equal(t, "its session's sign-ins", robot.json("session", "show").Object("authentications"), lt.Object{})
	group := robot.json("group", "create", "Robots").String("id")
	robot.run("group", "member", "list", group).says(username + " | admin | active")
	robot.run("logout", "--yes").says("Revoking all CLI tokens for "+username, "successfully revoked")
}
