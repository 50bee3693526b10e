package test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/headless"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestRFC6238Section5_2ACodeWorksOnce(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		app, nodes := addApp(w, w.Member("kim")), []*lt.World{w, w.Node()}
		asked := func(person *lt.Person) lt.Tab { return person.Identities().SignIn(lt.Campus, "kim").Says(askedForOne) }
		// The key must outlive a rotation of the one that it is sealed under.
		_, err := w.Keys.Rotate(t.Context(), keyring.Column, 0)
		w.Must(err)
		_, err = w.Keys.Reseal(t.Context())
		w.Must(err)
		w.Skip(time.Minute)

		code := app.now()
		var people [4]*lt.Person
		var forms [4]headless.Submission
		for i := range people {
			people[i] = w.Person()
			forms[i] = asked(people[i]).Submission("Continue")
			forms[i].URL = strings.Replace(forms[i].URL, w.URL, nodes[i%2].URL, 1)
			forms[i].Form.Set("code", code)
		}
		outcomes := atOnce(len(people), func(i int) string {
			if people[i].Submit(forms[i]).Has("That code has been used") {
				return "used, " + strengthOf(w, people[i])
			}
			return strengthOf(w, people[i])
		})
		slices.Sort(outcomes)
		equal(t, "one code at two nodes", outcomes, []string{"true [pwd otp mfa]", "used, signed out", "used, signed out", "used, signed out"})

		recoveries := 0
		for i := range people {
			people[i] = w.Person()
			forms[i] = asked(people[i]).Submission("Use this code")
			forms[i].URL = strings.Replace(forms[i].URL, w.URL, nodes[i%2].URL, 1)
			forms[i].Form.Set("code", strings.ToLower(app.codes[0]))
		}
		for _, in := range atOnce(len(people), func(i int) bool { return people[i].Submit(forms[i]).Has("Your identities") }) {
			if in {
				recoveries++
			}
		}
		equal(t, "sign-ins by one recovery code, and codes left", []int{recoveries, w.Count("recovery_codes")}, []int{1, 9})

		// A merge moves rows that the triggers would otherwise delete, so it too is shown on both databases.
		lee := w.Member("lee")
		app.pass(lee.Identities().Press("Link another identity").SignIn(lt.Campus, "kim")).Says("second factors and recovery codes will work").Press("Merge accounts")
		lee.Visit(securityPage).Says("Authenticator app", "You have 9 left")
		lee.Visit(deletionPage).Press("Delete my account", "confirm", "lee@example.edu").Says("Your account is deleted")
		equal(t, "rows after the deletion", w.Count("second_factors")+w.Count("recovery_codes"), 0)
	})
}

func TestSecondFactors(t *testing.T) {
	t.Parallel()
	mailbox, withMail := lt.WithMail(t)
	site := lt.Start(t, lt.SQLite, withMail, withPasswordGrant("openid"), onScope(lt.Data, config.Assurance{MultiFactor: true}))
	for name, test := range map[string]func(*testing.T, *lt.World, *testpeer.SMTP){
		"every sign-in asks for one":                     everySignInAsksForAFactor,
		"an app's request leads through setting one up":  anAppLeadsToAFactor,
		"guessing is limited":                            guessingAFactorIsLimited,
		"a weak identity cannot add the first":           aWeakIdentityCannotAddAFactor,
		"linking and merging need both sides'":           mergingNeedsBothFactors,
		"changes need one, and are audited and mailed":   changesNeedAFactor,
		"a page opened before there was one asks for it": stalePagesAskForAFactor,
	} {
		t.Run(name, func(t *testing.T) { test(t, site.In(t), mailbox) })
	}
}

