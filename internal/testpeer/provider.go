package testpeer

import (
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Claims are what a provider says about a person. "acr" and "amr" describe
// their sign-in; the email scope releases the email claims, and profile the rest.
// Someone with "second_factor" signs in with REFEDS MFA when that is asked for.
type Claims map[string]any

// ProviderClient is a relying party registered at a Provider. It must use PKCE.
type ProviderClient struct {
	ID           string   `json:"client_id"`
	Secret       string   `json:"client_secret"`
	RedirectURIs []string `json:"redirect_uris"`
}

// ProviderOptions configures a Provider.
type ProviderOptions struct {
	Clients []ProviderClient
	// Accounts are keyed by subject. An acr, or a claim outside the common
	// ones, is released only if some account has it when the provider starts.
	Accounts map[string]Claims
	// ClaimsInIDToken puts claims in the ID token as well as at userinfo.
	ClaimsInIDToken bool
	// AuthMethod is the one way clients may authenticate; the default is
	// client_secret_basic.
	AuthMethod string
}

// Provider is node oidc-provider. In a browser its one page has the field
// #account, for a subject, and the buttons #sign-in and #cancel.
type Provider struct {
	Issuer string

	t            testing.TB
	address      string
	settingsFile string
	accountsFile string
	accounts     map[string]Claims
	process      *process
}

// StartProvider starts an OpenID provider that runs until the test ends.
func StartProvider(t testing.TB, options ProviderOptions) *Provider {
	t.Helper()
	dir, address := t.TempDir(), ReserveAddress(t)
	p := &Provider{
		Issuer:       "http://" + address,
		t:            t,
		address:      address,
		settingsFile: filepath.Join(dir, "settings.json"),
		accountsFile: filepath.Join(dir, "accounts.json"),
		accounts:     map[string]Claims{},
	}
	if options.AuthMethod == "" {
		options.AuthMethod = "client_secret_basic"
	}
	maps.Copy(p.accounts, options.Accounts)
	p.writeJSON(p.accountsFile, p.accounts)
	p.writeJSON(p.settingsFile, map[string]any{
		"issuer":          p.Issuer,
		"clients":         append([]ProviderClient{}, options.Clients...),
		"authMethods":     []string{options.AuthMethod},
		"claimsInIDToken": options.ClaimsInIDToken,
	})
	p.Start()
	return p
}

// Stop takes the provider down.
func (p *Provider) Stop() { p.process.stop() }

// Start brings a stopped provider back at the same address, with a new signing
// key and nobody signed in.
func (p *Provider) Start() {
	p.t.Helper()
	p.process = startNode(p.t, p.address, "provider.js", p.settingsFile, p.accountsFile)
}

// SetAccount adds an account or replaces its claims. Calls must not overlap.
func (p *Provider) SetAccount(subject string, claims Claims) {
	p.t.Helper()
	p.accounts[subject] = claims
	p.writeJSON(p.accountsFile, p.accounts)
}

// writeJSON replaces the file whole, as the provider may be reading it.
func (p *Provider) writeJSON(path string, value any) {
	p.t.Helper()
	content, err := json.Marshal(value)
	must(p.t, err)
	writeFile(p.t, path+".new", content)
	must(p.t, os.Rename(path+".new", path))
}

// SignIn follows location to the provider, signs in as subject if asked to, and
// returns the address that the provider sends the browser back to, unvisited.
// The client needs a cookie jar. If the jar holds a session that satisfies the
// provider, that session's account is used.
func (p *Provider) SignIn(t testing.TB, client *http.Client, location, subject string) *url.URL {
	t.Helper()
	return p.visit(t, client, location, url.Values{"account": {subject}})
}

// Cancel is SignIn for someone who declines at the provider's page.
func (p *Provider) Cancel(t testing.TB, client *http.Client, location string) *url.URL {
	t.Helper()
	return p.visit(t, client, location, url.Values{"cancel": {"yes"}})
}

func (p *Provider) visit(t testing.TB, client *http.Client, location string, form url.Values) *url.URL {
	t.Helper()
	if client.Jar == nil {
		t.Fatal("signing in needs a client with a cookie jar")
	}
	browser := *client
	browser.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if len(via) > 20 {
			return errors.New("too many redirects")
		}
		if via[len(via)-1].URL.Host == p.address && next.URL.Host != p.address {
			return http.ErrUseLastResponse
		}
		return nil
	}

	shown := load(t, &browser, http.MethodGet, location, nil)
	if shown.redirect == nil && shown.url.Host == p.address && shown.status == http.StatusOK {
		shown = load(t, &browser, http.MethodPost, shown.url.String(), form)
	}
	if shown.redirect == nil {
		t.Fatalf("the sign-in stopped at %s with status %d: %s", shown.url, shown.status, shown.body)
	}
	return shown.redirect
}

type loadedPage struct {
	url      *url.URL
	status   int
	body     string
	redirect *url.URL
}

func load(t testing.TB, client *http.Client, method, location string, form url.Values) loadedPage {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, location, strings.NewReader(form.Encode()))
	must(t, err)
	request.Header.Set("Accept", "text/html")
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := client.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	redirect, _ := response.Location()
	return loadedPage{url: response.Request.URL, status: response.StatusCode, body: string(body), redirect: redirect}
}
