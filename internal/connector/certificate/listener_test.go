package certificate

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestSignInOverTLSFromTheConfigurationFile(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	people, listener := root.NewIntermediate("People"), root.IssueServer()
	good, lost := people.IssueClient("kim"), people.IssueClient("lee")
	people.Revoke(lost.Certificate)
	file, err := config.Parse("lanyard.yaml", fmt.Appendf(nil, `identity_providers: [{slug: card, type: x509, domains: lab.org,
  ca_file: %q, crls: [%q, %q], username_field: common_name,
  listen: "127.0.0.1:0", url: "https://localhost", tls_certificate: %q, tls_key: %q}]`,
		root.CertificateFile, root.CRLFile, people.CRLFile, listener.CertificateFile, listener.KeyFile))
	must(t, err)
	c := New(*file.Providers[0].Settings.X509)
	must(t, c.Check(t.Context()))

	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assertion, err := c.VerifyChain(r.Context(), r.TLS.PeerCertificates)
		_, _ = fmt.Fprintf(w, "%s: %v", assertion.Username, err)
	}))
	server.TLS, err = c.TLSConfig()
	must(t, err)
	server.StartTLS()
	defer server.Close()

	stranger := testpeer.NewAuthority(t, "Other").IssueClient("kim")
	for want, held := range map[string][]tls.Certificate{
		// The listener names its authorities, so the client passes over the stranger's.
		"kim: <nil>":          {stranger.TLS, good.TLS},
		"has been revoked":    {lost.TLS},
		"sent no certificate": nil,
	} {
		browser := &http.Client{Transport: &http.Transport{
			TLSClientConfig: &tls.Config{RootCAs: root.Pool(), Certificates: held}, DisableKeepAlives: true,
		}}
		response, err := browser.Get(server.URL)
		must(t, err)
		page, err := io.ReadAll(response.Body)
		must(t, err)
		must(t, response.Body.Close())
		if !strings.Contains(string(page), want) {
			t.Errorf("page = %q, want %q", page, want)
		}
	}
}
