package test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const downloadPage, deletionPage = "/v2/web/account/download", "/v2/web/account/delete"

func asGroupUser(w *lt.World, username string) groupUser {
	w.T.Helper()
	who, err := w.Directory.Identity(w.T.Context(), w.IdentityID(username))
	w.Must(err)
	return groupUserOf(w, who)
}

// projectOf makes a project, with a client if one is named, and returns the project's id.
func projectOf(u groupUser, name, client string, identityIDs, groupIDs []string) string {
	u.w.T.Helper()
	token := loginAs(u.w, u.Identity, lt.Hub, globus.ManageProjects).Access(globus.ManageProjects)
	create := func(kind string, fields lt.Object) string {
		reply := u.w.Call(token, http.MethodPost, "/v2/api/"+kind+"s", lt.Object{kind: fields})
		if reply.Status >= 300 {
			u.w.T.Fatalf("no %s: %s", kind, reply.Body)
		}
		return reply.Object.Object(kind).String("id")
	}
	id := create("project", lt.Object{"display_name": name, "contact_email": "team@example.edu", "admin_ids": identityIDs, "admin_group_ids": groupIDs})
	if client != "" {
		create("client", lt.Object{"name": client, "project": id, "public_client": false})
	}
	return id
}

func TestAPersonDownloadsTheirDataAndDeletesTheirAccount(t *testing.T) {
	t.Parallel()
	for _, kind := range lt.Databases {
		t.Run(string(kind), func(t *testing.T) {
			smtp, withMail := lt.WithMail(t)
			w := lt.Start(t, kind, withMail, hubOperates)
			kim, lee := w.Member("kim"), newGroupUser(w, "lee")
			const mailbox = "kim@home.example.net"
			kim.Identities().Press("Link another identity").SignInByMail(smtp, mailbox)
			own, mailID := asGroupUser(w, "kim@example.edu"), w.IdentityID(mailbox)
			login := kim.Login(lt.Portal, lt.Run+" offline_access")
			kim.Login(lt.CLI, lt.Write+" offline_access", "prefill_named_grant", "My laptop")
			chain := chainFrom(w, login.Access(lt.Run), "access_type", "offline")
			lab := lee.create(lt.Object{"name": "Ice Lab"})
			lee.do(lab, "add", own.ID)
			w.OK(own.call(http.MethodPut, "/"+lab+"/membership_fields", lt.Object{own.ID: lt.Object{"phone": "555-0199"}}))
			own.create(lt.Object{"name": "Just Me"})
			projectOf(own, "Sketches", "", []string{own.ID}, nil)
			projectOf(own, "Shared Work", "Shared App", []string{own.ID}, []string{lab})

			w.Skip(time.Hour)
			kim.Visit(deletionPage).Says("Confirm it is you")
			file := kim.Visit(activityPage).Press("Download your data").Says("Confirm it is you").SignIn(lt.Campus, "kim").Press("Download")
			var data lt.Object
			w.Must(json.Unmarshal([]byte(file.Source), &data))
			for part, words := range map[string][]string{
				"identities": {"Display Name of kim", mailbox, own.ID}, "consents": {lt.Recall, "Climate Portal"}, "named_grants": {"My laptop"},
				"browsers": {"127.0.0.1"}, "groups": {"Ice Lab", "555-0199", "Just Me"}, "projects": {"Sketches", "Shared App"},
				"activity": {"You linked " + mailbox, "group.created", "You downloaded your data"},
			} {
				text, _ := json.Marshal(data[part])
				for _, word := range words {
					equal(t, part+" has "+word, strings.Contains(string(text), word), true)
				}
			}
			for _, word := range []string{"lee@", lee.ID, "argon2", "lyat_", "lyrt_"} {
				equal(t, "the file has "+word, strings.Contains(file.Source, word), false)
			}
			again := kim.Visit(downloadPage).Submission("Download")
			for range 9 {
				kim.Submit(again)
			}
			kim.Submit(again).Says("Too many downloads")

			form := kim.Visit(deletionPage).Says("cannot be undone", "Climate Portal", "Just Me", "Sketches", "400 days", "one last email").Omits("Ice Lab", "Shared Work")
			form.Press("Delete my account", "confirm", "yes").Says("Nothing was deleted")
			equal(t, "tokens before", alive(w, chain), wholeChain)
			w.Mail(smtp)
			form.Press("Delete my account", "confirm", " Kim@example.edu").Says("Your account is deleted")

			equal(t, "tokens after", alive(w, chain), "")
			w.Refused(w.Refresh(lt.Portal, login.Object), 400, "invalid_grant", "")
			told := w.Mail(smtp)
			if len(told) != 1 || told[0].To != mailbox || !strings.Contains(told[0].Body, "was deleted") {
				t.Errorf("the mail is %v", told)
			}
			for _, table := range []string{"links", "consents", "grants", "sessions"} {
				equal(t, table+" left", w.Count(table+" WHERE account_id = $1", own.AccountID), 0)
			}
			for _, rows := range []string{
				"subjects WHERE identity_id", "memberships WHERE identity_id", "project_admins WHERE principal_id",
				"identities WHERE (sealed_profile IS NOT NULL OR status <> 'closed' OR username LIKE 'kim%') AND id",
			} {
				equal(t, rows, w.Count(rows+" IN ($1, $2)", own.ID, mailID), 0)
			}
			equal(t, "passwords, groups and projects left", []int{w.Count("local_accounts"), w.Count("groups"), w.Count("projects")}, []int{0, 1, 1})
			equal(t, "on record", recorded(w, audit.AccountDeleted)[0].AccountID, own.AccountID)
			equal(t, "the old id", w.OK(w.CallAs(lt.Hub, http.MethodGet, "/v2/api/identities/"+own.ID, nil)).Object.Object("identity").String("status"), "closed")

			kim.Identities().SignIn(lt.Campus, "kim").Says("do not match")
			kim.Identities().SignUp(lt.Campus, "kim").Says("That username is taken")
			kim.Identities().SignInByMail(smtp, mailbox).Says("Your identities").Omits(mailID, "kim@example.edu")
			kim.Visit("/v2/web/account/deleted").Says("Your activity").Omits("Climate Portal")
		})
	}
}

