package registry

import (
	"context"
	"crypto/hmac"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// registrationPrefix is for secret scanners.
const registrationPrefix = "lyrg_"

// Dynamic reports whether the client registered itself (RFC 7591), and so has no developer behind it.
func (c *Client) Dynamic() bool { return c.registrationDigest != nil }

// Anonymous reports whether anyone at all could act as the client, or get one like it. What it can make us write must be limited.
func (c *Client) Anonymous() bool { return c.Registration().Public() || c.Dynamic() }

// IssueRegistrationToken makes a client dynamic, and returns the token that it is managed with (RFC 7592).
func (r *Registry) IssueRegistrationToken(ctx context.Context, tx *database.Tx, clientID string) (string, error) {
	text := registrationPrefix + keyring.NewSecret()
	return text, tx.Exec(ctx, `UPDATE clients SET registration_digest = $2 WHERE id = $1`, clientID, r.registrationDigest(text))
}

// CheckRegistrationToken reports whether a token is the client's.
func (r *Registry) CheckRegistrationToken(client *Client, text string) bool {
	return hmac.Equal(client.registrationDigest, r.registrationDigest(text))
}

func (r *Registry) registrationDigest(text string) []byte {
	return r.keys.Digest("registration token", text)
}

// HasSecret reports whether the client has any.
func (c *Client) HasSecret() bool { return len(c.secrets) > 0 }

// DeleteSecrets is DeleteSecret for them all.
func DeleteSecrets(ctx context.Context, tx *database.Tx, clientID string) error {
	return tx.Exec(ctx, `DELETE FROM client_secrets WHERE client_id = $1`, clientID)
}
