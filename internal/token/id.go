package token

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// AccessHash is an ID token's at_hash: the left half of the hash that its algorithm uses.
func AccessHash(algorithm, accessToken string) string {
	if algorithm == keyring.RS512 {
		sum := sha512.Sum512([]byte(accessToken))
		return base64.RawURLEncoding.EncodeToString(sum[:len(sum)/2])
	}
	sum := sha256.Sum256([]byte(accessToken))
	return base64.RawURLEncoding.EncodeToString(sum[:len(sum)/2])
}

// Hint is what an id_token_hint says.
type Hint struct {
	Issuer   string `json:"iss"`
	Subject  string `json:"sub"`
	Audience string `json:"aud"`
}

// DecodeHint reports whether text is an ID token of ours. As a hint, an expired one will do.
func DecodeHint(keys *keyring.Keyring, issuer, text string) (Hint, bool) {
	var hint Hint
	payload, err := keys.Verify(text)
	if err != nil || json.Unmarshal(payload, &hint) != nil {
		return Hint{}, false
	}
	return hint, hint.Issuer == issuer && hint.Subject != ""
}
