package config

import (
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
)

// SAMLKeyPair is an RSA key that signs our requests and decrypts assertions.
type SAMLKeyPair struct {
	// Certificate is DER.
	Certificate []byte `json:"certificate"`
	// Key is PKCS #8 DER.
	Key []byte `json:"key"`
}

func readSAMLKeys(list value) []SAMLKeyPair {
	var pairs []SAMLKeyPair
	for _, item := range list.items() {
		m := item.mapping("certificate", "key")
		certificates, key := readSAMLCertificates(m.require("certificate")), readSecretFile(m.require("key"))
		if len(certificates) == 0 || key == "" {
			continue
		}
		pair, err := pairSAMLKey(certificates[0], key)
		if err != nil {
			m.get("key").refuse("%v", err)
			continue
		}
		pairs = append(pairs, pair)
	}
	return pairs
}

func pairSAMLKey(certificate []byte, keyPEM string) (SAMLKeyPair, error) {
	pair, err := tls.X509KeyPair(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), []byte(keyPEM))
	if err != nil {
		return SAMLKeyPair{}, errors.New("the file must hold the certificate's own private key, in PEM and without a passphrase")
	}
	key, isRSA := pair.PrivateKey.(*rsa.PrivateKey)
	if !isRSA || key.N.BitLen() < 2048 {
		return SAMLKeyPair{}, errors.New("must be an RSA key of 2048 bits or more, since IdPs encrypt to it")
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return SAMLKeyPair{Certificate: certificate, Key: der}, err
}

// readSAMLCertificates reads a file of certificates in PEM, or of one in DER, as Windows exports it.
func readSAMLCertificates(v value) [][]byte {
	data, ok := v.contents()
	if !ok {
		return nil
	}
	if _, err := x509.ParseCertificate(data); err == nil {
		return [][]byte{data}
	}
	text, _ := decodeText(data)
	var certificates [][]byte
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		if _, err := x509.ParseCertificate(block.Bytes); err != nil {
			v.refuse("certificate %d in the file cannot be read: %v", len(certificates)+1, err)
			return nil
		}
		certificates = append(certificates, block.Bytes)
	}
	if len(certificates) == 0 {
		v.refuse("the file holds no certificate; one starts with -----BEGIN CERTIFICATE-----")
	}
	return certificates
}
