// Package ticket makes the secrets in links that work once: operator links and invitations.
package ticket

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Kind is what a ticket is good for, and for how long.
type Kind struct {
	purpose  string
	Lifetime time.Duration
	spent    *refusal.Error
}

// Operator makes whoever redeems it an operator.
var Operator = Kind{
	purpose:  "operator",
	Lifetime: 15 * time.Minute,
	spent:    refusal.New(refusal.Forbidden, "This operator link has expired or has been used. Run lanyard operator-link for a new one."),
}

// Invitation lets one person sign up at a local provider.
func Invitation(providerID string) Kind {
	return Kind{
		purpose:  "invitation " + providerID,
		Lifetime: 7 * 24 * time.Hour,
		spent:    refusal.New(refusal.Forbidden, "This invitation has expired or has been used. Ask whoever sent it for a new one."),
	}
}

// Office issues and redeems tickets. It keeps only their digests.
type Office struct {
	db   *database.DB
	keys *keyring.Keyring
}

// NewOffice returns an Office.
func NewOffice(db *database.DB, keys *keyring.Keyring) *Office { return &Office{db: db, keys: keys} }

// Issue returns a new ticket. operatorID is empty when it is asked for on the command line.
func (o *Office) Issue(ctx context.Context, kind Kind, operatorID string) (string, error) {
	secret := keyring.NewSecret()
	return secret, o.db.Write(ctx, func(tx *database.Tx) error {
		err := tx.Exec(ctx, `INSERT INTO tickets (digest, purpose, expires_at) VALUES ($1, $2, $3)`,
			o.digest(secret), kind.purpose, tx.Now().Add(kind.Lifetime))
		if err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.TicketIssued, IdentityID: operatorID, Detail: kind.purpose})
	})
}

const whereValid = ` FROM tickets WHERE digest = $1 AND purpose = $2 AND expires_at > $3`

// Check refuses a ticket that Redeem would, without spending it.
func (o *Office) Check(ctx context.Context, kind Kind, secret string) error {
	valid, err := database.Exists(ctx, o.db, `SELECT 1`+whereValid, o.digest(secret), kind.purpose, o.db.Now())
	if err == nil && !valid {
		return kind.spent
	}
	return err
}

// Redeem spends a ticket, in the transaction that does what it pays for.
func (o *Office) Redeem(ctx context.Context, tx *database.Tx, kind Kind, secret string) error {
	spent, err := tx.Count(ctx, `DELETE`+whereValid, o.digest(secret), kind.purpose, tx.Now())
	if err == nil && spent == 0 {
		return kind.spent
	}
	return err
}

// Purge drops expired tickets.
func (o *Office) Purge(ctx context.Context) error {
	return o.db.Purge(ctx, "tickets", "digest", `expires_at <= $1`, o.db.Now())
}

func (o *Office) digest(secret string) []byte { return o.keys.Digest("ticket", secret) }
