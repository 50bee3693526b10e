package test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/internal/transfer"
)

// Hashes of lt.Password, from htpasswd and openssl passwd.
const (
	oldBcrypt = "$2y$04$FetOnvYbFF65shq7mln9sedAZ9Ty43cZMKYvWIpDZEe7UkUbecuZS"
	oldSHA256 = "$5$saltstring$Ei5pjI5XWclFQjLDfGOMwlNh9NsZierSPwLy2XgJds6"
	oldSHA512 = "$6$rounds=1000$0123456789abcdef$TbYNifA6KTHRFleLhDQhraohUgPe11Hcj03JU4l3fHl7FAv3LY211Rkq13A/tbIzbvK0WNT47jYelI5lhs.hD0"
)

func importedID(n int) string { return fmt.Sprintf("6f1c1c0e-0000-4000-8000-%012d", n) }

func transferOf(w *lt.World) transfer.Site {
	return transfer.Site{DB: w.DB, Keys: w.Keys, Directory: w.Directory}
}

func tryImport(w *lt.World, options transfer.ImportOptions, lines ...string) (transfer.Report, error) {
	return transferOf(w).Import(w.T.Context(), strings.NewReader(strings.Join(lines, "\n")), options)
}

func mustImport(w *lt.World, lines ...string) transfer.Report {
	w.T.Helper()
	report, err := tryImport(w, transfer.ImportOptions{}, lines...)
	w.Must(err)
	return report
}

func exportOf(w *lt.World, options transfer.ExportOptions) string {
	w.T.Helper()
	var file bytes.Buffer
	_, err := transferOf(w).Export(w.T.Context(), &file, options)
	w.Must(err)
	return file.String()
}

var exportEverything = transfer.ExportOptions{Format: transfer.CSV, PasswordHashes: true}

// withUncalledOIDC adds a provider that only Recognize is asked about.
func withUncalledOIDC(t *testing.T) lt.Change {
	return lt.AddProviders(t, `- {slug: op, type: oidc, domains: [op.example], issuer: "https://op.invalid", client_id: x, client_secret: x}`)
}

func atUncalledOIDC(subject, username string) connector.Assertion {
	return connector.Assertion{Subjects: []connector.Subject{{Kind: "oidc:https://op.invalid", Value: subject}}, Username: username}
}

func TestImportedPeopleSignInWithTheirIDsLinksAndPasswords(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		file := []string{
			"account,username,provider,id,name,primary,password_hash",
			"a,Kim@example.edu,," + importedID(1) + ",Kim Imported,," + oldBcrypt,
			"b,lee,Campus,,,," + oldSHA256,
			"a,kim@lab.example.org,lab," + strings.ToUpper(importedID(2)) + ",,TRUE," + oldSHA512,
			",noor@example.edu,,,,,",
		}
		want := transfer.Report{Added: 4, Accounts: 2, WithoutPassword: 1}
		planned, err := tryImport(w, transfer.ImportOptions{DryRun: true}, file...)
		w.Must(err)
		equal(t, "the dry run", []any{planned, w.Count("local_accounts")}, []any{want, 0})
		equal(t, "the import", mustImport(w, file...), want)
		equal(t, "events", []int{w.Count("audit_events WHERE action = 'identity.imported'"), w.Count("audit_events WHERE action = 'site.imported'")}, []int{4, 1})

		w.Person().Identities().Press(lt.Campus).Press("Sign in", "username", "kim", "password", lt.Password+"!").Says("do not match")
		w.Person().Identities().SignIn(lt.Campus, "noor").Says("do not match")
		w.Person().Identities().SignUp(lt.Campus, "noor").Says("taken")
		equal(t, "hashes upgraded by failures", w.Count("local_accounts WHERE password_hash LIKE '$argon2id%'"), 0)
		for range 2 {
			for _, provider := range []string{lt.Campus, lt.Lab} {
				kim := w.Person()
				kim.Identities().SignIn(provider, "kim").Says("kim@example.edu", "kim@lab.example.org", "Kim Imported")
				equal(t, "kim's sub", claimsOf(t, kim.Login(lt.Portal, "openid")).String("sub"), importedID(2))
			}
			w.Person().Identities().SignIn(lt.Campus, "lee").Says("Your identities").Omits("kim@")
			equal(t, "hashes upgraded", w.Count("local_accounts WHERE password_hash LIKE '$argon2id%'"), 3)
		}
		equal(t, "kim's id", w.IdentityID("kim@example.edu"), importedID(1))

		before := exportOf(w, exportEverything)
		equal(t, "a repeat", mustImport(w, file...), transfer.Report{Unchanged: 4})
		equal(t, "the site after a repeat", exportOf(w, exportEverything), before)

		equal(t, "a later hash", mustImport(w, "username,password_hash", "noor@example.edu,"+oldBcrypt), transfer.Report{Completed: 1})
		w.Person().Identities().SignIn(lt.Campus, "noor").Says("Your identities")
	})
}

