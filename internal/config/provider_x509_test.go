package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// certificateProvider makes a file that has one of these keys on each line from 3.
func certificateProvider(keys ...string) string {
	return "identity_providers:\n- <<: {slug: card, type: x509, domains: lab.org}\n  " + strings.Join(keys, "\n  ")
}

func TestX509ReadsAuthoritiesNowAndListsLater(t *testing.T) {
	t.Chdir(t.TempDir())
	root := testpeer.NewAuthority(t, "Root")
	campus := root.NewIntermediate("Campus")
	people := campus.NewIntermediate("People")
	writeFile(t, "root.der", string(root.Certificate.Raw))
	c := mustParse(t, certificateProvider("ca_file: [root.der, "+people.CertificateFile+"]",
		"crls: [not-there-yet.crl, 'http://127.0.0.1:1/people.crl']", "header: Client-Cert", "username_field: UID"))
	p := c.Providers[0]
	wantEqual(t, *p.Settings.X509, X509{
		Authorities:   [][]byte{root.Certificate.Raw, people.Certificate.Raw, campus.Certificate.Raw},
		CRLFiles:      []string{filepath.Join(filepath.Dir(c.Path), "not-there-yet.crl")},
		CRLURLs:       []string{"http://127.0.0.1:1/people.crl"},
		UsernameField: FieldUID,
		URL:           c.Issuer,
		Header:        "Client-Cert",
	})
	wantEqual(t, []any{p.Name, p.ProvisionByLookup, len(c.Warnings())}, []any{"Client certificate", false, 3})
}

func TestX509ListenerWithoutRevocation(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	server := root.IssueServer()
	c := mustParse(t, certificateProvider("ca_file: "+root.CertificateFile, "check_revocation: false",
		"listen: :8443", "url: https://localhost:8443/", "tls_certificate: "+server.CertificateFile, "tls_key: "+server.KeyFile))
	key, err := os.ReadFile(server.KeyFile)
	if err != nil {
		t.Fatal(err)
	}
	got := c.Providers[0].Settings.X509
	wantEqual(t, []any{got.SkipRevocation, got.Listen, got.URL, got.TLSKey}, []any{true, ":8443", "https://localhost:8443", string(key)})
	wantEqual(t, c.Warnings(), []string{"Provider card has check_revocation: false, so a revoked certificate works until it expires."})
}

func TestX509Refusals(t *testing.T) {
	t.Chdir(t.TempDir())
	root := testpeer.NewAuthority(t, "Root")
	server := root.IssueServer()
	ca, crls, header := "ca_file: "+root.CertificateFile, "crls: a.crl", "header: Client-Cert"
	listen, url := "listen: :8443", "url: https://localhost:8443"
	certificate, key := "tls_certificate: "+server.CertificateFile, "tls_key: "+server.KeyFile
	for want, keys := range map[string][]string{
		"2: ca_file: is required":                  {crls, header},
		"3: ca_file: needs at least one":           {"ca_file: []", crls, header},
		"3: ca_file: cannot read the file":         {"ca_file: missing.pem", crls, header},
		"3: ca_file: must be the name of a file":   {"ca_file: '-----BEGIN CERTIFICATE----- hunter2'", crls, header},
		"3: ca_file: the file must hold certific":  {"ca_file: " + root.KeyFile, crls, header},
		"3: ca_file: certificate 1 in the file is": {"ca_file: " + server.CertificateFile, crls, header},
		"2: crls: is required":                     {ca, header},
		"4: crls: cannot be used together":         {ca, crls, header, "check_revocation: false"},
		"4: crls: must start with https://":        {ca, "crls: ldap://127.0.0.1/cn=Root", header},
		`6: username_field: "serial" is not one`:   {ca, crls, header, "username_field: serial"},
		"2: header: is required, or listen":        {ca, crls},
		`5: header: "Client Cert" is not the name`: {ca, crls, "header: Client Cert"},
		"6: listen: cannot be used together":       {ca, crls, header, listen},
		"2: url: is required":                      {ca, crls, listen, certificate, key},
		"6: url: must start with https://, since":  {ca, crls, listen, "url: http://localhost:8443", certificate, key},
		"2: tls_certificate: is required":          {ca, crls, listen, url, key},
		"2: tls_key: is required":                  {ca, crls, listen, url, certificate},
		"8: tls_key: cannot read the file":         {ca, crls, listen, url, certificate, "tls_key: hunter2"},
		"8: tls_key: must be the unencrypted key":  {ca, crls, listen, url, certificate, "tls_key: " + root.KeyFile},
	} {
		wantSoleRefusal(t, certificateProvider(keys...), want)
	}
	wantSoleRefusal(t, strings.Replace(certificateProvider(ca, crls, header), ", domains: lab.org", "", 1), "2: domains: is required")
}
