package test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/groups"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// groupPerson has a profile, a token and a browser.
type groupPerson struct {
	groupUser
	*lt.Person
}

func newGroupPerson(w *lt.World, name string) groupPerson {
	w.T.Helper()
	user := newGroupUser(w, name)
	_, err := tryRecognize(w, "staff", connector.Assertion{
		Subjects: assertion(name, name).Subjects, Username: name, Name: "=Name of " + name, Email: name + "@mail.example.net", EmailVerified: true,
	})
	w.Must(err)
	visitor := w.Person()
	visitor.Identities()
	return groupPerson{user, groupBrowser(w, user.Identity, visitor)}
}

func (p groupPerson) page(group, path string) lt.Tab {
	p.w.T.Helper()
	return p.Visit("/v2/web/groups/" + group + path)
}

func (p groupPerson) invite(group, way, people string, pairs ...string) lt.Tab {
	p.w.T.Helper()
	return p.page(group, "/invite").Press("Continue", append([]string{"way", way, "people", people}, pairs...)...)
}

var mailedGroupAddress = regexp.MustCompile(`http://\S+/v2/web/groups\S*`)

// onlyMail returns the one message that has been sent, and the first page that it links to.
func onlyMail(w *lt.World, server *testpeer.SMTP, to, words string) (testpeer.Mail, string) {
	w.T.Helper()
	received := w.Mail(server)
	if len(received) != 1 || received[0].To != to || !strings.Contains(received[0].Body, words) {
		w.T.Fatalf("the mail is %v, want one message to %s saying %q", received, to, words)
	}
	return received[0], mailedGroupAddress.FindString(received[0].Body)
}

func TestGroupInvitationsAndNotices(t *testing.T) {
	t.Parallel()
	server, withMail := lt.WithMail(t)
	// PostgreSQL, since the table of callers puts the same queries to SQLite.
	w := lt.Start(t, lt.Postgres, withMail)
	for _, test := range []func(*testing.T, *lt.World, *testpeer.SMTP){groupNotices, groupPastedList, groupMailLimits, groupMailedLinks} {
		test(t, w, server)
	}
}

func groupNotices(t *testing.T, w *lt.World, server *testpeer.SMTP) {
	kim, lee := newGroupPerson(w, "kim"), newGroupPerson(w, "lee")
	group := kim.create(lt.Object{"name": "Ice\r\nBcc: x@example.net <b>", "policies": lt.Object{"join_requests": true}})
	for _, step := range []struct {
		by                groupPerson
		action, to, words string
	}{
		{lee, "request_join", "kim", "lee@staff.example.org asks to join"},
		{kim, "reject", "lee", "was turned down"},
		{kim, "add", "lee", "/v2/web/groups/preferences"},
		{kim, "change_role", "lee", "made you (lee@staff.example.org) a manager"},
		{kim, "remove", "lee", "were removed"},
		{lee, "request_join", "kim", "/requests"},
		{kim, "approve", "lee", "was approved"},
		{lee, "leave", "", ""},
		{kim, "invite", "lee", "Sign in as lee@staff.example.org"},
		{kim, "remove", "", ""},
	} {
		role := map[string]string{"change_role": "manager"}[step.action]
		if step.by.do(group, step.action, lee.ID, "role", role); step.to == "" {
			equal(t, "mail after "+step.action, len(w.Mail(server)), 0)
			continue
		}
		message, _ := onlyMail(w, server, step.to+"@mail.example.net", step.words)
		equal(t, "a name stays text", []any{strings.Contains(message.Body, "“Ice Bcc: x@example.net <b>”"), message.Header.Get("Bcc")}, []any{true, ""})
	}

	// The address says only where the notice goes.
	kim.do(group, "invite", lee.ID, "invite_email_address", "sam@mail.example.net")
	_, address := onlyMail(w, server, "sam@mail.example.net", "invites you")
	sam := newGroupPerson(w, "sam")
	sam.Visit(address).Says("Ask to join").Omits("You are invited")
	equal(t, "accepting", []string{sam.try(group, "accept", sam.ID), sam.try(group, "accept", lee.ID)}, []string{"403", "403"})
	lee.Visit(address).Press("Accept").Says("You have joined")
}

