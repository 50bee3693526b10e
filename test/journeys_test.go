package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/demo"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/web"
)

func TestInChromiumSigningInToAnApp(t *testing.T) {
	t.Parallel()
	portal, registered := reachable(t, lt.Portal)
	site := lt.Start(t, lt.SQLite, registered, func(c *config.Config) { c.Contact = "help@example.org" })
	site.Member("kim")
	c := startChromium(t, site.URL)

	c.run(t, "sign up, and allow all but one branch", func(t *testing.T, c chromium) {
		w := site.In(t)
		c.authorize(portal, "openid profile email "+lt.Run).says("to continue to Climate Portal").audit("sign-in").
			press(lt.Lab).audit("password").
			press("Sign up").audit("sign-up").
			press("Sign up", "Username", "lee", "Password", lt.Password, "Full name", "Lee Okafor").audit("newcomer").
			press("Create an account").says("Allow Climate Portal", "Lee Okafor", "Recall files from tape").audit("consent").
			click("Search the catalog").omits("Recall files from tape").press("Allow")

		run := w.OK(w.Redeem(portal, c.answer(http.MethodGet).Get("code"))).Access(lt.Run)
		delegated := w.OK(w.Delegate(lt.Workflow, run, "scope", lt.Read+" "+lt.Write))
		equal(t, "the branch left ticked", w.Active(lt.Data, delegated.Access(lt.Write)), true)
		equal(t, "the branch unticked", w.Delegate(lt.Data, delegated.Access(lt.Read), "scope", lt.Search).String("error"), "dependent_consent_required")
	})

	c.run(t, "a wrong password, then deny", func(t *testing.T, c chromium) {
		c.authorize(portal, lt.Run).press(lt.Campus).press("Sign in", "Username", "kim", "Password", "not the password").audit("password-wrong").
			in("[role=alert]").says("password")
		equal(t, "error", c.press("Sign in", "Password", lt.Password).press("Deny").answer(http.MethodGet).Get("error"), "access_denied")
	})

	c.run(t, "by keyboard alone, without scripts", func(t *testing.T, c chromium) {
		w := site.In(t)
		c.scripts(false).authorize(portal, lt.Run).tabTo(lt.Campus).enter()
		// The browser gives a field the focus only when it next draws the page.
		c.Do(t, chromedp.WaitVisible(chromedp.CSS("#username:focus")))
		c.keys("kim").tabTo("Password").keys(lt.Password).enter().tabTo("Change your files").keys(" ").tabTo("Allow").enter()

		run := w.OK(w.Redeem(portal, c.answer(http.MethodGet).Get("code"))).Access(lt.Run)
		w.OK(w.Delegate(lt.Workflow, run, "scope", lt.Read))
		equal(t, "the branch unticked", w.Delegate(lt.Workflow, run, "scope", lt.Write).String("error"), "dependent_consent_required")
	})

	c.run(t, "form_post, with scripts and without", func(t *testing.T, c chromium) {
		w := site.In(t)
		const state = `"><b>&'`
		c.authorize(portal, "openid", "response_mode", "form_post", "state", state).signIn(lt.Campus, "kim").click("Allow")
		c.Do(t, chromedp.WaitVisible(chromedp.CSS("#answer")))
		answer := c.answer(http.MethodPost)
		equal(t, "state", answer.Get("state"), state)
		w.OK(w.Redeem(portal, answer.Get("code")))

		c.scripts(false).authorize(portal, "openid", "response_mode", "form_post").scripts(true).audit("form-post").press("Continue")
		w.OK(w.Redeem(portal, c.answer(http.MethodPost).Get("code")))
	})

	c.run(t, "paste a code", func(t *testing.T, c chromium) {
		w, cli := site.In(t), lt.CLI
		cli.Redirect = w.URL + "/v2/web/auth-code"
		for _, name := range []string{"clipboard-read", "clipboard-write"} {
			_, err := chromedp.CallBrowser(c.Context, browser.SetPermission, browser.SetPermissionParams{
				Permission: &browser.PermissionDescriptor{Name: name}, Setting: browser.PermissionSettingGranted,
			})
			w.Must(err)
		}
		c.authorize(cli, lt.Write, "access_type", "offline").signIn(lt.Campus, "kim").audit("consent-program").
			press("Allow", "Name this sign-in", "Field laptop").says("Never give this code to anyone").audit("auth-code").click("Copy")
		c.Do(t, chromedp.WaitVisible(chromedp.Search(`//button[.="Copied"]`)))
		copied := onPage[string](c, `() => navigator.clipboard.readText()`)
		equal(t, "the code shown", c.in("#code").text(), copied)
		w.OK(w.Redeem(cli, copied))
		c.load(chromedp.Reload()).says("has been used").omits(copied).audit("auth-code-used")
	})

	c.run(t, "choose an account, and sign out", func(_ *testing.T, c chromium) {
		c.visit("/").signIn(lt.Campus, "kim").
			authorize(portal, lt.Erase, "prompt", "select_account").audit("select-account").press("Continue").says("Allow Climate Portal").
			visit("/v2/oauth2/logout?client_id=" + portal.ID).says("Climate Portal asks").audit("sign-out").
			press("Sign out").says("You are signed out").audit("signed-out").
			press("Sign in again").says("to manage your account")
	})

	c.run(t, "an unregistered address", func(_ *testing.T, c chromium) {
		c.authorize(portal, "openid", "redirect_uri", portal.Redirect+"/else").says("redirect_uri", "reference").audit("error")
	})
}

