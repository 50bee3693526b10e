package test

import (
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func fileWith(t testing.TB, name string, contents []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func samlUser(name string) testpeer.SAMLUser {
	return testpeer.SAMLUser{Password: lt.Password, Attributes: map[string][]string{"uid": {"kim"}, "eduPersonPrincipalName": {name}}}
}

// registerAt tells an IdP about one of the site's SAML providers.
func registerAt(idp *testpeer.SAMLIdP, w *lt.World, slug string) {
	idp.Register(testpeer.SAMLService{EntityID: w.Config.Issuer + "/v2/web/saml/" + slug + "/metadata", Callback: w.Config.Issuer + "/v2/web/callback/" + slug})
}

// serveCertificates starts the site's TLS listeners.
func serveCertificates(w *lt.World) {
	listeners, err := w.CertificateListeners()
	w.Must(err)
	for _, listener := range listeners {
		go func() { _ = w.ServeCertificates(w.T.Context(), listener, w.Router) }()
	}
}

// withCertificate gives a browser a certificate, and trust in the authority's servers.
func withCertificate(p *lt.Person, authority *testpeer.Authority, certificates ...tls.Certificate) *lt.Person {
	p.Client.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: authority.Pool(), Certificates: certificates}}
	return p
}

func TestEveryKindOfIdentityLinksIntoOneAccountAndThenOpensIt(t *testing.T) {
	t.Parallel()
	people := map[string]string{"kim": lt.Password}
	directory, realm := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: people}), testpeer.StartKDC(t, testpeer.KDCOptions{People: people})
	startCampus := func(name, scope string) *testpeer.SAMLIdP {
		return testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{Name: name, Scope: scope, Users: map[string]testpeer.SAMLUser{"kim": samlUser("kim@" + scope)}})
	}
	byBrowser, byECP := startCampus("Fjord University", "fjord.example"), startCampus("Tundra Institute", "tundra.example")
	authority := testpeer.NewAuthority(t, "Research CA")
	own, card := authority.IssueServer(), authority.IssueClient("kim")

	for _, database := range lt.Databases {
		t.Run(string(database), func(t *testing.T) {
			mailServer, withMail := lt.WithMail(t)
			tlsAddress := testpeer.ReserveAddress(t)
			w := lt.Start(t, database, withMail, lt.AddProviders(t, `
- {slug: directory, name: Cluster Directory, type: ldap, domains: [cluster.example], %s}
- {slug: realm, name: Computing Realm, type: kerberos, domains: [realm.example], %s}
- {slug: federation, type: saml, metadata: [{file: %q}]}
- {slug: partners, type: saml, ecp: true, metadata: [{file: %q}]}
- {slug: card, name: Smart card, type: x509, domains: [cards.example], ca_file: %q, crls: %q, username_field: common_name,
   listen: %[7]q, url: "https://%[7]s", tls_certificate: %q, tls_key: %q}`,
				directory.Settings(), realm.Settings(), fileWith(t, "a.xml", byBrowser.Metadata(t)), fileWith(t, "b.xml", byECP.Metadata(t)),
				authority.CertificateFile, authority.CRLFile, tlsAddress, own.CertificateFile, own.KeyFile))
			registerAt(byBrowser, w, "federation")
			registerAt(byECP, w, "partners")
			serveCertificates(w)

			ways := map[string]func(*lt.Person, lt.Tab) lt.Tab{
				"kim@cluster.example": func(_ *lt.Person, tab lt.Tab) lt.Tab { return tab.SignIn("Cluster Directory", " KIM ") },
				"kim@realm.example":   func(_ *lt.Person, tab lt.Tab) lt.Tab { return tab.SignIn("Computing Realm", "kim") },
				"kim@tundra.example":  func(_ *lt.Person, tab lt.Tab) lt.Tab { return tab.SignIn("Tundra Institute", "kim@tundra.example") },
				"kim@mail.example":    func(_ *lt.Person, tab lt.Tab) lt.Tab { return tab.SignInByMail(mailServer, "kim@mail.example") },
				"kim@cards.example":   func(_ *lt.Person, tab lt.Tab) lt.Tab { return tab.Press("Smart card") },
				"kim@fjord.example": func(p *lt.Person, tab lt.Tab) lt.Tab {
					action, form := byBrowser.SignIn(t, p.Client, tab.Press("Fjord University").URL.String(), "kim", lt.Password)
					return p.Submit(headless.Submission{Method: http.MethodPost, URL: action, Form: form})
				},
			}
			kim := withCertificate(w.Member("kim"), authority, card.TLS)
			for username, signIn := range ways {
				signIn(kim, kim.Identities().Press("Link another identity")).Says("The identity is linked", username)
			}
			primary := w.IdentityID("kim@example.edu")
			for username, signIn := range ways {
				elsewhere := withCertificate(w.Person(), authority, card.TLS)
				signIn(elsewhere, elsewhere.Identities()).In("data-username", username).Says("Signed in here")
				equal(t, "the sub after signing in as "+username, claimsOf(t, elsewhere.Login(lt.Portal, "openid")).String("sub"), primary)
			}
			equal(t, "identities in the account", w.Count("links WHERE account_id = (SELECT account_id FROM links WHERE identity_id = $1)", primary), len(ways)+1)
		})
	}
}