func groupPastedList(t *testing.T, w *lt.World, server *testpeer.SMTP) {
	pat := newGroupPerson(w, "pat")
	group := pat.create(lt.Object{"name": "Pasted"})
	results := pat.invite(group, "invite", "\"Lee, Dr\" <LEE@staff.example.org>; lee@staff.example.org\r\nNew Hire\thire@staff.example.org,"+
		"mailto:Ana@Post.example.net\nsquatter@example.edu\npat@staff.example.org\njust a name\n\n")
	results.Says("Done for 3 of 6")
	for entry, words := range map[string]string{
		"LEE@staff.example.org": "Invited, and told by email.", "hire@staff.example.org": "must sign in with exactly this username",
		"Ana@post.example.net": "Invited", "squatter@example.edu": "cannot be held for them", "pat@staff.example.org": "already a member",
		"just a name": "neither an email address",
	} {
		results.In("data-entry", entry).Says(words)
	}
	equal(t, "left to correct", results.In("id", "people").Text(), "squatter@example.edu pat@staff.example.org just a name")
	var told []string
	for _, message := range w.Mail(server) {
		told = append(told, message.To)
	}
	equal(t, "told", slices.Sorted(slices.Values(told)), []string{"Ana@post.example.net", "hire@staff.example.org", "lee@mail.example.net"})

	// Only a sign-in under the username finds the invitation. Claiming the address in a profile does not.
	poser := w.Person()
	poser.Identities().Press(lt.Campus).Press("Sign up").Press("Sign up", "username", "squatter", "password", lt.Password, "email", "Ana@post.example.net").Press("Skip for now")
	poser.Visit("/v2/web/groups").Says("None yet").Omits("Pasted")
	w.Mail(server)
	w.Person().Visit("/v2/web/groups/"+group+"/join").SignInByMail(server, "ana@post.example.net").Says("You are invited").Press("Accept").Says("You have joined")
	newGroupPerson(w, "hire").Visit("/v2/web/groups").Press("See invitation").Press("Decline").Says("You have declined").Omits("Pasted")
	equal(t, "members", strings.ToLower(pat.roster(group)), "ana active member, hire declined member, lee invited member, pat active admin")

	pat.invite(group, "invite", " ,\n").Says("at least one")
	pat.invite(group, "push", "a@example.net").Says("Choose how")
	pat.invite(group, "invite", "a@example.net", "role", "owner").Says("A role is")
	pat.invite(group, "invite", numberedAddresses(groups.MaxBatch+1)).Says("at most 500")
}

func numberedAddresses(n int) string {
	var all strings.Builder
	for i := range n {
		fmt.Fprintf(&all, "p%d@post.example.net\n", i)
	}
	return all.String()
}

