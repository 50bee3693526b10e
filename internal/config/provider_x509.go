package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// X509 configures sign-in with a client certificate.
type X509 struct {
	// Authorities are certificates in DER: roots, and any authorities below them.
	Authorities [][]byte `json:"authorities"`
	// CRLFiles and CRLURLs are where revocation lists are read from, again and again.
	CRLFiles []string `json:"crl_files,omitempty"`
	CRLURLs  []string `json:"crl_urls,omitempty"`
	// SkipRevocation accepts a certificate without asking whether it was revoked.
	SkipRevocation bool             `json:"skip_revocation,omitempty"`
	UsernameField  CertificateField `json:"username_field"`

	// URL is where browsers are sent to show a certificate. It has no final slash.
	URL string `json:"url"`
	// Exactly one of Header and Listen is set. Only a trusted proxy's header counts.
	Header string `json:"header,omitempty"`
	Listen string `json:"listen,omitempty"`
	// TLSCertificate and TLSKey are the listener's, in PEM.
	TLSCertificate string `json:"tls_certificate,omitempty"`
	TLSKey         string `json:"tls_key,omitempty"`
}

// CertificateField is a part of a certificate that can be a username.
type CertificateField string

// The fields that usernames can come from.
const (
	FieldSubject    CertificateField = "subject"
	FieldCommonName CertificateField = "common_name"
	FieldUID        CertificateField = "uid"
	FieldEmail      CertificateField = "email"
	FieldUPN        CertificateField = "upn"
)

var x509Kind = providerKind{
	name:     TypeX509,
	keys:     []string{"ca_file", "crls", "check_revocation", "username_field", "header", "listen", "url", "tls_certificate", "tls_key"},
	read:     readX509,
	warnings: x509Warnings,
}

func readX509(m mapping, p *Provider, ownIssuer string) (defaultDomains []string) {
	settings := &X509{
		UsernameField: oneOf(m.get("username_field"), FieldSubject, FieldCommonName, FieldUID, FieldEmail, FieldUPN),
	}
	files := m.require("ca_file")
	if files.given() && len(files.items()) == 0 {
		files.refuse("needs at least one file")
	}
	for _, file := range files.items() {
		settings.Authorities = append(settings.Authorities, readAuthorityFile(file)...)
	}
	readRevocation(m, settings)
	readCertificateTransport(m, settings, ownIssuer)

	p.Name = cmp.Or(m.get("name").text(), "Client certificate")
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(false)
	p.Settings.X509 = settings
	return nil
}

// readAuthorityFile reads one certificate in DER, or any number in PEM.
func readAuthorityFile(v value) [][]byte {
	data, ok := readCertificateFile(v)
	if !ok {
		return nil
	}
	var authorities [][]byte
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			authorities = append(authorities, block.Bytes)
		}
	}
	if authorities == nil {
		authorities = [][]byte{data}
	}
	for i, der := range authorities {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			v.refuse("the file must hold certificates, in PEM or DER (%v)", err)
			return nil
		}
		// Version 1 has no way to say so.
		if !certificate.IsCA && certificate.Version > 1 {
			v.refuse("certificate %d in the file is not that of an authority (CA:TRUE)", i+1)
			return nil
		}
	}
	return authorities
}

func readCertificateFile(v value) (data []byte, ok bool) {
	if v.given() && strings.Contains(v.node.Value, "-----BEGIN") {
		v.refuse("must be the name of a file, not its contents")
		return nil, false
	}
	data, ok = v.contents()
	return []byte(strings.TrimPrefix(string(data), "\uFEFF")), ok
}

func readRevocation(m mapping, settings *X509) {
	list := m.get("crls")
	settings.SkipRevocation = !m.get("check_revocation").boolean(true)
	switch listed := len(list.items()) > 0; {
	case listed && settings.SkipRevocation:
		list.refuse("cannot be used together with check_revocation: false")
	case !listed && !settings.SkipRevocation && !m.misspelt["crls"] && !m.misspelt["check_revocation"]:
		list.refuse("is required: a file or URL for each authority's revocation list; or set check_revocation: false")
	}
	for _, item := range list.items() {
		if !strings.Contains(item.text(), "://") {
			settings.CRLFiles = append(settings.CRLFiles, item.path())
		} else if address := readLink(item); !slices.Contains(settings.CRLURLs, address) {
			settings.CRLURLs = append(settings.CRLURLs, address)
		}
	}
}

var headerNamePattern = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func readCertificateTransport(m mapping, settings *X509, ownIssuer string) {
	address, _ := readIssuerURL(m.get("url"))
	settings.URL = strings.TrimRight(cmp.Or(address, ownIssuer), "/")
	header := m.get("header")
	switch {
	case m.lacks("header", "listen"):
		header.refuse("is required, or listen: a certificate arrives through a proxy, or on a TLS listener of its own")
	case header.given():
		if settings.Header = header.text(); settings.Header != "" && !headerNamePattern.MatchString(settings.Header) {
			header.refuse("%q is not the name of a header, such as Client-Cert", settings.Header)
		}
		for _, key := range []string{"listen", "tls_certificate", "tls_key"} {
			if m.get(key).given() {
				m.get(key).refuse("cannot be used together with header")
			}
		}
	case m.get("listen").given():
		settings.Listen = readListen(m.get("listen"))
		if v := m.require("url"); address != "" && !strings.HasPrefix(strings.ToLower(address), "https://") {
			v.refuse("must start with https://, since it leads to a TLS listener")
		}
		readListenerKeyPair(m, settings)
	}
}

func readListenerKeyPair(m mapping, settings *X509) {
	certificate, hasCertificate := readCertificateFile(m.require("tls_certificate"))
	// The key is read as a secret, so that no message repeats what was put there.
	key := readSecretFile(m.require("tls_key"))
	if !hasCertificate || key == "" {
		return
	}
	if _, err := tls.X509KeyPair(certificate, []byte(key)); err != nil {
		m.get("tls_key").refuse("must be the unencrypted key of tls_certificate, both in PEM (%v)", err)
	}
	settings.TLSCertificate, settings.TLSKey = string(certificate), key
}

func x509Warnings(p Provider, _ string) []string {
	var warnings []string
	settings := p.Settings.X509
	if settings.SkipRevocation {
		warnings = append(warnings, fmt.Sprintf("Provider %s has check_revocation: false, so a revoked certificate works until it expires.", p.Slug))
	}
	if settings.UsernameField != FieldSubject {
		warnings = append(warnings, fmt.Sprintf("Provider %s takes usernames from the certificate's %s. "+
			"It must be something the authority keeps unique and nobody can pick, or one person can take another's username.",
			p.Slug, settings.UsernameField))
	}
	if settings.Header != "" {
		warnings = append(warnings, fmt.Sprintf("Provider %s believes the header %s from trusted_proxies. "+
			"The proxy must replace it on every request, or anyone with a copy of a certificate can sign in as its owner.",
			p.Slug, settings.Header))
	}
	return warnings
}
