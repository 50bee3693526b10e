package test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// These helpers play a federation and its IdPs, for what SimpleSAMLphp cannot be made to do.

var samlKeys struct {
	sync.Mutex
	pairs [2]samltest.KeyPair
}

// samlKey returns one of two keys that all tests share, since keys are slow to make.
func samlKey(t testing.TB, n int) samltest.KeyPair {
	samlKeys.Lock()
	defer samlKeys.Unlock()
	if samlKeys.pairs[n].Key == nil {
		samlKeys.pairs[n] = samltest.NewKeyPair(t)
	}
	return samlKeys.pairs[n]
}

// ownSAMLKeys is the setting that spares a site from generating a key.
func ownSAMLKeys(t testing.TB) string {
	key := samlKey(t, 0)
	return fmt.Sprintf("keys: [{certificate: %q, key: %q}]", fileWith(t, "sp.crt", key.CertificatePEM()), fileWith(t, "sp.key", key.KeyPEM()))
}

func samlCampus(t testing.TB, name, domain string) samltest.IdP {
	return samltest.NewIdP(name, domain, samlKey(t, 0))
}

// publisher is a federation's web server.
type publisher struct {
	t testing.TB
	// source is its entry in a provider's metadata setting.
	source   string
	answer   atomic.Pointer[http.HandlerFunc]
	requests atomic.Int32
}

const publishedFor = 10 * time.Hour

func startPublisher(t testing.TB, idps ...samltest.IdP) *publisher {
	p := &publisher{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.requests.Add(1)
		(*p.answer.Load())(w, r)
	}))
	t.Cleanup(server.Close)
	p.source = fmt.Sprintf("{url: %q, certificate: %q}", server.URL, fileWith(t, "signer.pem", samlKey(t, 0).CertificatePEM()))
	p.publish(idps...)
	return p
}

func (p *publisher) publish(idps ...samltest.IdP) {
	p.serve(samlKey(p.t, 0).Sign(p.t, samltest.Aggregate(p.t, time.Now().Add(publishedFor), idps...)))
}

func (p *publisher) serve(document []byte) {
	p.handle(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(document) })
}

func (p *publisher) handle(answer http.HandlerFunc) { p.answer.Store(&answer) }

// withFederation makes fed the site's last provider, in place of any earlier one of that slug.
func withFederation(t testing.TB, format string, args ...any) lt.Change {
	return func(c *config.Config) {
		c.Providers = slices.DeleteFunc(c.Providers, func(p config.Provider) bool { return p.Slug == "fed" })
		lt.AddProviders(t, "- {slug: fed, name: Research Federation, type: saml, new_accounts: automatic, %s, %s}", ownSAMLKeys(t), fmt.Sprintf(format, args...))(c)
	}
}

func withMetadataFile(t testing.TB, idps ...samltest.IdP) lt.Change {
	return withFederation(t, "metadata: [{file: %q}]", fileWith(t, "idps.xml", samltest.Aggregate(t, time.Time{}, idps...)))
}

// refreshMetadata lets the default refresh period pass, and does what the chore would.
func refreshMetadata(w *lt.World) {
	w.T.Helper()
	w.Skip(time.Hour)
	w.Must(w.Federations.Refresh(w.T.Context()))
}

// searchFrom searches in the flow of a sign-in page, whether or not that has a field for it.
func searchFrom(p *lt.Person, chooser lt.Tab, query string) lt.Tab {
	asked := maps.Clone(chooser.URL.Query())
	asked.Set("q", query)
	return p.Visit("/v2/web/sign-in?" + asked.Encode())
}

func searchFor(p *lt.Person, query string) lt.Tab { return searchFrom(p, p.Identities(), query) }

func principal(name string) samltest.Attributes {
	return samltest.Attributes{samltest.PrincipalName: {name}}
}

// answerOf chooses an IdP on the page, and returns its answer, not yet posted.
func answerOf(t testing.TB, chooser lt.Tab, idp samltest.IdP, attributes samltest.Attributes) *samltest.Response {
	t.Helper()
	away := chooser.Press(idp.Names["en"])
	away.Answer()
	return idp.Answer(t, away.RedirectedTo.String(), attributes)
}

func postAnswer(p *lt.Person, callback string, form url.Values) lt.Tab {
	return p.Submit(headless.Submission{Method: http.MethodPost, URL: callback, Form: form})
}

func answerFrom(t testing.TB, p *lt.Person, chooser lt.Tab, idp samltest.IdP, attributes samltest.Attributes) lt.Tab {
	t.Helper()
	response := answerOf(t, chooser, idp, attributes)
	return postAnswer(p, response.Destination, response.Form(t))
}

// signInBySAML signs in from a new browser.
func signInBySAML(w *lt.World, idp samltest.IdP, attributes samltest.Attributes) lt.Tab {
	w.T.Helper()
	p := w.Person()
	return answerFrom(w.T, p, searchFor(p, idp.Names["en"]), idp, attributes)
}

// holderOf names the provider that holds a domain, or nobody.
func holderOf(w *lt.World, domain string) string {
	w.T.Helper()
	if w.Count("domains WHERE name = $1", domain) == 0 {
		return "nobody"
	}
	holder, err := w.Directory.ProviderByDomain(w.T.Context(), domain)
	w.Must(err)
	return holder.Name
}

// runIn runs a subtest on a site that it shares with others.
func runIn(t *testing.T, w *lt.World, name string, test func(*testing.T, *lt.World)) {
	t.Run(name, func(t *testing.T) { test(t, w.In(t)) })
}
