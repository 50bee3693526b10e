package keyring

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

// The algorithms that ID tokens are signed with, each under a key of its own.
const (
	RS256 = "RS256"
	RS512 = "RS512"
	ES256 = "ES256"
)

// Algorithms lists the signing algorithms, the default first.
func Algorithms() []string { return []string{RS256, RS512, ES256} }

// The values of typ. They keep one kind of signed token from passing for another.
const (
	TypeID     = "JWT"
	TypeAccess = "at+jwt"
	TypeLogout = "logout+jwt"
)

type signingKey struct {
	workingKey
	public  jose.JSONWebKey
	signers map[string]jose.Signer
}

func generateSigningKey(algorithm string) ([]byte, error) {
	var key any
	var err error
	if algorithm == ES256 {
		key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	} else {
		key, err = rsa.GenerateKey(rand.Reader, 2048)
	}
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(key)
}

func (s *keySet) addSigningKey(key workingKey) error {
	private, err := x509.ParsePKCS8PrivateKey(key.material)
	if err != nil {
		return err
	}
	webKey := jose.JSONWebKey{Key: private, Algorithm: key.purpose, Use: "sig"}
	thumbprint, err := webKey.Thumbprint(crypto.SHA256)
	if err != nil {
		return err
	}
	webKey.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	signers := map[string]jose.Signer{}
	for _, typ := range []string{TypeID, TypeAccess, TypeLogout} {
		signers[typ], err = jose.NewSigner(
			jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.purpose), Key: webKey},
			(&jose.SignerOptions{}).WithType(jose.ContentType(typ)))
		if err != nil {
			return err
		}
	}
	s.signingKeys = slices.Insert(s.signingKeys, 0, signingKey{workingKey: key, public: webKey.Public(), signers: signers})
	return nil
}

// PublicKeys returns the key set. The RS256 key now signing is first, because
// the Globus Python SDK looks at no other.
func (k *Keyring) PublicKeys() []jose.JSONWebKey {
	// With the database away nothing can be signed or retired, and verifiers still need the keys.
	_ = k.db.Refresh(context.Background())
	set, now := k.keys.Load(), k.db.Now()
	var signing, others []jose.JSONWebKey
	for _, algorithm := range Algorithms() {
		current := set.all.inUse(algorithm, now)
		for _, key := range set.signingKeys {
			switch {
			case key.id == current.id:
				signing = append(signing, key.public)
			case key.purpose == algorithm && key.published:
				others = append(others, key.public)
			}
		}
	}
	return append(signing, others...)
}

// Sign returns an ID token.
func (k *Keyring) Sign(algorithm string, payload []byte) (string, error) {
	return k.SignAs(TypeID, algorithm, payload)
}

// SignAs returns a compact JWS of the payload.
func (k *Keyring) SignAs(typ, algorithm string, payload []byte) (string, error) {
	set := k.keys.Load()
	key := set.signingKey(set.all.inUse(algorithm, k.db.Now()).id)
	if key == nil {
		return "", fmt.Errorf("no signing key for %s", algorithm)
	}
	signed, err := key.signers[typ].Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

func (s *keySet) signingKey(id uint32) *signingKey {
	if at := slices.IndexFunc(s.signingKeys, func(key signingKey) bool { return key.id == id }); at >= 0 {
		return &s.signingKeys[at]
	}
	return nil
}

// Verify returns the payload of a JWS that Sign made, under a key that has not been retired.
func (k *Keyring) Verify(compact string) ([]byte, error) {
	if strings.Count(compact, ".") == 2 {
		if err := k.db.Refresh(context.Background()); err != nil {
			return nil, err
		}
	}
	return k.VerifyAs(TypeID, compact)
}

// VerifyAs is Verify for SignAs. The caller has read the feed.
func (k *Keyring) VerifyAs(typ, compact string) ([]byte, error) {
	signed, err := jose.ParseSignedCompact(compact, []jose.SignatureAlgorithm{jose.RS256, jose.RS512, jose.ES256})
	if err != nil {
		return nil, err
	}
	header := signed.Signatures[0].Header
	if header.ExtraHeaders[jose.HeaderType] != typ {
		return nil, errors.New("another kind of token")
	}
	for _, key := range k.keys.Load().signingKeys {
		if key.public.KeyID == header.KeyID && key.public.Algorithm == header.Algorithm {
			return signed.Verify(key.public)
		}
	}
	return nil, errors.New("signed by an unknown key")
}
