package config

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// samlWith makes a file that is valid until more is added at line 5.
func samlWith(more string) string {
	return "identity_providers:\n- slug: fed\n  type: saml\n  metadata: [{file: idps.xml}]\n  " + more
}

// samlSource makes a file whose only source is on line 5.
func samlSource(source string) string {
	return "identity_providers:\n- slug: fed\n  type: saml\n  metadata:\n  - " + source
}

// writeSAMLKeyPair writes name.crt and name.key.
func writeSAMLKeyPair(t *testing.T, name string, bits int) SAMLKeyPair {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		t.Fatal(err)
	}
	var pair SAMLKeyPair
	if pair.Certificate, err = x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key); err != nil {
		t.Fatal(err)
	}
	if pair.Key, err = x509.MarshalPKCS8PrivateKey(key); err != nil {
		t.Fatal(err)
	}
	writeFile(t, name+".crt", samlCertificatePEM(pair))
	writeFile(t, name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))
	return pair
}

func samlCertificatePEM(pair SAMLKeyPair) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate}))
}

func TestSAMLDefaults(t *testing.T) {
	c := mustParse(t, samlWith(""))
	p := c.Providers[0]
	wantEqual(t, p.Domains, nil)
	wantEqual(t, p.ProvisionByLookup, true)
	wantEqual(t, p.Settings.SAML.EntityID, c.Issuer+"/v2/web/saml/fed/metadata")
	wantEqual(t, p.Settings.SAML.Refresh, time.Hour)
	wantEqual(t, c.Warnings(), nil)
}

func TestSAMLSettingsAreReadAndSurviveJSON(t *testing.T) {
	t.Chdir(t.TempDir())
	folder, _ := os.Getwd()
	one, two := writeSAMLKeyPair(t, "one", 2048), writeSAMLKeyPair(t, "two", 2048)
	writeFile(t, "both.pem", "\uFEFF"+strings.ReplaceAll(samlCertificatePEM(one)+samlCertificatePEM(two), "\n", "\r\n"))
	writeFile(t, "one.cer", string(one.Certificate))

	settings := mustParse(t, `
identity_providers:
- slug: fed
  type: saml
  metadata:
  - {url: "http://md.example.org/all.xml", certificate: both.pem}
  - {mdq: "https://mdq.example.org/entities/", certificate: one.cer}
  - {file: idps.xml}
  allow: [urn:example:a, https://idp.example.edu/idp]
  deny: urn:example:b
  refresh: 6h
  entity_id: urn:example:us
  ecp: true
  authn_contexts: https://refeds.org/profile/mfa
  keys: [{certificate: two.crt, key: two.key}, {certificate: one.crt, key: one.key}]
  domains_of:
    https://idp.example.edu/idp: [Example.edu, alumni.example.edu]
  registration:
    display_name: {en: Login, pt-BR: Entrada}
    privacy_url: https://example.org/privacy
    subject_id: pairwise-id
    contacts: [{type: security, email: "mailto:cert@example.org"}]
    requested_attributes: [MAIL, {name: "urn:example:badge", required: true}]
`).Providers[0].Settings.SAML

	wantEqual(t, settings, &SAML{
		Metadata: []SAMLSource{
			{URL: "http://md.example.org/all.xml", Signers: [][]byte{one.Certificate, two.Certificate}},
			{MDQ: "https://mdq.example.org", Signers: [][]byte{one.Certificate}},
			{File: filepath.Join(folder, "idps.xml")},
		},
		Allow:         []string{"urn:example:a", "https://idp.example.edu/idp"},
		Deny:          []string{"urn:example:b"},
		Refresh:       6 * time.Hour,
		EntityID:      "urn:example:us",
		ECP:           true,
		AuthnContexts: []string{"https://refeds.org/profile/mfa"},
		Keys:          []SAMLKeyPair{two, one},
		DomainsOf:     map[string][]string{"https://idp.example.edu/idp": {"example.edu", "alumni.example.edu"}},
		Registration: SAMLRegistration{
			DisplayName: map[string]string{"en": "Login", "pt-BR": "Entrada"},
			PrivacyURL:  map[string]string{"en": "https://example.org/privacy"},
			SubjectID:   "pairwise-id",
			Contacts:    []SAMLContact{{Type: "security", Email: "cert@example.org"}},
			RequestedAttributes: []SAMLAttribute{
				{Name: "urn:oid:0.9.2342.19200300.100.1.3", FriendlyName: "mail"}, {Name: "urn:example:badge", Required: true},
			},
		},
	})

	var stored SAML
	encoded, _ := json.Marshal(settings)
	if err := json.Unmarshal(encoded, &stored); err != nil {
		t.Fatal(err)
	}
	wantEqual(t, &stored, settings)
}

func TestSAMLRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	writeSAMLKeyPair(t, "good", 2048)
	writeSAMLKeyPair(t, "weak", 1024)
	for _, tc := range []struct{ text, want string }{
		{"identity_providers:\n- {slug: fed, type: saml}", "2: metadata: is required"},
		{"identity_providers:\n- {slug: fed, type: saml, metadata: []}", "2: metadata: needs at least one source"},
		{samlSource("https://md.example.org"), "5: metadata item 1: expected lines"},
		{samlSource("{certificate: good.crt}"), "5: metadata item 1: needs exactly one of url, file and mdq"},
		{samlSource("{file: a.xml, url: 'https://md.example.org'}"), "5: metadata item 1: needs exactly one"},
		{samlSource("{urls: 'https://md.example.org', certificate: good.crt}"), `5: unknown key "urls"`},
		{samlSource("{url: 'https://md.example.org'}"), "5: certificate: is required with url"},
		{samlSource("{mdq: 'https://md.example.org'}"), "5: certificate: is required with mdq"},
		{samlSource("{url: 'ftp://md.example.org', certificate: good.crt}"), "5: url: must start with https:// or http://"},
		{samlSource("{file: 'https://md.example.org'}"), "5: file: is a path on this machine"},
		{samlSource("{file: a.xml, certificate: absent.crt}"), "5: certificate: cannot read the file"},
		{samlSource("{file: a.xml, certificate: good.key}"), "5: certificate: the file holds no certificate"},
		{samlSource("{file: a.xml}\n  - {file: ./a.xml}"), "6: metadata item 2: "},
		{samlWith("domains: [example.edu]"), "5: domains: cannot be set for type saml"},
		{samlWith("allow: []"), "5: allow: is empty, which would let every IdP in"},
		{samlWith("allow:\n  # - urn:a"), "5: allow: is empty"},
		{samlWith("deny: urn:a, urn:b"), `5: deny: "urn:a, urn:b" is not one entity ID`},
		{samlWith("entity_id: lanyard"), "5: entity_id: must be a URI"},
		{samlWith("refresh: 30d"), "5: refresh: 30d is not between"},
		{samlWith("keys: [{certificate: good.crt}]"), "5: key: is required"},
		{samlWith("keys: [{certificate: good.crt, key: weak.key}]"), "5: key: the file must hold the certificate's own private key"},
		{samlWith("keys: [{certificate: weak.crt, key: weak.key}]"), "5: key: must be an RSA key of 2048 bits"},
		{samlWith("domains_of:\n    urn:a: a.example\n    urn:b: A.example"), `7: urn:b: "a.example" is already used on line 6`},
		{samlWith("domains_of: {'urn:a': []}"), "5: urn:a: needs at least one domain"},
		{samlWith("registration: {organization: Example}"), "5: organization_url: is required"},
		{samlWith("registration: {display_name: {english: Login}}"), "5: english: is not a language tag"},
		{samlWith("registration: {logo: {url: 'https://example.org/l.png', width: 80px, height: 60}}"), `5: width: "80px" is not a number of pixels`},
		{samlWith("registration: {contacts: [{type: support, email: help}]}"), `5: email: "help" is not an address`},
		{samlWith("registration: {requested_attributes: [email]}"), `5: requested_attributes item 1: "email" is not a URI`},
	} {
		_, err := Parse("f", []byte(tc.text))
		if err == nil || !strings.HasPrefix(err.Error(), "f:"+tc.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got  %v\nwant f:%s", err, tc.want)
		}
	}
}

func TestSAMLWarnings(t *testing.T) {
	t.Chdir(t.TempDir())
	writeSAMLKeyPair(t, "signer", 2048)
	for text, want := range map[string]string{
		samlWith("allow: urn:a\n  deny: urn:a"):                                             "urn:a in both allow and deny",
		samlSource("{url: 'https://md.example.org', certificate: signer.crt}\n  ecp: true"): "ecp on and no allow list",
	} {
		if got := mustParse(t, text).Warnings(); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("warnings = %q, want one saying %q", got, want)
		}
	}
}
