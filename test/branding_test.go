package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const roundLogo = `<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 10 10"><circle cx="5" cy="5" r="4.5" fill="#e8a33d"/></svg>`

func TestAClientsPagesHaveItsBrandingAndNoOthers(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kim.Identities().Says("Polar Services").Omits("Sign-in and accounts by")
		w.Person().Authorize(lt.Portal, "openid").Says("Ice Network", "Our privacy", "Sign-in and accounts by Lanyard")
		kim.Authorize(lt.Portal, "openid").Says("Ice Network", "Allow Climate Portal")
		kim.Visit("/v2/web/identities?client_id=" + lt.Portal.ID).Press("Consents").Says("Ice Network").Press("Identities").Press("Link another identity").Says("Ice Network")
		another := kim.Authorize(lt.Maps, "openid").Omits("Ice Network")
		kim.Visit(another.URL.String() + "&client_id=" + lt.Portal.ID).Says("Allow Map Viewer").Omits("Ice Network")

		logo := w.OK(w.Do(w.Request("/v2/web/branding/"+lt.Portal.ID+"/logo", nil)))
		equal(t, "the logo's type", logo.Header.Get("Content-Type"), "image/svg+xml")
		equal(t, "the logo is in a sandbox", strings.HasPrefix(logo.Header.Get("Content-Security-Policy"), "sandbox"), true)
		equal(t, "a logo that there is not", w.Do(w.Request("/v2/web/branding/site/logo", nil)).Status, http.StatusNotFound)

		other := w.Node()
		brand := func(id string, look lt.Object) lt.Reply {
			return operate(w, "PUT", "/branding/"+id, lt.Object{"branding": look})
		}
		other.Person().Authorize(lt.Maps, "openid").Omits("Atlas")
		w.OK(brand(lt.Maps.ID, lt.Object{"name": "Atlas", "color": "#8c1515"}))
		other.Person().Authorize(lt.Maps, "openid").Says("Atlas")
		equal(t, "read back", w.OK(operate(other, "GET", "/branding/"+lt.Maps.ID, nil)).Object.Object("branding").String("color"), "#8c1515")
		w.OK(operate(w, "DELETE", "/branding/"+lt.Maps.ID, nil))
		other.Person().Authorize(lt.Maps, "openid").Omits("Atlas")

		w.Refused(brand(lt.Portal.ID, lt.Object{"name": "x"}), 403, "forbidden", "configuration file")
		w.Refused(brand("nobody", lt.Object{"name": "x"}), 404, "not_found", "No client")
		for says, look := range map[string]lt.Object{
			"needs a name":    {},
			"six hex digits":  {"name": "x", "color": "red; } body { display: none"},
			"must be an SVG":  {"name": "x", "logo": []byte("<html><script>")},
			"limit of 256":    {"name": "x", "logo": make([]byte, 300<<10)},
			"must start with": {"name": "x", "links": []lt.Object{{"text": "x", "url": "javascript:alert(1)"}}},
		} {
			w.Refused(brand(lt.Maps.ID, look), 400, "invalid_request", says)
		}
	}, hubOperates, func(c *config.Config) { c.Branding = &config.Branding{Name: "Polar Services"} }, lt.ChangeClient(lt.Portal, func(c *config.Client) {
		c.Branding = &config.Branding{Name: "Ice Network", Logo: []byte(roundLogo), Links: []config.Link{{Text: "Our privacy", URL: "https://portal.example.org/privacy"}}}
	}))
}

func TestTheOperatorConsoleAndBrandingInChromium(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, hubOperates)
	bossOf(w)
	kim := w.Member("kim")
	kim.Link(lt.Lab, "kim")
	token := kim.Login(lt.Portal, lt.Write).Access(lt.Write)
	w.Must(w.DB.Exec(t.Context(), `UPDATE clients SET declared = FALSE, name = '<script>=1+1' WHERE id = $1`, lt.Data.ID))
	key := samltest.NewKeyPair(t)
	north, south := samltest.NewIdP("North <script> Campus", "north.example", key), samltest.NewIdP("South Campus", "south.example", key)
	south.Scopes = append(south.Scopes, "north.example")

	c := startChromium(t, w.URL).visit("/v2/web/operator").signIn(lt.Campus, "boss").press("Add a provider").press("SAML")
	c.press("Save").says(`no file named "idp.xml" is attached`).audit("operator-new-provider")
	c.Do(t, chromedp.SetUploadFiles(chromedp.CSS("#files"), []string{fileWith(t, "idp.xml", samltest.Aggregate(t, w.Now().AddDate(0, 0, 1), north, south))}))
	c.press("Save").says("Saved", "IdPs: 2", "Attached now: idp.xml").audit("operator-provider")
	c.press("Domains").says("Contested").audit("operator-domains").press("Give it to North").says("North <script> Campus").audit("operator-move").
		press("Give the domain").says("Held by North <script> Campus")
	c.press("People").press("Search", "Part of a username", "kim").audit("operator-people").press("kim@example.edu").
		click("End all of their access").audit("operator-person")
	c.press("Clients").audit("operator-clients").press("<script>=1+1").press("Save", "DNS name", "_x y").says("not a DNS name").
		click("Disable this client").audit("operator-client")
	equal(t, "active before", w.Active(lt.Portal, token), true)
	c.press("Disable").says("Disabled")
	equal(t, "active after", w.Active(lt.Portal, token), false)

	c.visit("/v2/web/operator/branding/" + lt.Hub.ID)
	c.Do(t, chromedp.SetUploadFiles(chromedp.CSS("#logo"), []string{fileWith(t, "logo.svg", []byte(roundLogo))}))
	c.press("Save", "Buttons and links", "#ffd200", "Behind the header", "#12355b", "Links in the footer", "About the hub https://hub.example.org/about").
		says("Saved").audit("operator-branding").press("See a page").says("Notebook Hub", "About the hub").audit("branded-identities")
	equal(t, "the header's colour", onPage[string](c.in("header"), `(part) => getComputedStyle(part).backgroundColor`), "rgb(18, 53, 91)")
	equal(t, "the logo has loaded", onPage[bool](c.in("header img"), `(part) => part.naturalWidth > 0`), true)
	c.forget().authorize(lt.Hub, "openid").audit("branded-sign-in")
}