func everySignInAsksForAFactor(t *testing.T, w *lt.World, mailbox *testpeer.SMTP) {
	kim := w.Person()
	kim.Identities().Press(lt.Campus).Press("Sign up").Press("Sign up", "username", "kim", "password", lt.Password, "email", "kim@mail.example").
		Press("Continue", "code", w.MailedCode(mailbox, "kim@mail.example"))
	earlier := w.Person()
	earlier.Identities().SignIn(lt.Campus, "kim")
	w.OK(byPassword(w, "kim@example.edu", "openid"))

	form := kim.Visit(securityPage).Says("Passkeys need a host name", "127.0.0.1").Omits("Add a passkey").Press("Add an authenticator app")
	again := form.Press("Add the app", "code", "12345").Says("That code is wrong")
	equal(t, "the key after a typing mistake", again.In("id", "key").Text(), form.In("id", "key").Text())
	kim.Visit(securityPage + "/passkey").Says("Passkeys need a host name")
	app, _ := scan(w, again)
	second, _ := scan(w, again)
	equal(t, "the codes after a double click", second.codes, app.codes)
	equal(t, "this browser, and an earlier one", []string{strengthOf(w, kim), strengthOf(w, earlier)}, []string{"true [pwd otp mfa]", "signed out"})
	w.Refused(byPassword(w, "kim@example.edu", "openid"), http.StatusBadRequest, "invalid_grant", "has a second factor")

	thief := w.Person()
	asked := thief.Authorize(lt.Portal, "openid").SignIn(lt.Campus, "kim").Says(askedForOne)
	thief.Authorize(lt.Portal, "openid", "prompt", "none").AppIsTold("login_required")
	asked.Press("Continue", "code", "123").Says("has 6 digits")
	asked.Press("Use this code", "code", addApp(w, w.Member("thief")).codes[0]).Says("recovery code is wrong")
	w.Person().Submit(asked.Submission("Continue")).Says("started again")
	asked.Press("Cancel this sign-in").Says("to continue to Climate Portal")
	app.pass(asked).Says("to continue to Climate Portal")

	late := thief.Identities().SignIn(lt.Campus, "kim")
	w.Skip(session.Recent)
	app.pass(late).Says("waited too long")

	reset := thief.Identities().Press(lt.Campus).Press("Forgot your password?").Press("Send a code", "username", "kim").
		Press("Set password", "code", w.MailedCode(mailbox, "kim@mail.example"), "password", lt.Password).Says(askedForOne)
	equal(t, "after all that", strengthOf(w, thief), "signed out")
	app.pass(reset).Says("Your identities")
	// prompt=login is met only if the flow knows who has signed in.
	app.pass(thief.Authorize(lt.Portal, "openid", "prompt", "login").SignIn(lt.Campus, "kim")).Code()
}

func anAppLeadsToAFactor(t *testing.T, w *lt.World, _ *testpeer.SMTP) {
	offer := w.Member("pat").Authorize(lt.Hub, "openid", "session_required_mfa", "true", "prompt", "login", "session_message", "For patient data").
		SignIn(lt.Campus, "pat").Says("Notebook Hub needs a second factor", "For patient data").Omits("Use my second factor")
	_, codes := scan(w, offer.Press("Set up a second factor").Press("Add an authenticator app"))
	claims := claimsOf(t, w.Redeem(lt.Hub, codes.Press("I have saved them").Press("Allow").Code()))
	equal(t, "acr and amr", []any{claims["acr"], claims.Strings("amr")}, []any{session.MFAProfile, []string{"pwd", "otp", "mfa"}})

	for name, request := range map[string][]string{"acr": {"openid", "acr_values", session.MFAProfile}, "scope": {"openid " + lt.Read}} {
		offer := w.Member(name).Authorize(lt.Hub, request[0], request[1:]...).Says("using a second factor").SignIn(lt.Campus, name)
		_, codes := scan(w, offer.Says("A second factor is needed").Press("Set up a second factor").Press("Add an authenticator app"))
		tokens := w.OK(w.Redeem(lt.Hub, codes.Press("I have saved them").Press("Allow").Code()))
		equal(t, "the acr when asked by "+name, claimsOf(t, tokens).String("acr"), session.MFAProfile)
		if name == "scope" {
			about := w.Introspect(lt.Data, tokens.Access(lt.Read)).Object
			equal(t, "the scope's token", []any{about["active"], about["scope"], about["acr"]}, []any{true, lt.Read, session.MFAProfile})
		}
	}
}