func TestInChromiumManagingAnAccount(t *testing.T) {
	t.Parallel()
	site := lt.Start(t, lt.SQLite)
	c := startChromium(t, site.URL)

	c.run(t, "link, merge, make primary and unlink", func(t *testing.T, c chromium) {
		w := site.In(t)
		token := w.Member("kim").Login(lt.Portal, lt.Write).Access(lt.Write)
		old := w.Member("old").Login(lt.Hub, lt.Write).Access(lt.Write)

		c.visit("/").signIn(lt.Campus, "kim").
			press("Link another identity").press(lt.Lab).press("Sign up").press("Sign up", "Username", "kim", "Password", lt.Password).
			says("The identity is linked", "kim@lab.example.org").audit("identities").
			press("Link another identity").signIn(lt.Campus, "old").says("Notebook Hub will have to ask again").audit("merge").press("Merge accounts")
		equal(t, "linked", identitySet(w, lt.Data, token), []string{"kim@example.edu", "kim@lab.example.org", "old@example.edu"})
		equal(t, "the other account's token", w.Active(lt.Data, old), false)

		c.in(`[data-username="old@example.edu"]`).press("Unlink").audit("unlink").press("Unlink").says("is unlinked").omits("old@example.edu")
		equal(t, "left", identitySet(w, lt.Data, token), []string{"kim@example.edu", "kim@lab.example.org"})
	})

	c.run(t, "change the primary identity and a password", func(t *testing.T, c chromium) {
		site.In(t).Member("ash").Link(lt.Lab, "ash")
		const better = "a much better password"
		c.visit("/").signIn(lt.Campus, "ash").press("Make primary").audit("primary").press("Make primary").
			in(`[data-username="ash@lab.example.org"]`).says("Primary").press("Change password").audit("change-password").
			press("Change password", "Current password", lt.Password, "New password", better, "New password again", better).says("Your password is changed").
			press("Sign out").press("Sign in again").press(lt.Lab).press("Sign in", "Username", "ash", "Password", better).says("Your identities")
	})

	c.run(t, "revoke a branch, a named grant and the whole", func(t *testing.T, c chromium) {
		w := site.In(t)
		lee := w.Member("lee")
		chain := chainFrom(w, lee.Login(lt.Portal, "openid "+lt.Run).Access(lt.Run))
		var named []link
		for _, name := range []string{"Laptop", "Cluster"} {
			named = append(named, link{name, lt.Data, lee.Login(lt.CLI, lt.Write, "prefill_named_grant", name, "access_type", "offline").Access(lt.Write)})
		}
		portal, cli := `[data-app="`+lt.Portal.ID+`"]`, `[data-app="`+lt.CLI.ID+`"]`

		c.visit("/v2/web/consents").signIn(lt.Campus, "lee").audit("consents").
			in(portal + " .branch .branch").says("Search the catalog").press("Revoke").says("Revoked").omits("Recall files from tape")
		equal(t, "after the branch", alive(w, chain), "run read write")

		laptop := onPage[string](c, `(part) => [...part.querySelectorAll('[name=login]')].find((e) => e.parentElement.innerText.includes('Laptop')).value`)
		c.in(`li:has(> [value="` + laptop + `"])`).press("Revoke").says("Cluster").omits("Laptop")
		equal(t, "after the named grant", alive(w, named), "Cluster")

		c.in(portal).press("Revoke").omits("Climate Portal")
		equal(t, "after the whole", alive(w, append(chain, named...)), "Cluster")
		c.in(cli).press("Revoke").says("You have not allowed any app").audit("consents-none")
	})

	c.run(t, "become an operator", func(t *testing.T, c chromium) {
		w := site.In(t)
		w.Member("sam")
		ticket, err := w.SignIn.OperatorLink(t.Context())
		w.Must(err)
		c.visit(web.OperatorLinkURL(w.URL, ticket)).signIn(lt.Campus, "sam").audit("operator-link").
			press("Become an operator").says("You are now an operator").press("Invite someone").says("Send this invitation").audit("operator")
	})
}

