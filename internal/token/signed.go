package token

import (
	"encoding/json"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// A signed access token is a JWT with a handle among its claims: an opaque token
// in all but its kind. The handle makes it as cheap to refuse, and as sure to be
// revoked, as any other. Claims end up in logs, so it counts for nothing without the signature.

// maxSignedLength has room for the claims of someone in a thousand groups.
const maxSignedLength = 256 << 10

// Carried is the claim that holds the handle.
type Carried struct {
	Handle string `json:"lanyard"`
}

// Carry returns the claim for a signed token.
func (a Access) Carry(keys *keyring.Keyring) Carried { return Carried{a.encode(keys, "", kindHandle)} }

// handleIn returns "" for anything but a JWT that has one.
func handleIn(text string) string {
	parts := strings.SplitN(text, ".", 4)
	if len(parts) != 3 || len(text) > maxSignedLength {
		return ""
	}
	var carried Carried
	if payload, err := encoding.DecodeString(parts[1]); err != nil || json.Unmarshal(payload, &carried) != nil {
		return ""
	}
	return carried.Handle
}