func guessingAFactorIsLimited(t *testing.T, w *lt.World, _ *testpeer.SMTP) {
	app := addApp(w, w.Member("gus"))
	wrong := phone{w: w, key: "AAAAAAAAAAAAAAAA"}
	var asked lt.Tab
	for range 4 {
		w.Skip(15 * time.Minute)
		asked = w.Person().Identities().SignIn(lt.Campus, "gus")
		for range 5 {
			wrong.pass(asked).Says("That code is wrong")
		}
		equal(t, "the status of the sixth", app.pass(asked).Says("Too many wrong codes").Status, http.StatusTooManyRequests)
	}
	w.Skip(15 * time.Minute)
	gus := w.Person()
	asked = app.pass(gus.Identities().SignIn(lt.Campus, "gus")).Says("in a day")
	asked.Press("Use this code", "code", app.codes[0]).Says("Your identities")
	w.Must(w.Watch.Write(t.Context()))
	gus.Visit("/v2/web/activity").Says("An attempt to sign in as gus@example.edu failed", "You used a recovery code")

	asked = w.Person().Identities().SignIn(lt.Campus, "gus")
	for range 10 {
		asked.Press("Use this code", "code", app.codes[0]).Says("or has been used")
	}
	asked.Press("Use this code", "code", app.codes[1]).Says("Too many wrong recovery codes")
}

func aWeakIdentityCannotAddAFactor(t *testing.T, w *lt.World, mailbox *testpeer.SMTP) {
	thief := w.Person()
	early := thief.Identities().SignInByMail(mailbox, "wes@mail.example").Press("Security").Press("Add an authenticator app")
	wes := w.Person()
	wes.Identities().SignInByMail(mailbox, "wes@mail.example").Press("Link another identity").SignUp(lt.Campus, "wes")

	thief.Visit(securityPage).Press("Add an authenticator app").Says("Confirm your other identities", "wes@example.edu").Omits("type this key")
	_, refused := scan(w, early)
	refused.Says("Confirm your other identities")

	// Nor can it bring one in by a merge.
	own := w.Member("burglar")
	burglars := addApp(w, own)
	own.Identities().Press("Link another identity").SignInByMail(mailbox, "wes@mail.example").Says("also holds wes@example.edu")
	burglars.pass(thief.Identities().Press("Link another identity").SignIn(lt.Campus, "burglar")).Says("also holds wes@example.edu")

	// A campus sign-in that has been left open in a browser is not enough.
	w.Skip(session.Recent)
	app, _ := scan(w, wes.Visit(securityPage).Press("Add an authenticator app").SignInByMail(mailbox, "wes@mail.example").
		In("data-username", "wes@example.edu").Press("Sign in").SignIn(lt.Campus, "wes"))
	equal(t, "the thief's browser", strengthOf(w, thief), "signed out")
	app.pass(w.Person().Identities().SignInByMail(mailbox, "wes@mail.example").Says(askedForOne)).Says("Your identities")
}

func mergingNeedsBothFactors(t *testing.T, w *lt.World, _ *testpeer.SMTP) {
	ann := w.Member("ann")
	anns, others := addApp(w, ann), addApp(w, w.Member("ann2"))
	w.Skip(session.Recent)

	link := anns.pass(ann.Identities().Press("Link another identity").Says("Confirm it is you").SignIn(lt.Campus, "ann").Says(askedForOne))
	asked := anns.pass(link.Says("Link another identity").SignIn(lt.Campus, "ann2")).Says("That code is wrong")
	others.pass(asked).Press("Merge accounts").Says("The identity is linked", "ann2@example.edu")
	ann.Visit(securityPage).Says("You have 20 left")
	others.pass(w.Person().Identities().SignIn(lt.Campus, "ann")).Says("Your identities")

	newcomer := w.Person()
	asked = newcomer.Identities().SignUp(lt.Lab, "ann").Press("Link to an existing account").SignIn(lt.Campus, "ann").Says(askedForOne)
	ann.Identities().Omits("lab.example.org")
	anns.pass(asked).Says("The identity is linked", "ann@lab.example.org")
}