func groupMailLimits(t *testing.T, w *lt.World, _ *testpeer.SMTP) {
	eve, target := newGroupPerson(w, "eve"), newGroupPerson(w, "target")
	group := eve.create(lt.Object{"name": "Noisy"})
	for range 11 {
		eve.do(group, "add", target.ID)
		eve.do(group, "remove", target.ID)
	}
	equal(t, "messages to one address", w.Count("mail_queue"), 20)
	eve.invite(group, "link", "target@mail.example.net").Says("Not done", "the limit is 20")
	equal(t, "links that were not mailed", w.Count("group_invitations"), 0)

	// Her day's allowance is all but spent.
	w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 999 WHERE used = 20`))
	eve.invite(group, "invite", numberedAddresses(2)).Says("Done for 2 of 2", "told by email", "No email was sent")
	eve.invite(group, "link", "more@post.example.net").Says("the limit is 1000")
	equal(t, "messages in all", w.Count("mail_queue"), 21)
	w.Must(w.DB.Exec(t.Context(), `DELETE FROM mail_queue`))
}

func groupMailedLinks(t *testing.T, w *lt.World, server *testpeer.SMTP) {
	joy, meg, ann, bob := newGroupPerson(w, "joy"), newGroupPerson(w, "meg"), newGroupPerson(w, "ann"), newGroupPerson(w, "bob")
	group := joy.create(lt.Object{"name": "Linked", "terms_and_conditions": "Cite us", "policies": lt.Object{"signup_fields": []string{"city"}}})
	joy.do(group, "add", meg.ID, "role", "manager")
	w.Mail(server)
	const mailbox = "ann.lee@example.edu"
	send := func(pairs ...string) string {
		joy.invite(group, "link", mailbox, pairs...).Says("Sent a link")
		_, address := onlyMail(w, server, mailbox, "Do not forward")
		return address
	}
	replaced, link := send(), send("role", "admin")
	ann.Visit(replaced).Says("has expired")
	meg.invite(group, "link", mailbox).Says("Only the group's admins")
	w.Person().Visit(link).Says("Sign in").Omits("Linked")
	_, secret, _ := strings.Cut(link, "=")
	for _, hidden := range []string{secret, mailbox} {
		equal(t, "found in the database or the log", spellsOut(w.Dump()+w.Log(), hidden), false)
	}

	invitation := ann.Visit(link).Says(mailbox+" is invited to join as an admin", "Cite us")
	invitation.Press("Accept", "field_city", "Oslo").Says("agree to the group's terms")
	invitation.Press("Accept", "agree", "yes").Says("fill in: City")
	invitation.Press("Accept", "agree", "yes", "field_city", "Oslo", "identity", bob.ID).Says("not one of yours")
	invitation.Press("Accept", "agree", "yes", "field_city", "Oslo", "link", "another").Says("Something changed")
	meg.Visit(link).Press("Accept", "agree", "yes", "field_city", "Rome").Says("already a member")
	late := bob.Visit(link)
	invitation.Press("Accept", "agree", "yes", "field_city", "Oslo").Says("You have joined", "Your role: Admin")
	late.Press("Accept", "agree", "yes", "field_city", "Oslo").Says("has been used")
	joy.page(group, "/members/"+ann.ID).Says("Invited at "+mailbox, "City Oslo")

	link = send()
	joy.do(group, "remove", ann.ID)
	w.Mail(server)
	ann.Visit(link).Press("Accept", "agree", "yes", "field_city", "Oslo").Says("removed from this group after").Press("Decline").Says("You have declined")
	bob.Visit(link).Says("has been used")
	link = send()
	meg.page(group, "/invite").In("data-link", mailbox).Press("Take back").Says("no longer works").Omits(mailbox)
	bob.Visit(link).Says("was taken back")
	link = send()
	joy.do(group, "change_role", meg.ID, "role", "admin")
	w.Mail(server)
	meg.invite(group, "link", "way.back@example.edu", "role", "admin").Says("Sent a link")
	_, wayBack := onlyMail(w, server, "way.back@example.edu", "Do not forward")
	joy.do(group, "change_role", meg.ID, "role", "manager")
	bob.Visit(wayBack).Press("Accept", "agree", "yes", "field_city", "Oslo").Says("can no longer invite")
	joy.do(group, "remove", meg.ID)
	bob.Visit(wayBack).Press("Accept", "agree", "yes", "field_city", "Oslo").Says("can no longer invite")
	w.Skip(groups.LinkDays*24*time.Hour + time.Minute)
	w.Person().Visit(link).Says("has expired")
}

func TestGroupInvitationsWithNoEmailProvider(t *testing.T) {
	t.Parallel()
	server, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, func(c *config.Config) { c.Providers = c.Providers[:len(c.Providers)-1] })
	kim := newGroupPerson(w, "kim")
	group := kim.create(lt.Object{"name": "Visitors"})
	kim.invite(group, "add", "ana@post.example.net").Says("cannot be added")
	kim.invite(group, "invite", "ana@post.example.net").Says("Sent a link")
	_, link := onlyMail(w, server, "ana@post.example.net", "invites you")
	w.Person().Visit(link).SignUp(lt.Campus, "ana").Press("Accept").Says("You have joined", "ana@example.edu")
}

func TestGroupPages(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim, lee, shy := newGroupPerson(w, "kim"), newGroupPerson(w, "lee"), newGroupPerson(w, "shy")
	group := kim.create(lt.Object{"name": "Pages", "policies": lt.Object{"is_high_assurance": true, "authentication_assurance_timeout": 5400}})

	// A site without mail.
	kim.invite(group, "invite", "ana@post.example.net lee@staff.example.org").Says("sends no email", "No email was sent, so let them know").Omits("Send them a link")
	lee.page(group, "").Press("Accept or decline").Press("Accept").Says("Your role: Member")

	// Settings keep what was typed, and a timeout that they do not offer.
	kim.page(group, "/settings").Press("Save", "name", " ", "description", "Kept").Says("needs a name", "Kept")
	kim.Visit("/v2/web/groups/new").Press("Create", "name", "", "description", "Kept").Says("needs a name", "Kept")
	kim.page(group, "/settings").Press("Save", "join_requests", "yes", "members_visibility", "members", "question", "city").Says("settings are saved")
	equal(t, "policies", kim.get("/"+group+"/policies").Body, `{"group_visibility":"private","group_members_visibility":"members","join_requests":true,`+
		`"signup_fields":["city"],"is_high_assurance":true,"authentication_assurance_timeout":5400}`)

	// A request can be withdrawn.
	shy.page(group, "").Press("Ask to join").Says("fill in: City").Press("Ask to join", "field_city", "+Oslo").Says("Your request is with")
	shy.Visit("/v2/web/groups").Says("Waiting for approval").Press("Pages").Press("Withdraw request").Says("withdrawn").Omits("Pages")
	shy.page(group, "/join").Press("Ask to join", "field_city", "Oslo;=1+1")
	kim.Visit("/v2/web/groups").Says("1 asking to join")

	// A hidden profile stays hidden.
	w.Must(w.Directory.SetPrivate(t.Context(), shy.AccountID, shy.ID, true))
	kim.page(group, "/requests").Omits("Name of shy", "shy@mail").Press("Approve").Says("Approved")
	for _, path := range []string{"/members", "/members/" + shy.ID, "/members/" + shy.ID + "/remove", "/members.csv"} {
		kim.page(group, path).Says("shy@staff.example.org").Omits("Name of shy", "shy@mail")
	}

	// Cells stay text.
	download := kim.page(group, "/members.csv")
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(download.Source, "\uFEFF"))).ReadAll()
	w.Must(err)
	equal(t, "cells", []string{rows[0][8], rows[1][1], rows[3][0], rows[3][8]}, []string{"city", "'=Name of kim", "shy@staff.example.org", "Oslo;'=1+1"})
	equal(t, "disposition", download.Header.Get("Content-Disposition"), `attachment; filename="members-`+group+`.csv"`)
	lee.page(group, "/members.csv").Says("shy@staff.example.org").Omits("Oslo")

	// Paging keeps the search and the way back.
	seedMembers(kim.groupUser, group, "m", 60)
	first := kim.page(group, "/members?client_id="+lt.Portal.ID+"&redirect_uri="+lt.Portal.Redirect).Press("Search", "q", "M1000").Says("m100050@").Omits("m100051@", "lee@")
	first.Press("Next page").Says("m100051@", "Back to Climate Portal").Omits("m100050@", "shy@", "Next page").Press("First page").Says("m100001@")
	equal(t, "a bad marker", kim.page(group, "/members?after=x").Status, http.StatusBadRequest)

	// The preference against being added.
	other := kim.create(lt.Object{"name": "Other"})
	lee.Visit("/v2/web/groups/preferences").Press("Save", "allow", "").Says("saved")
	kim.invite(other, "add", "lee@staff.example.org, shy@staff.example.org").Says("chosen not to be added", "Added.")

	// A subgroup keeps a removed member in, until it is detached.
	child := kim.create(lt.Object{"name": "Team", "parent_id": group})
	kim.do(child, "add", shy.ID)
	kim.page(group, "/members/"+shy.ID).Press("Remove from group").Says("still count as a member while they are in the subgroup Team").Press("Remove")
	shy.page(group, "").Says("because you are in its subgroup Team").Omits("Leave group")
	lee.page(lee.create(lt.Object{"name": "Elsewhere"}), "/subgroups/"+child+"/detach").Says("not a subgroup")
	kim.page(group, "/subgroups").Press("Detach").Press("Detach").Says("no subgroups")
	equal(t, "groups", shy.groupNames(""), []string{"Other", "Team"})

	// The last admin leaves with all identities or none.
	second := recognize(w, "staff", "kim2", "kim2")
	w.Must(w.Directory.Link(t.Context(), kim.AccountID, second.ID, ""))
	kim.do(group, "add", second.ID, "role", "admin")
	kim.page(group, "/leave").Says("kim2@staff.example.org is linked to your account, but has not signed in")
	w.OK(kim.call(http.MethodPut, "/"+group+"/policies", lt.Object{"is_high_assurance": false}))
	kim.page(group, "/leave").Press("Leave").Says("last admin")
	equal(t, "admins", w.Count(`memberships WHERE group_id = $1 AND role = 'admin' AND status = 'active'`, group), 2)
}