func TestAnImportThatIsWrongAnywhereChangesNothing(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		const header = "account,username,provider,subject,id,primary,password_hash"
		mustImport(w, header, "a,ann@op.example,,s-ann,"+importedID(1), "a,ann@staff.example.org", "b,bob@op.example,,s-bob", ",gone@op.example,,s-gone,"+importedID(2))
		_, err := tryRecognize(w, "op", atUncalledOIDC("s-ann", "ann"))
		w.Must(err)
		w.Must(w.DB.Exec(t.Context(), `UPDATE identities SET status = 'closed' WHERE id = $1`, importedID(2)))
		recognize(w, "op", "of another kind", "cy")
		w.Member("kim")
		w.Must(w.DB.Exec(t.Context(), `DELETE FROM subjects WHERE identity_id = $1`, w.IdentityID("kim@example.edu")))
		w.Must(w.DB.Exec(t.Context(), `INSERT INTO retired_usernames (provider_id, username) SELECT id, 'erased' FROM identity_providers WHERE slug = 'campus'`))
		var crowd []string
		for i := range 21 {
			crowd = append(crowd, fmt.Sprintf("crowd,p%d@op.example", i))
		}
		before := exportOf(w, exportEverything)

		for rows, want := range map[string]string{
			"x,,op":                             "line 3: username: is required",
			",pat":                              `"pat" has no domain`,
			",pat@elsewhere.example":            "no provider holds the domain elsewhere.example",
			",pat@sub.example.edu,campus":       "does not belong to the provider campus",
			",pat@example.edu,op":               "named name@example.edu@op.example",
			",pat@op.example,nowhere":           `no provider has the slug or entity ID "nowhere"`,
			",x@clients.auth.globus.org":        "reserved for clients",
			",p\u202Et@op.example":              "invisible character",
			"NULL,pat@op.example":               "seems to stand for no value",
			",pat@op.example,,,12,maybe":        "id: \"12\" is not a UUID; leave the cell empty to have one made\n  line 3: primary: \"maybe\" is not true or false",
			",pat@op.example,,,,," + oldBcrypt:  "only a provider of type local keeps passwords",
			",p+t@example.edu,,,,," + oldBcrypt: `nobody could sign in as "p+t"`,
			",pat@example.edu,,,,,hunter2":      "not a bcrypt",
			",pat@example.edu,,," + oldBcrypt:   "id: what looks like a password hash is not a UUID",

			",GOOD@op.example":                         "line 3: username: GOOD@op.example is also on line 2",
			",pat@op.example,,s-good":                  `subject: "s-good" is also on line 2`,
			",pat@op.example,,," + importedID(9):       "id: " + importedID(9) + " is also on line 2",
			"c,p@op.example,,,,1\nc,q@op.example,,,,y": `line 4: primary: the account "c" has its primary identity on line 3`,
			strings.Join(crowd, "\n"):                  `line 23: account: "crowd" has more than the limit of 20 identities`,

			",pat@op.example,,," + importedID(1):         "belongs to another identity here, ann@op.example",
			",pat@op.example,,," + lt.Portal.ID:          "belongs to another identity here",
			",ann@op.example,,," + importedID(3):         "already here with another id",
			",bob@op.example,,s-other":                   "already here with another subject",
			",bob@op.example,,s-ann":                     "belong to two identities here, ann@op.example and bob@op.example",
			",bob@op.example\n,robert@op.example,,s-bob": "line 4: it is the same identity here, bob@op.example, as line 3",
			",back@op.example,,s-gone":                   "has been closed here",
			",cy@op.example,,s-thief":                    "does not add a subject",
			",ann@staff.example.org,,,,," + oldBcrypt:    "does not give it a password",
			",erased@example.edu":                        "belonged to an account that was deleted",
			",kim@example.edu":                           "someone has already signed up here as kim",
			"c,ann@op.example\nc,bob@op.example":         "line 4: account: the identity on line 3 is already here, and not linked",
			"c,pat@op.example\nc,ann@op.example":         "line 3: account: the identity on line 4 is already here, and not linked",
			"c,pat@op.example\nc,cy@op.example":          "line 3: account: the identity on line 4 is already here, and not linked",
		} {
			_, err := tryImport(w, transfer.ImportOptions{}, header, ",good@op.example,,s-good,"+importedID(9), rows)
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "%!") || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q: got %v\nwant %s", rows, err, want)
			}
		}
		equal(t, "the site", exportOf(w, exportEverything), before)
		equal(t, "an account of twenty", mustImport(w, append([]string{header}, crowd[1:]...)...), transfer.Report{Added: 20, Accounts: 1})
	}, withUncalledOIDC(t))
}