func changesNeedAFactor(t *testing.T, w *lt.World, mailbox *testpeer.SMTP) {
	cy := w.Person()
	cy.Identities().SignInByMail(mailbox, "cy@mail.example")
	first := addApp(w, cy)
	form := cy.Visit(securityPage).Press("Add an authenticator app")
	_, refused := scan(w, form, "name", strings.Repeat("x", 61))
	refused.Says("at most 60 characters")
	second, page := scan(w, form, "name", "Work phone")
	removal := page.Says("second factor is added").In("data-factor", "Work phone").Press("Remove")
	w.Member("outsider").Visit(removal.URL.String()).Omits("Work phone")

	codes := recoveryCodesOn(page.Press("Get new codes").Press("Get new codes"))
	data := cy.Visit("/v2/web/account/download").Press("Download").Source
	equal(t, "the download has the factor", strings.Contains(data, "Work phone") && strings.Contains(data, `"recovery_codes_left": 10`), true)
	var sealed []byte
	w.Must(w.DB.Get(t.Context(), `SELECT sealed_secret FROM second_factors ORDER BY created_at DESC LIMIT 1`).Scan(&sealed))
	for _, secret := range []string{second.key, codes[0]} {
		equal(t, "a secret is in the download, the log or the row", strings.Contains(data+w.Log()+string(sealed), secret), false)
	}
	told := w.Mail(mailbox)

	other := w.Person()
	other.Identities().SignInByMail(mailbox, "cy@mail.example").Press("Use this code", "code", first.codes[1]).Says("recovery code is wrong").
		Press("Use this code", "code", codes[1]).Says("Your identities")
	told = append(told, w.Mail(mailbox)...)

	w.Skip(session.Recent)
	asked := removal.Press("Remove").Says("Confirm it is you").Press("Send a code", "username", "cy@mail.example").
		Press("Continue", "code", w.MailedCode(mailbox, "cy@mail.example")).Says(askedForOne)
	removal.Press("Remove").Says("Confirm it is you")
	first.pass(asked).Press("Remove").Says("second factor is removed").Omits("Work phone").
		Press("Remove").Says("no longer need one").Press("Remove").Says("You have none yet")
	equal(t, "the other browser", strengthOf(w, other), "signed out")

	var subjects []string
	for _, message := range append(told, w.Mail(mailbox)...) {
		if message.To == "cy@mail.example" {
			subjects = append(subjects, strings.TrimPrefix(message.Subject, "Lanyard: "))
		}
	}
	slices.Sort(subjects)
	equal(t, "the mail", subjects, []string{
		"a recovery code was used", "a second factor was added", "a second factor was added", "a second factor was removed", "a second factor was removed",
		"your recovery codes were replaced",
	})
	cy.Visit("/v2/web/activity").Says("You added a second factor (authenticator app)", "You replaced your recovery codes", "You removed a second factor")
	other.Identities().SignInByMail(mailbox, "cy@mail.example").Says("Your identities")
}

func stalePagesAskForAFactor(_ *testing.T, w *lt.World, _ *testpeer.SMTP) {
	welcome := w.Person().Identities().SignUp(lt.Lab, "sam").Says("Welcome")
	sam := w.Person()
	sam.Identities().SignIn(lt.Lab, "sam").Press("Create an account")
	merge := w.Member("merger").Identities().Press("Link another identity").SignIn(lt.Lab, "sam")
	addApp(w, sam)
	welcome.Press("Create an account").Says(askedForOne)
	merge.Press("Merge accounts").Says("needs the second factor of each account")
}

