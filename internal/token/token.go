// Package token is the format of access and refresh tokens.
//
// A token is a prefix that secret scanners can match, then base64url of
//
//	version (1) | kind (1) | key id (4) | grant id (16) | body | HMAC-SHA-256 (32)
//
// A token that is bound to a DPoP key has its kind in capitals, and the key's thumbprint (43) before its body.
//
// Tokens are not stored. Whether one is genuine and unexpired is read from the
// token itself; whether it still holds is a question for its grant.
package token

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// The prefixes of the credentials that clients hold.
const (
	AccessPrefix  = "lyat_"
	RefreshPrefix = "lyrt_"
	CodePrefix    = "lyac_"
	DevicePrefix  = "lydc_"
)

const (
	// version is the format that is written. It goes up only in the release after
	// the one that learns to read the new format, so that in a rolling upgrade no
	// node meets a token it cannot read. Refresh tokens keep old formats alive.
	version = 1

	kindAccess  = 'a'
	kindRefresh = 'r'
	// kindHandle is an access token that holds only inside a signed one.
	kindHandle     = 'h'
	boundOffset    = 'a' - 'A'
	thumbprintSize = 43

	headerSize = 1 + 1 + 4 + 16
	// maxLength keeps a huge forgery from being decoded.
	maxLength = 512
)

// readable lists the formats that this release accepts.
var readable = []byte{1}

// Strict decoding gives each token one spelling.
var encoding = base64.RawURLEncoding.Strict()

// Secret is a grant's proof, or the seed that a proof comes from.
type Secret [32]byte

// Access is the contents of an access token.
type Access struct {
	GrantID   uuid.UUID
	IssuedAt  time.Time
	ExpiresAt time.Time
	// Nonce tells this token from the others of its grant.
	Nonce [12]byte
	// Proof matches the digest in the grant. It is why the database and the
	// keys together are not enough to make a token.
	Proof Secret
	// Dropped has a bit set for each scope of the grant that this token lacks.
	Dropped []byte
	// Thumbprint is the jkt of the key that it is bound to, or empty.
	Thumbprint string
	// Signed is set if it came as a JWT, whose signature has yet to be checked.
	Signed bool
}

const accessSize = 8 + 8 + 12 + 32

// Refresh is the contents of a refresh token. It has no time or nonce, so that
// a repeated refresh is given the very same successor.
type Refresh struct {
	GrantID    uuid.UUID
	Generation int64
	Seed       Secret
	Thumbprint string
}

const refreshSize = 8 + 32

// Encode returns the token as the client sees it.
func (a Access) Encode(keys *keyring.Keyring) string { return a.encode(keys, AccessPrefix, kindAccess) }

func (a Access) encode(keys *keyring.Keyring, prefix string, kind byte) string {
	key := keys.TokenKey()
	raw := begin(key, kind, a.GrantID, a.Thumbprint)
	raw = appendInt(raw, a.IssuedAt.Unix())
	raw = appendInt(raw, a.ExpiresAt.Unix())
	raw = append(raw, a.Nonce[:]...)
	raw = append(raw, a.Proof[:]...)
	return finish(key, prefix, append(raw, a.Dropped...))
}

// DecodeAccess reports whether text is an access token that we made. It may have expired.
func DecodeAccess(keys *keyring.Keyring, text string) (Access, bool) {
	if strings.HasPrefix(text, AccessPrefix) {
		return decodeAccess(keys, AccessPrefix, kindAccess, text)
	}
	access, ok := decodeAccess(keys, "", kindHandle, handleIn(text))
	access.Signed = true
	return access, ok
}

func decodeAccess(keys *keyring.Keyring, prefix string, kind byte, text string) (Access, bool) {
	var room [maxLength]byte
	grantID, thumbprint, body, ok := open(room[:0], keys, prefix, kind, text)
	if !ok || len(body) < accessSize {
		return Access{}, false
	}
	return Access{
		GrantID:    grantID,
		IssuedAt:   time.Unix(readInt(body), 0),
		ExpiresAt:  time.Unix(readInt(body[8:]), 0),
		Nonce:      [12]byte(body[16:]),
		Proof:      Secret(body[28:]),
		Dropped:    append([]byte{}, body[accessSize:]...),
		Thumbprint: thumbprint,
	}, true
}

// Encode returns the token as the client sees it.
func (r Refresh) Encode(keys *keyring.Keyring) string {
	key := keys.TokenKey()
	raw := appendInt(begin(key, kindRefresh, r.GrantID, r.Thumbprint), r.Generation)
	return finish(key, RefreshPrefix, append(raw, r.Seed[:]...))
}

// DecodeRefresh reports whether text is a refresh token that we made.
func DecodeRefresh(keys *keyring.Keyring, text string) (Refresh, bool) {
	var room [maxLength]byte
	grantID, thumbprint, body, ok := open(room[:0], keys, RefreshPrefix, kindRefresh, text)
	if !ok || len(body) != refreshSize {
		return Refresh{}, false
	}
	return Refresh{GrantID: grantID, Generation: readInt(body), Seed: Secret(body[8:]), Thumbprint: thumbprint}, true
}

func begin(key *keyring.TokenKey, kind byte, grantID uuid.UUID, thumbprint string) []byte {
	if thumbprint != "" {
		kind -= boundOffset
	}
	raw := append(make([]byte, 0, headerSize+accessSize+sha256.Size), version, kind)
	raw = binary.BigEndian.AppendUint32(raw, key.ID)
	return append(append(raw, grantID[:]...), thumbprint...)
}

func finish(key *keyring.TokenKey, prefix string, raw []byte) string {
	mac := key.MAC(raw)
	return string(encoding.AppendEncode(append(make([]byte, 0, maxLength), prefix...), append(raw, mac[:]...)))
}

// open decodes into room, which spares each request an allocation.
func open(room []byte, keys *keyring.Keyring, prefix string, kind byte, text string) (grantID uuid.UUID, thumbprint string, body []byte, ok bool) {
	encoded, ok := strings.CutPrefix(text, prefix)
	if !ok || len(text) > maxLength {
		return uuid.Nil, "", nil, false
	}
	raw, err := encoding.AppendDecode(room, []byte(encoded))
	// The decoder skips line breaks, which the length gives away.
	if err != nil || encoding.EncodedLen(len(raw)) != len(encoded) || len(raw) < headerSize+sha256.Size {
		return uuid.Nil, "", nil, false
	}
	contents, mac := raw[:len(raw)-sha256.Size], raw[len(raw)-sha256.Size:]
	body = contents[headerSize:]
	if raw[1] == kind-boundOffset && len(body) >= thumbprintSize {
		kind, thumbprint, body = raw[1], string(body[:thumbprintSize]), body[thumbprintSize:]
	}
	if !slices.Contains(readable, raw[0]) || raw[1] != kind || !keys.CheckToken(binary.BigEndian.Uint32(raw[2:]), contents, mac) {
		return uuid.Nil, "", nil, false
	}
	return uuid.UUID(raw[6:headerSize]), thumbprint, body, true
}

func appendInt(raw []byte, value int64) []byte {
	return binary.BigEndian.AppendUint64(raw, uint64(value)) //nolint:gosec // readInt undoes it bit for bit.
}

func readInt(raw []byte) int64 {
	return int64(binary.BigEndian.Uint64(raw)) //nolint:gosec // See appendInt.
}