func TestAnAccountThatOthersDependOnIsNotDeleted(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		browser, lee := bossOf(w), newGroupUser(w, "lee")
		boss := asGroupUser(w, "boss@example.edu")
		parent := boss.create(lt.Object{"name": "Ice Lab"})
		child := boss.create(lt.Object{"name": "Field Team", "parent_id": parent})
		project := projectOf(boss, "Drill", "Drill App", nil, []string{boss.create(lt.Object{"name": "Just Me"})})
		// The page was opened before anyone depended on the account's groups.
		stale := browser.Visit(downloadPage).Submission("Download")
		stale.URL = w.URL + deletionPage
		stale.Form.Set("confirm", boss.Username)
		boss.do(child, "add", lee.ID, "role", "admin")
		refusedFor := func(reasons ...string) {
			t.Helper()
			page := browser.Submit(stale).Says("was not deleted").Omits("Delete my account", "Field Team", "Just Me")
			for _, reason := range []string{"last operator", "group Ice Lab", "project Drill"} {
				equal(t, "it names the "+reason, page.Has(reason), slices.Contains(reasons, reason))
			}
			equal(t, "groups left", w.Count("groups"), 3)
		}
		setRole := func(method string) { w.OK(operate(w, method, "/identities/"+lee.ID+"/role", nil)) }

		refusedFor("last operator", "group Ice Lab", "project Drill")
		setRole(http.MethodPut)
		boss.do(parent, "add", lee.ID, "role", "admin")
		refusedFor("project Drill")
		runShell(w, "INSERT INTO project_admins VALUES ('"+project+"', 'identity', '"+lee.ID+"')")
		setRole(http.MethodDelete)
		refusedFor("last operator")
		setRole(http.MethodPut)
		boss.do(parent, "change_role", lee.ID, "role", "member")
		refusedFor("group Ice Lab")
		boss.do(parent, "change_role", lee.ID, "role", "admin")

		both := []*identity.Identity{boss.Identity, lee.Identity}
		results := atOnce(2, func(i int) error { return w.Personal.Delete(t.Context(), both[i].AccountID) })
		if !slices.Contains(results, nil) || !slices.ContainsFunc(results, func(err error) bool { return refusal.Is(err, refusal.Conflict) }) {
			t.Errorf("when the last two leave at once: %v", results)
		}
	}, hubOperates)
}

func TestARoleFromTheFileDoesNotPassToTheNextHolderOfAName(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.Operators = []string{"kim@staff.example.org", "lee@staff.example.org"} })
	kim := accountOf(w, "kim")[0]
	accountOf(w, "lee")
	w.Must(w.Personal.Delete(t.Context(), kim.AccountID))
	next := accountOf(w, "kim")[0]
	w.Must(w.Reconfigure(func(*config.Config) {}))
	operators, err := w.Directory.OperatorAmong(t.Context(), []string{next.ID})
	w.Must(err)
	equal(t, "the same id, or an operator", next.ID == kim.ID || len(operators) > 0, false)
}