func TestOperatorsAndSecondFactors(t *testing.T) {
	t.Parallel()
	parsed, err := config.Parse("site.yaml", []byte("require_operator_mfa: true"))
	if err != nil {
		t.Fatal(err)
	}
	w := lt.Start(t, lt.SQLite, hubOperates, func(c *config.Config) { c.OperatorMFA, c.Developers.Who = parsed.OperatorMFA, config.RegisterOperators })
	boss := bossOf(w)
	bossID := w.IdentityID("boss@example.edu")
	byToken := func() lt.Reply {
		return w.Call(boss.Login(lt.Portal, registry.Operate).Access(registry.Operate), "GET", operatorAPI+"/providers", nil)
	}
	refused := byToken()
	equal(t, "the API's refusal", []any{refused.Status, refused.Object.Object("authorization_parameters")["session_required_mfa"]}, []any{http.StatusForbidden, true})
	startProject := func() lt.Reply {
		return w.Call(boss.Login(lt.Portal, globus.ManageProjects).Access(globus.ManageProjects), "POST", "/v2/api/projects",
			lt.Object{"project": lt.Object{"display_name": "Ours", "contact_email": "boss@example.edu", "admin_ids": []string{bossID}}})
	}
	refused = startProject()
	equal(t, "starting a project", []any{refused.Status, refused.Object.Object("authorization_parameters")["session_required_mfa"]}, []any{http.StatusForbidden, true})

	stale := boss.Visit("/v2/web/operator/people").Says("The operator console needs a second factor").Omits("recovery code")
	app, codes := scan(w, stale.Press("Set up a second factor").Press("Add an authenticator app"))
	equal(t, "where setting one up leads", codes.Press("I have saved them").URL.Path, "/v2/web/operator/people")
	w.OK(byToken())
	equal(t, "the project, with a second factor", startProject().Object.Object("project").String("display_name"), "Ours")

	// The factor of a linked identity's sign-in does not count for the operator's.
	w.Must(w.DB.Exec(t.Context(), `UPDATE authentications SET acr = '', amr = 'pwd' WHERE identity_id = $1`, bossID))
	app.pass(boss.Link(lt.Lab, "boss").Press("Link another identity").SignIn(lt.Lab, "boss")).Says("Your identities")
	offer := boss.Visit("/v2/web/operator").Says("needs a second factor").Omits("Set up")
	before, _ := signInsOf(w, boss).Of(bossID)
	app.pass(offer.Press("Continue", "code", "12").Says("has 6 digits", "The operator console")).Says("Audit log")
	after, _ := signInsOf(w, boss).Of(bossID)
	equal(t, "the sign-in after the step-up", []any{after.MultiFactor(), after.AMR, after.At}, []any{true, []string{"pwd", "otp", "mfa"}, before.At})

	kim := w.Member("kim")
	kimID := w.IdentityID("kim@example.edu")
	addApp(w, kim)
	boss.Visit("/v2/web/operator/people/" + w.IdentityID("boss@lab.example.org")).Press("Clear second factors").Says("cannot clear your own")
	boss.Visit("/v2/web/operator/people/" + kimID).Press("Clear second factors").Says("Saved").Omits("Clear their")
	equal(t, "her browser", strengthOf(w, kim), "signed out")
	kim.Identities().SignIn(lt.Campus, "kim").Press("Activity").Says("An operator removed your second factors")

	addApp(w, kim)
	equal(t, "factors by the API, before and after", []any{
		w.OK(operate(w, "GET", "/identities/"+kimID, nil)).Object["second_factors"],
		w.OK(operate(w, "DELETE", "/identities/"+kimID+"/second_factors", nil)).Object["second_factors"],
	}, []any{1.0, 0.0})
	equal(t, "audit events, and the recovery codes of all", []int{
		w.Count("audit_events WHERE action = 'factor.cleared' AND operator_id IS NOT NULL AND identity_id = $1", kimID), w.Count("recovery_codes"),
	}, []int{2, 10})
}
