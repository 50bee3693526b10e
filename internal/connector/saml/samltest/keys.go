// Package samltest makes SAML keys, metadata and responses for tests, up to a
// signed aggregate the size of eduGAIN's.
package samltest

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"testing"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// KeyPair is an RSA key with a self-signed certificate.
type KeyPair struct {
	Key         *rsa.PrivateKey
	Certificate *x509.Certificate
	// Hash is what Sign uses; zero means SHA-256.
	Hash crypto.Hash
}

// NewKeyPair makes a pair whose certificate is good for ten years.
func NewKeyPair(t testing.TB) KeyPair {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	return KeyPair{Key: key}.ExpiringAt(t, time.Now().AddDate(10, 0, 0))
}

// ExpiringAt returns the same key under a new certificate.
func (k KeyPair) ExpiringAt(t testing.TB, notAfter time.Time) KeyPair {
	t.Helper()
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "saml.example.org", Organization: []string{"Lanyard tests"}},
		NotBefore: notAfter.AddDate(-20, 0, 0),
		NotAfter:  notAfter,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &k.Key.PublicKey, k.Key)
	must(t, err)
	k.Certificate, err = x509.ParseCertificate(der)
	must(t, err)
	return k
}

// CertificatePEM is what a certificate setting's file holds.
func (k KeyPair) CertificatePEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.Certificate.Raw})
}

// KeyPEM is what a key setting's file holds.
func (k KeyPair) KeyPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(k.Key)})
}

// Setting is the pair as a service provider's settings hold it.
func (k KeyPair) Setting(t testing.TB) config.SAMLKeyPair {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(k.Key)
	must(t, err)
	return config.SAMLKeyPair{Certificate: k.Certificate.Raw, Key: der}
}

// Sign puts a signature on a document's root element, which must have an ID.
func (k KeyPair) Sign(t testing.TB, document []byte) []byte {
	t.Helper()
	tree := etree.NewDocument()
	must(t, tree.ReadFromBytes(document))
	root := tree.Root()

	signer, err := dsig.NewSigningContext(k.Key, [][]byte{k.Certificate.Raw})
	must(t, err)
	signer.Hash = cmp.Or(k.Hash, crypto.SHA256)
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	// Canonicalizing moves namespace declarations about, so it gets a copy.
	signature, err := signer.ConstructSignature(root.Copy(), true)
	must(t, err)
	position := 0
	if issuer := root.SelectElement("Issuer"); issuer != nil {
		position = issuer.Index() + 1
	}
	root.InsertChildAt(position, signature)

	signed, err := tree.WriteToBytes()
	must(t, err)
	return signed
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
