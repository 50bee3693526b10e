package saml

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// GenerateKeyPair makes what federations ask for: 3072 bits of RSA in a
// long-lived, self-signed certificate that names host. It takes about a second.
func GenerateKeyPair(host string, now time.Time) (config.SAMLKeyPair, error) {
	key, err := rsa.GenerateKey(rand.Reader, 3072)
	if err != nil {
		return config.SAMLKeyPair{}, err
	}
	const maxCommonName = 64
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: host[:min(len(host), maxCommonName)]},
		NotBefore: now.Add(-time.Hour),
		NotAfter:  now.AddDate(20, 0, 0),
		KeyUsage:  x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
	}
	var pair config.SAMLKeyPair
	if pair.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key); err != nil {
		return config.SAMLKeyPair{}, err
	}
	pair.Key, err = x509.MarshalPKCS8PrivateKey(key)
	return pair, err
}

func parseKeyPair(pair config.SAMLKeyPair) (*rsa.PrivateKey, *x509.Certificate, error) {
	certificate, err := x509.ParseCertificate(pair.Certificate)
	if err != nil {
		return nil, nil, err
	}
	parsed, err := x509.ParsePKCS8PrivateKey(pair.Key)
	if err != nil {
		return nil, nil, err
	}
	key, isRSA := parsed.(*rsa.PrivateKey)
	if !isRSA || !key.PublicKey.Equal(certificate.PublicKey) {
		return nil, nil, errors.New("the key is not the certificate's RSA key")
	}
	return key, certificate, nil
}