func TestAnImportBesideTheService(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		const allChecked, allButAudited = 3, 6
		command := w.Node()
		at := func(stage transfer.Stage, step int64, act func()) transfer.ImportOptions {
			return transfer.ImportOptions{Progress: func(now transfer.Stage, done, _ int64) {
				if now == stage && done == step {
					act()
				}
			}}
		}
		kim := w.Member("kim")
		tokens := kim.Login(lt.Portal, lt.Read, "access_type", "offline")

		t.Run("completes an identity that a lookup made", func(t *testing.T) {
			found, err := w.Directory.Provision(t.Context(), []string{"pat@op.example", "pat@staff.example.org"}, "", "")
			w.In(t).Must(err)
			equal(t, "the report", mustImport(command.In(t), "account,username,subject,name,password_hash",
				"p,pat@op.example,s-pat,Pat Imported", "p,pat@staff.example.org,,,"+oldBcrypt), transfer.Report{Completed: 2, Accounts: 1})
			who, err := tryRecognize(w, "op", atUncalledOIDC("s-pat", "renamed"))
			w.In(t).Must(err)
			equal(t, "pat", []string{who.ID, who.Profile.Name}, []string{found[0].ID, "Pat Imported"})
			w.In(t).Person().Identities().SignIn("Staff Directory", "pat").Says("renamed@op.example")
		})
		t.Run("lets people sign up while it checks, and does not take what they took", func(t *testing.T) {
			options := at(transfer.Checking, allChecked, func() { w.In(t).Member("lee") })
			if _, err := tryImport(command, options, "username,id", "lee@example.edu,"+importedID(1)); err == nil || !strings.Contains(err.Error(), "another id") {
				t.Errorf("got %v", err)
			}
		})
		t.Run("serves tokens while it writes, and leaves nothing if it is stopped", func(t *testing.T) {
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			_, err := transferOf(command).Import(ctx, strings.NewReader("account,username\nz,zed@example.edu"), at(transfer.Writing, allButAudited, func() {
				equal(t, "active", w.Active(lt.Data, w.OK(w.Refresh(lt.Portal, tokens.Object)).Access(lt.Read)), true)
				stop()
			}))
			equal(t, "failed, and rows left", []any{err != nil, w.Count("identities WHERE username LIKE 'zed@%'")}, []any{true, 0})
			equal(t, "the next", mustImport(command.In(t), "username", "zed@op.example"), transfer.Report{Added: 1})
		})
		t.Run("sees a domain move", func(t *testing.T) {
			options := at(transfer.Checking, allChecked, func() {
				w.Must(w.DB.Exec(t.Context(), `UPDATE domains SET provider_id = (SELECT id FROM identity_providers WHERE slug = 'lab') WHERE name = 'guests.example.org'`))
			})
			if _, err := tryImport(command, options, "username", "lee@guests.example.org"); err == nil || !strings.Contains(err.Error(), "went to another provider") {
				t.Errorf("got %v", err)
			}
		})
	}, withUncalledOIDC(t))
}

