package test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestSAMLByECP(t *testing.T) {
	t.Parallel()
	idp := testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{Name: "Tundra Institute", Scope: "tundra.example", Users: map[string]testpeer.SAMLUser{"kim": samlUser("kim@tundra.example")}})
	both := idp.Metadata(t)
	onlyECP := regexp.MustCompile(`<md:SingleSignOnService Binding="[^"]*HTTP-[^>]*>`).ReplaceAll(both, nil)
	w := lt.Start(t, lt.SQLite, withPasswordGrant("openid"))
	registerAt(idp, w, "fed")
	choose := func(document []byte, settings string) lt.Tab {
		w.Must(w.Reconfigure(withFederation(t, "metadata: [{file: %q}], %s", fileWith(t, "idp.xml", document), settings)))
		return w.Person().Identities().Press("Tundra Institute")
	}

	form := choose(both, "ecp: true")
	equal(t, "at its own page", strings.HasPrefix(form.Press("Continue on its own page").URL.String(), idp.URL), true)
	form.Press("Sign in", "username", "kim", "password", "wrong").Says("do not match")
	equal(t, "the sub", claimsOf(t, w.OK(byPassword(w, "kim@tundra.example", "openid"))).String("sub"), w.IdentityID("kim@tundra.example"))

	choose(both, "ecp: true, ecp_form: false").Says("Enter your username and password")
	form.SignIn("Tundra Institute", "kim").Says("does not take a password here")
	w.OK(byPassword(w, "kim@tundra.example", "openid"))

	choose(both, "ecp: false").Says("Enter your username and password")
	w.Refused(byPassword(w, "kim@tundra.example", "openid"), http.StatusBadRequest, "invalid_grant", "only in a browser")

	choose(onlyECP, "ecp: true, ecp_form: false").Omits("its own page").SignIn("Tundra Institute", "kim").Says("Your identities", "kim@tundra.example")
}

// awaits waits for a script or a chain of redirects to bring an element, and then the words.
func (c chromium) awaits(selector, words string) chromium {
	c.t.Helper()
	c.Do(c.t, chromedp.WaitVisible(selector))
	onPage[bool](c.in(selector), `(part, words) => new Promise((done) => {
		const look = () => document.body.innerText.includes(words) ? done(true) : setTimeout(look, 20);
		look();
	})`, words)
	return c
}

func TestProvidersInChromium(t *testing.T) {
	t.Parallel()
	idp := testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{
		Name: "Fjord University", Scope: "fjord.example", AsLocalhost: true, Users: map[string]testpeer.SAMLUser{"kim": samlUser("kim@fjord.example")},
	})
	server, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, withFederation(t, "ecp: true, metadata: [{file: %q}, {file: %q}]",
		fileWith(t, "idp.xml", idp.Metadata(t)), fileWith(t, "many.xml", samltest.Aggregate(t, time.Time{}, manyCampuses(t)...))))
	idp.Register(testpeer.SAMLService{
		EntityID: w.URL + "/v2/web/saml/fed/metadata", Callback: w.URL + "/v2/web/callback/fed", Certificate: samlKey(t, 0).Certificate.Raw, Encrypt: true,
	})
	browser := startChromium(t, w.URL)

	browser.run(t, "searching, and SAML across two sites", func(t *testing.T, c chromium) {
		c.visit("/v2/web/identities").click("Find your institution").keys("universitat zur").awaits("#q", "3 matches").
			says("University of Zürich 10", "Universität Zürich 10").omits(lt.Campus).audit("sign-in-search")
		c.visit("/v2/web/identities").click("Find your institution").keys("kim@fjord.example").awaits(`#results:has([value="kim@fjord.example"])`, "1 match").
			press("Fjord University").audit("password-ecp").press("Continue on its own page")
		equal(t, "the IdP's host", onPage[string](c, `() => location.hostname`), "localhost")
		c.Do(t, chromedp.SendKeys("#username", "kim"), chromedp.SendKeys("#password", lt.Password+kb.Enter))
		c.awaits("li[data-username]", "kim@fjord.example")

		// The IdP remembers the person, and an ordinary sign-in lets it.
		c.visit("/v2/web/logout").says("signed out").visit("/v2/web/identities").says("Used before").press("Fjord University").click("Continue on its own page")
		c.awaits("li[data-username]", "kim@fjord.example").press("Link another identity").press("Fjord University").press("Continue on its own page").
			says("Enter your username and password")
	})
	browser.run(t, "without scripts", func(_ *testing.T, c chromium) {
		c.scripts(false).visit("/v2/web/identities").press("Search", "Find your institution", "university of").says("26 matches").press("More matches").says("Tokyo")
		c.visit("/v2/web/identities").press(lt.Email).scripts(true).audit("email").
			press("Send a code", "Email address", "kim@mail.example").audit("code").
			press("Continue", "Code", w.MailedCode(server, "kim@mail.example")).
			press("Link another identity").press(lt.Campus).press("Sign up").audit("sign-up-with-mail").
			press("Sign up", "Username", "kim", "Password", lt.Password, "Email", "kim.ota@mail.example").press("Skip for now").audit("identities-with-mail").
			press("Confirm email").audit("address").
			forget().visit("/v2/web/identities").press(lt.Campus).press("Forgot your password?").audit("forgot").
			press("Send a code", "Username", "kim").audit("code-reset")
	})
}
