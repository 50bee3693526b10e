package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard-auth/lanyard/internal/dpop"
)

// Protocol is what a client does beyond plain OAuth. It is stored as JSON, so the tags are part of the database's format.
type Protocol struct {
	DeviceFlow  bool `json:"device_flow,omitempty"`
	RequirePAR  bool `json:"require_par,omitempty"`
	RequireDPoP bool `json:"require_dpop,omitempty"`
	// Keys is a JWK set for private_key_jwt, and KeysURL is where to fetch one.
	Keys    string `json:"keys,omitempty"`
	KeysURL string `json:"keys_url,omitempty"`
	// These are what a client that registered itself asked for. It has no other grant type.
	GrantTypes []string `json:"grant_types,omitempty"`
	AuthMethod string   `json:"auth_method,omitempty"`
	// Scope is only given back to it. What it can have is for each person to say.
	Scope string `json:"scope,omitempty"`

	// The rest is for a resource server, and only the operator sets it.
	ResourceURIs []string `json:"resource_uris,omitempty"`
	// Signed is nil if its tokens are opaque.
	Signed *SignedTokens `json:"signed,omitempty"`
}

// HasKeys reports whether the client can use private_key_jwt.
func (p *Protocol) HasKeys() bool { return p.Keys != "" || p.KeysURL != "" }

// TokenFormat is the form of a resource server's access tokens.
type TokenFormat string

// The formats.
const (
	FormatOpaque    TokenFormat = "opaque"
	FormatJWT       TokenFormat = "jwt"
	FormatWLCG      TokenFormat = "wlcg"
	FormatSciTokens TokenFormat = "scitokens"
)

// SignedTokens describes access tokens that can be checked offline.
type SignedTokens struct {
	Format    TokenFormat   `json:"format"`
	Algorithm string        `json:"algorithm"`
	Lifetime  time.Duration `json:"lifetime"`
}

const defaultSignedLifetime = 15 * time.Minute

func readProtocol(m mapping, c *Client) {
	c.Protocol.DeviceFlow = m.get("device_flow").boolean(false)
	c.Protocol.RequirePAR = m.get("require_par").boolean(false)
	c.Protocol.RequireDPoP = m.get("require_dpop").boolean(false)
	c.LogoutURL = readChecked(m.get("backchannel_logout_uri"), CheckEndpoint)
}

func readClientKeys(m mapping, p *Protocol) {
	p.KeysURL = readChecked(m.get("jwks_uri"), CheckEndpoint)
	source := m.get("jwks_file")
	if source.given() && m.get("jwks_uri").given() {
		source.refuse("cannot be used together with jwks_uri")
	}
	data, ok := source.contents()
	if !ok {
		return
	}
	text, _ := decodeText(data) // What is not text is not JSON either.
	var err error
	if p.Keys, err = CleanKeySet(text); err != nil {
		source.refuse("%v", err)
	}
}

// CheckEndpoint says why Lanyard cannot call a client at an address, if it cannot.
func CheckEndpoint(text string) error {
	if u, err := parseURL(text); err == nil && !isWeb(u) {
		return errors.New("must start with https://")
	}
	return CheckRedirect(text, false)
}

// CleanKeySet returns a client's public keys as they are stored. Its error never repeats the text.
func CleanKeySet(text string) (string, error) {
	const maxKeys = 20
	var set jose.JSONWebKeySet
	if json.Unmarshal([]byte(text), &set) != nil {
		return "", whyNotAKeySet([]byte(text))
	}
	if len(set.Keys) == 0 || len(set.Keys) > maxKeys {
		return "", fmt.Errorf(`must be a JWK set, {"keys": [...]}, of 1 to %d keys`, maxKeys)
	}
	for i := range set.Keys {
		if !dpop.IsSoundKey(&set.Keys[i]) {
			return "", fmt.Errorf("key %d must be a public key, and for RSA have 2048 to 8192 bits", i+1)
		}
	}
	cleaned, err := json.Marshal(set)
	return string(cleaned), err
}

func (r clientReader) readAudience(m mapping, c *Client) {
	list := m.get("resource_uris")
	c.Protocol.ResourceURIs = readEach(list, func(v value) string {
		uri := readChecked(v, CheckResource)
		r.resources.claim(v, strings.TrimSuffix(uri, "/"))
		return uri
	})
	if !list.given() && c.ResourceServer != "" && r.servers[c.ResourceServer] == m.get("resource_server").line {
		r.resources.claim(m.get("resource_server"), "https://"+c.ResourceServer)
	}
	format := oneOf(m.get("token_format"), FormatOpaque, FormatJWT, FormatWLCG, FormatSciTokens)
	if format != FormatOpaque {
		c.Protocol.Signed = &SignedTokens{
			Format: format, Algorithm: oneOf(m.get("token_alg"), "RS256", "ES256"),
			// Six hours is the most that the WLCG profile allows.
			Lifetime: readDuration(m.get("token_lifetime"), defaultSignedLifetime, "10s", "6h"),
		}
		return
	}
	for _, key := range []string{"token_alg", "token_lifetime"} {
		if v := m.get(key); v.given() {
			v.refuse("needs token_format: jwt, wlcg or scitokens")
		}
	}
}

// CheckResource applies RFC 8707 §2.
func CheckResource(text string) error {
	if u, err := url.Parse(text); err != nil || !u.IsAbs() || strings.ContainsAny(text, "# ") {
		return errors.New("must be an absolute URI without a fragment, such as https://data.example.org")
	}
	return nil
}

// whyNotAKeySet has words of its own, since those of the parsers quote the text, which may be a private key.
func whyNotAKeySet(text []byte) error {
	const rule = `must be a JWK set, {"keys": [...]}`
	var set struct{ Keys []json.RawMessage }
	if broken, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, &set)); ok {
		return fmt.Errorf("%s, but its line %d is not valid JSON", rule, 1+bytes.Count(text[:max(broken.Offset-1, 0)], []byte("\n")))
	}
	for i, key := range set.Keys {
		if new(jose.JSONWebKey).UnmarshalJSON(key) != nil {
			return fmt.Errorf("%s, but key %d has a field that is missing or wrong, such as kty, crv, x, y, n or e", rule, i+1)
		}
	}
	return errors.New(rule)
}
