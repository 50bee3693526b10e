// Package dpop checks a proof of possession (RFC 9449), for Lanyard and for resourceserver.
package dpop

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Scheme is the header that carries a proof, and the token type of a token that needs one.
const Scheme = "DPoP"

const (
	// window is how far a proof's time may be from ours, either way.
	window   = 2 * time.Minute
	maxBytes = 8 << 10
)

// Algorithms are those that clients may sign with.
var Algorithms = []jose.SignatureAlgorithm{jose.ES256, jose.ES384, jose.ES512, jose.EdDSA, jose.PS256, jose.PS384, jose.PS512, jose.RS256, jose.RS384, jose.RS512}

// AlgorithmNames is Algorithms as text.
func AlgorithmNames() []string {
	names := make([]string, len(Algorithms))
	for i, algorithm := range Algorithms {
		names[i] = string(algorithm)
	}
	return names
}

// Proof is one that holds, unless it has been seen before. That is for the caller to know.
type Proof struct {
	// Thumbprint is the jkt of its key (RFC 7638).
	Thumbprint string
	ID         string
	// ExpiresAt is how long it must be remembered for.
	ExpiresAt time.Time
}

type claims struct {
	ID        string           `json:"jti"`
	Method    string           `json:"htm"`
	Address   string           `json:"htu"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	TokenHash string           `json:"ath"`
}

// Check verifies a request's proof (§4.3). address is where the client thinks it sent the
// request. accessToken is empty at the token endpoint. An error can be shown to the client.
func Check(r *http.Request, address, accessToken string, now time.Time) (Proof, error) {
	texts := r.Header.Values(Scheme)
	if len(texts) != 1 || len(texts[0]) > maxBytes {
		return Proof{}, errors.New("the request must have one DPoP header, of at most 8 KiB")
	}
	key, c, err := verify(texts[0])
	hash := sha256.Sum256([]byte(accessToken))
	switch {
	case err != nil:
		return Proof{}, err
	case c.ID == "" || c.IssuedAt == nil:
		return Proof{}, errors.New("it lacks jti or iat")
	case c.Method != r.Method:
		return Proof{}, errors.New("its htm is not the method of this request")
	case normal(c.Address) == "" || normal(c.Address) != normal(address):
		return Proof{}, fmt.Errorf("its htu is not %.200s", address)
	case now.Sub(c.IssuedAt.Time()).Abs() >= window:
		return Proof{}, fmt.Errorf("its iat is not within %.0f minutes of now", window.Minutes())
	case accessToken != "" && c.TokenHash != base64.RawURLEncoding.EncodeToString(hash[:]):
		return Proof{}, errors.New("its ath is not the hash of this access token")
	}
	thumbprint, err := key.Thumbprint(crypto.SHA256)
	return Proof{Thumbprint: base64.RawURLEncoding.EncodeToString(thumbprint), ID: c.ID, ExpiresAt: c.IssuedAt.Time().Add(window)}, err
}

func verify(text string) (key *jose.JSONWebKey, c claims, err error) {
	signed, err := jose.ParseSignedCompact(text, Algorithms)
	if err != nil {
		return nil, c, errors.New("it is not a JWT with a public jwk, under an algorithm that is supported")
	}
	header := signed.Signatures[0].Protected
	if header.ExtraHeaders[jose.HeaderType] != "dpop+jwt" {
		return nil, c, errors.New("its typ is not dpop+jwt")
	}
	if key = header.JSONWebKey; key == nil || !IsSoundKey(key) {
		return nil, c, errors.New("its jwk must be a public key, and for RSA have 2048 to 8192 bits")
	}
	payload, err := signed.Verify(key)
	if err != nil {
		return nil, c, errors.New("its signature is not by its jwk")
	}
	if json.Unmarshal(payload, &c) != nil {
		return nil, c, errors.New("its claims do not have the right types")
	}
	return key, c, nil
}

// IsSoundKey reports whether a client's key is public, and neither weak nor ruinous to verify with.
func IsSoundKey(key *jose.JSONWebKey) bool {
	if public, ok := key.Key.(*rsa.PublicKey); ok && (public.N.BitLen() < 2048 || public.N.BitLen() > 8192) {
		return false
	}
	return key.IsPublic() && key.Valid()
}

// normal drops the query and the fragment, and what RFC 3986 §6.2 says makes no difference.
func normal(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	host := strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"https": ":443", "http": ":80"}[u.Scheme])
	return u.Scheme + "://" + host + "/" + strings.TrimPrefix(u.Path, "/")
}
