package test

import (
	"crypto/tls"
	"encoding/base64"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// certificateHeader adds what a proxy would (RFC 9440).
type certificateHeader struct {
	der  []byte
	next http.RoundTripper
}

func (c certificateHeader) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Client-Cert", ":"+base64.StdEncoding.EncodeToString(c.der)+":")
	return c.next.RoundTrip(r)
}

func TestCertificatesOnADirectConnection(t *testing.T) {
	t.Parallel()
	authority, address := testpeer.NewAuthority(t, "Research CA"), testpeer.ReserveAddress(t)
	own, card := authority.IssueServer(), authority.IssueClient("kim")
	w := lt.Start(t, lt.SQLite, lt.AddProviders(t, `
- {slug: card, name: Smart card, type: x509, domains: [cards.example], new_accounts: automatic, ca_file: %q, crls: %q, username_field: common_name,
   listen: %[3]q, url: "https://%[3]s", tls_certificate: %q, tls_key: %q}`, authority.CertificateFile, authority.CRLFile, address, own.CertificateFile, own.KeyFile))
	serveCertificates(w)
	show := func(certificates ...tls.Certificate) lt.Tab {
		return withCertificate(w.Person(), authority, certificates...).Identities().Press("Smart card")
	}
	show(card.TLS).Says("Your identities", "kim@cards.example")
	show().Says("sent no certificate")
	show(testpeer.NewAuthority(t, "Research CA").IssueClient("kim").TLS).Says("does not come from an authority that is accepted")

	poser := withCertificate(w.Person(), authority)
	poser.Client.Transport = certificateHeader{card.Certificate.Raw, poser.Client.Transport}
	poser.Identities().Press("Smart card").Says("sent no certificate")

	luring, holder := w.Person(), withCertificate(w.Person(), authority, card.TLS)
	visit := interrupted(t, luring, "/v2/web/certificate/card", func() lt.Tab { return luring.Identities().Press("Smart card") })
	holder.Visit(visit.String()).Says("started again")
	luring.Visit("/v2/web/callback/card?" + visit.RawQuery)
	equal(t, "signed in after a lure", []bool{luring.SignedIn(), holder.SignedIn()}, []bool{false, false})

	for _, path := range []string{"/healthz", "/v2/api/identities/x%2F..%2F..%2F..%2Fweb%2Fstatic%2Fx"} {
		equal(t, "the listener served "+path, strings.Contains(holder.Visit("https://"+address+path).URL.Host, address), false)
	}

	authority.Revoke(card.Certificate)
	authority.WriteCRL()
	show(card.TLS).Says("Signing in with Smart card did not work", "revoked")
}

func TestACertificateInAHeaderIsBelievedOnlyFromATrustedProxy(t *testing.T) {
	t.Parallel()
	authority := testpeer.NewAuthority(t, "Research CA")
	card := authority.IssueClient("kim")
	for proxy, words := range map[string]string{"127.0.0.1/32": "kim@cards.example", "192.0.2.7/32": "did not come through a proxy that this service trusts"} {
		w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix(proxy)} }, lt.AddProviders(t, `
- {slug: card, name: Smart card, type: x509, domains: [cards.example], ca_file: %q, crls: %q, username_field: common_name, header: Client-Cert}`,
			authority.CertificateFile, authority.CRLFile))
		p := w.Person()
		p.Client.Transport = certificateHeader{card.Certificate.Raw, forwardedFor{"192.0.2.7", p.Client.Transport}}
		p.Identities().Press("Smart card").Says(words)
	}
}