func TestInChromiumLongNamesAndDeepTreesFitAPhone(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("Donaudampfschiff", 4)
	w := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.Instruments, func(c *config.Client) { c.Name, c.Owner = long, "<b>"+long }))
	kim := w.Member("kim")
	kim.Link(lt.Lab, long)
	kim.Link(lt.Lab, "kim")
	deep := lt.Book + "[*" + lt.Run + "]"
	kim.Login(lt.Instruments, deep)

	startChromium(t, w.URL).authorize(lt.Instruments, deep+" "+lt.Erase).signIn(lt.Lab, long).
		says("Run by <b>", "Which identity should", "Already allowed").audit("consent-long").
		visit("/v2/web/consents").audit("consents-long").press("Identities").audit("identities-long")
}

func TestInChromiumTheDemoTellsItsStory(t *testing.T) {
	t.Parallel()
	d := startDemo(t)
	credentials := []string{"Username", demo.Username, "Password", demo.Password}
	const campusDataset, labDataset = ".list > :first-child", ".list > :nth-child(2)"
	campusFile, portal := `[data-file="campus-temperature.csv"]`, `[data-app="`+d.PortalClient.ID+`"]`

	startChromium(t, d.Portal).visit("/").audit("portal").
		press("Sign in").press("Example University").press("Sign in", credentials...).audit("demo-consent").
		press("Allow").says("Signed in as researcher@example.edu").
		in(campusDataset).press("Run workflow").says("Read as researcher@example.edu", "The result was saved").audit("portal-saved").
		in(labDataset).press("Run workflow").says("The data service refused").audit("portal-refused").
		press("Link an identity").press("Link another identity").press("Glacier Lab").press("Sign in", credentials...).
		press("Back to Climate Portal").in(labDataset).press("Run workflow").says("Read as researcher@lab.example.org").
		press("Download and share files").press("Allow").says("Shared with you as researcher@lab.example.org").
		press("your groups").press("Create a group").press("Create", "Name", "<b>Ice Core Team").
		visit(d.Data).in(campusFile).press("Share").press("Add group").press("Add person", "Username", "colleague@partner.example").
		says("<b>Ice Core Team", "colleague@partner.example").audit("data-share").
		press("All files").audit("data-files").
		in(campusFile).press("Share").press("Add person", "Username", "colleague").says("Give one whole username").audit("data-refused").
		visit("/").press("Review consents").in(portal + " .branch").press("Revoke").
		press("Back to Climate Portal").in(campusDataset).press("Run workflow").says("The result was not saved").audit("portal-not-saved").
		press("Review consents").in(portal).press("Revoke").
		visit("/").in(campusDataset).press("Run workflow").says("The portal can no longer act for you").
		press("Sign out").says("Sign in with an identity you already have").
		press("Sign in").says("to continue to Climate Portal")
}