func TestAnExportImportsIntoAnEmptySite(t *testing.T) {
	t.Parallel()
	from := lt.Start(t, lt.SQLite, withUncalledOIDC(t))
	from.Member("kim").Link(lt.Lab, "kim")
	for i, name := range []string{"=1+1", "@SUM(A1)", "'-2", "#N/A", "Núñez, \"J\""} {
		vouched := atUncalledOIDC(name+" ", fmt.Sprint("+p", i))
		vouched.Name = name
		_, err := tryRecognize(from, "op", vouched)
		from.Must(err)
	}
	from.Must(from.DB.Exec(t.Context(), `UPDATE identities SET status = 'closed' WHERE id = $1`, recognize(from, "op", "s", "gone").ID))
	whole := exportOf(from, exportEverything)
	if !strings.Contains(whole, ",'=1+1,") || strings.Contains(whole, "gone@") || strings.Contains(whole, "clients.auth") ||
		strings.Contains(exportOf(from, transfer.ExportOptions{Format: transfer.JSONLines}), "argon2") {
		t.Errorf("the export is:\n%s", whole)
	}
	equal(t, "exports recorded", from.Count("audit_events WHERE action = 'site.exported'"), 2)
	equal(t, "into the same site", mustImport(from, whole), transfer.Report{Unchanged: 7})

	for database, format := range map[lt.Database]transfer.Format{lt.SQLite: transfer.CSV, lt.Postgres: transfer.JSONLines} {
		t.Run(string(database), func(t *testing.T) {
			to := lt.Start(t, database, withUncalledOIDC(t))
			file := exportOf(from, transfer.ExportOptions{Format: format, PasswordHashes: true})
			equal(t, "the import", mustImport(to, file), transfer.Report{Added: 7, Accounts: 1})
			equal(t, "its export", exportOf(to, exportEverything), whole)
			to.Person().Identities().SignIn(lt.Lab, "kim").Says("kim@example.edu", "Display Name of kim")
		})
	}
}

// Each is imported under an older username, so that only its subject can lead to it.
func TestTheFirstSignInAtARealProviderFindsTheImportedIdentity(t *testing.T) {
	t.Parallel()
	people := map[string]string{"kim": lt.Password}
	directory, realm := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: people}), testpeer.StartKDC(t, testpeer.KDCOptions{People: people})
	idp := testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{Name: "Fjord University", Scope: "fjord.example", Users: map[string]testpeer.SAMLUser{"kim": samlUser("kim@fjord.example")}})
	upstream := startFederated(t, lt.SQLite)
	mustImport(upstream.World, "account,username,subject,id", "k,old@north.example.edu,aB3x,"+importedID(1))
	upstream.arrive("aB3x", "kim")
	equal(t, "the id from OpenID Connect", upstream.IdentityID("kim@north.example.edu"), importedID(1))

	mailServer, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, lt.AddProviders(t, `
- {slug: directory, name: Cluster Directory, type: ldap, domains: [cluster.example], id_attribute: UID, %s}
- {slug: realm, name: Computing Realm, type: kerberos, domains: [realm.example], %s}
- {slug: federation, type: saml, metadata: [{file: %q}]}`, directory.Settings(), realm.Settings(), fileWith(t, "a.xml", idp.Metadata(t))))
	registerAt(idp, w, "federation")
	_, err := tryImport(w, transfer.ImportOptions{}, `{"username": "kim@clutser.example", "subject": "kim"}`)
	equal(t, "a subject in a mistyped domain is refused", strings.Contains(fmt.Sprint(err), "would be a mailbox"), true)
	_, err = tryImport(w, transfer.ImportOptions{VerifiedEmail: true},
		`{"account": 1, "username": "old@cluster.example", "subject": "kim"}`,
		`{"account": 1, "username": "old@realm.example", "subject": "kim"}`,
		`{"account": 1, "username": "old@fjord.example", "provider": "federation", "subject": {"principal-name": "Kim@fjord.example", "upn": "k@fjord.example"}}`,
		`{"account": 1, "username": "Kim@Mail.example"}`,
		`{"account": 1, "username": "kim@example.edu", "email": "kim@home.example", "primary": true}`)
	w.Must(err)

	const signedIn = "Signed in here"
	w.Person().Identities().SignIn("Cluster Directory", "kim").In("data-username", "kim@cluster.example").Says(signedIn)
	w.Person().Identities().SignIn("Computing Realm", "kim").In("data-username", "kim@realm.example").Says(signedIn)
	w.Person().Identities().SignInByMail(mailServer, "kim@mail.example").In("data-username", "kim@mail.example").Says(signedIn)
	kim := w.Person()
	action, form := idp.SignIn(t, kim.Client, kim.Identities().Press("Fjord University").URL.String(), "kim", lt.Password)
	kim.Submit(headless.Submission{Method: http.MethodPost, URL: action, Form: form}).In("data-username", "kim@fjord.example").Says(signedIn)
	w.Person().Identities().Press(lt.Campus).Press("Forgot your password?").Press("Send a code", "username", "kim").
		Press("Set password", "code", w.MailedCode(mailServer, "kim@home.example"), "password", lt.Password).Says("Your identities").Omits("old@")
	equal(t, "identities made by signing in", w.Count("audit_events WHERE action = 'identity.created'"), 0)
}
