package testpeer

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Authority is a certificate authority. Calls to one must not overlap.
type Authority struct {
	Credential
	// CRLFile holds its revocation list in PEM. Revoke keeps it up to date.
	CRLFile string

	t testing.TB
	// chain is what its holders send after their own certificate; a root's is empty.
	chain     []*x509.Certificate
	revoked   []x509.RevocationListEntry
	crlNumber int64
}

// Credential is a certificate and its key.
type Credential struct {
	Certificate *x509.Certificate
	// Chain is Certificate, then the authorities above it, without the root.
	Chain []*x509.Certificate
	// TLS presents Chain, for a client or a server.
	TLS tls.Certificate
	// CertificateFile holds Chain, and KeyFile the key, in PEM.
	CertificateFile, KeyFile string

	key *ecdsa.PrivateKey
}

// An Edit changes a certificate before it is signed.
type Edit func(*x509.Certificate)

// NewAuthority makes a root authority with this common name, and an empty revocation list.
func NewAuthority(t testing.TB, name string, edits ...Edit) *Authority {
	t.Helper()
	a := &Authority{t: t, CRLFile: filepath.Join(t.TempDir(), "crl.pem")}
	a.Credential = a.issue(authorityTemplate(name), edits)
	a.WriteCRL()
	return a
}

// NewIntermediate makes an authority below this one.
func (a *Authority) NewIntermediate(name string, edits ...Edit) *Authority {
	a.t.Helper()
	credential := a.issue(authorityTemplate(name), edits)
	below := &Authority{Credential: credential, CRLFile: filepath.Join(a.t.TempDir(), "crl.pem"), t: a.t, chain: credential.Chain}
	below.WriteCRL()
	return below
}

func authorityTemplate(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
}

// IssueClient makes a certificate for signing in, with a new key and serial number.
func (a *Authority) IssueClient(commonName string, edits ...Edit) Credential {
	a.t.Helper()
	return a.issue(&x509.Certificate{
		Subject:     pkix.Name{CommonName: commonName},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}, edits)
}

// IssueServer makes a certificate for a server on loopback.
func (a *Authority) IssueServer(edits ...Edit) Credential {
	a.t.Helper()
	return a.issue(&x509.Certificate{
		Subject:     pkix.Name{CommonName: "localhost"},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}, edits)
}

// Pool holds this authority alone, for a client that must trust its servers.
func (a *Authority) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.Certificate)
	return pool
}

// issue signs with the new key itself while the authority has none.
func (a *Authority) issue(template *x509.Certificate, edits []Edit) Credential {
	t := a.t
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	for _, edit := range edits {
		edit(template)
	}
	issuer, signer := a.Certificate, a.key
	if signer == nil {
		issuer, signer = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), signer)
	must(t, err)
	certificate, err := x509.ParseCertificate(der)
	must(t, err)

	dir := t.TempDir()
	credential := Credential{
		Certificate:     certificate,
		Chain:           append([]*x509.Certificate{certificate}, a.chain...),
		TLS:             tls.Certificate{PrivateKey: key, Leaf: certificate},
		CertificateFile: filepath.Join(dir, "certificate.pem"),
		KeyFile:         filepath.Join(dir, "key.pem"),
		key:             key,
	}
	var chainPEM []byte
	for _, link := range credential.Chain {
		credential.TLS.Certificate = append(credential.TLS.Certificate, link.Raw)
		chainPEM = append(chainPEM, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: link.Raw})...)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	writeFile(t, credential.CertificateFile, chainPEM)
	writeFile(t, credential.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	return credential
}

// Revoke adds a certificate that this authority issued to CRLFile.
func (a *Authority) Revoke(certificate *x509.Certificate) {
	a.t.Helper()
	a.revoked = append(a.revoked, x509.RevocationListEntry{SerialNumber: certificate.SerialNumber, RevocationTime: time.Now()})
	a.WriteCRL()
}

// WriteCRL replaces CRLFile with a new list, good for a week unless edited, and returns it in DER.
func (a *Authority) WriteCRL(edits ...func(*x509.RevocationList)) []byte {
	a.t.Helper()
	a.crlNumber++
	template := &x509.RevocationList{
		Number:                    big.NewInt(a.crlNumber),
		ThisUpdate:                time.Now(),
		NextUpdate:                time.Now().AddDate(0, 0, 7),
		RevokedCertificateEntries: a.revoked,
	}
	for _, edit := range edits {
		edit(template)
	}
	der, err := x509.CreateRevocationList(rand.Reader, template, a.Certificate, a.key)
	must(a.t, err)
	// The file is replaced whole, as a server may be reading it.
	writeFile(a.t, a.CRLFile+".new", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
	must(a.t, os.Rename(a.CRLFile+".new", a.CRLFile))
	return der
}
