package testpeer

import (
	"net/http"
	"net/http/cookiejar"
	"testing"

	"github.com/chromedp/chromedp"
)

func TestApacheSignsInAtTheProvider(t *testing.T) {
	t.Parallel()
	apache := ReserveApache(t)
	provider := StartProvider(t, ProviderOptions{
		Clients:  []ProviderClient{{ID: "apache", Secret: "secret", RedirectURIs: []string{apache.RedirectURI}}},
		Accounts: map[string]Claims{"kim": {"email": "kim@example.edu"}},
	})
	apache.Start(provider.Issuer, "apache", "secret")

	t.Run("over HTTP", func(t *testing.T) {
		jar, err := cookiejar.New(nil)
		must(t, err)
		client := &http.Client{Jar: jar}
		response, err := client.Get(provider.SignIn(t, client, apache.URL, "kim").String())
		must(t, err)
		defer response.Body.Close()
		if got := response.Header.Get("X-Claim-email"); got != "kim@example.edu" {
			t.Errorf("status %d, email = %q; want kim@example.edu", response.StatusCode, got)
		}
	})

	t.Run("in a browser", func(t *testing.T) {
		browser := StartBrowser(t)
		browser.Do(t, chromedp.Navigate(apache.URL), chromedp.SendKeys(chromedp.CSS("#account"), "kim"))
		_, err := chromedp.RunResponse(browser.Context, chromedp.Click(chromedp.CSS("#sign-in")))
		must(t, err)
		if got, err := chromedp.Run(browser.Context, chromedp.Text(chromedp.CSS("body"))); got != ApachePage {
			t.Errorf("page = %q, %v; want %q", got, err, ApachePage)
		}
	})
}
