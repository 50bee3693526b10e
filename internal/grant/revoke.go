package grant

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// Revoke ends an access token, or a refresh token's grant (RFC 7009). This is an
// app's ordinary logout, so work that was delegated from the token carries on.
// A token that is not active is no error.
func (i *Issuer) Revoke(ctx context.Context, text string) error {
	if refresh, ok := token.DecodeRefresh(i.keys, text); ok {
		g, err := i.proven(ctx, refresh.GrantID, i.proofFromSeed(refresh.Seed))
		if g == nil || g.ended {
			return i.confirmEnded(ctx, err)
		}
		return i.end(ctx, g)
	}
	if _, genuine := token.DecodeAccess(i.keys, text); !genuine {
		return nil
	}

	active, err := i.inspectAccess(ctx, text)
	if active == nil {
		return i.confirmEnded(ctx, err)
	}
	if active.Grant.kind == single {
		return i.end(ctx, active.Grant)
	}
	return i.revokeBy(ctx, active.Grant, "one access token", `
		INSERT INTO revoked_tokens (nonce, grant_id, expires_at) SELECT $1, id, $3 FROM grants WHERE id = $2 ON CONFLICT DO NOTHING`,
		active.ID, active.Grant.ID.String(), active.ExpiresAt)
}

// confirmEnded is for a retry. The first try may have timed out with its commit on the primary alone.
func (i *Issuer) confirmEnded(ctx context.Context, lookupErr error) error {
	if lookupErr != nil {
		return lookupErr
	}
	return i.db.AwaitStandbys(ctx)
}

func (i *Issuer) end(ctx context.Context, g *Grant) error {
	// A child with a login_id came of a leading refresh token: this one, or one that stood in for this one.
	return i.revokeBy(ctx, g, "the whole grant",
		`
		UPDATE grants SET ended = TRUE WHERE NOT ended AND id IN (
			SELECT id FROM grants WHERE id = $1
			UNION ALL SELECT turned.id FROM grants own JOIN grants turned ON turned.login_id = own.login_id
			WHERE own.id = $1 AND own.parent_id IS NULL AND turned.parent_id IS NOT NULL AND (own.leads OR turned.server_id = own.server_id))`,
		g.ID.String())
}

// revokeBy runs a statement, and records the revocation unless it had been made already.
func (i *Issuer) revokeBy(ctx context.Context, g *Grant, what, statement string, args ...any) error {
	return i.db.Write(ctx, func(tx *database.Tx) error {
		changed, err := tx.Count(ctx, statement, args...)
		if err != nil || changed == 0 {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.TokenRevoked, AccountID: g.AccountID, IdentityID: g.IdentityID, ClientID: g.ClientID, Detail: what})
	})
}

func (i *Issuer) isRevoked(ctx context.Context, nonce string) (bool, error) {
	return database.Exists(ctx, i.db, `SELECT 1 FROM revoked_tokens WHERE nonce = $1`, nonce)
}

// endDownstream deletes grants of the event's account, which takes with them every grant made from them.
func endDownstream(ctx context.Context, tx *database.Tx, event audit.Event, condition string, args ...any) error {
	if err := consent.LockAccount(ctx, tx, event.AccountID); err != nil {
		return err
	}
	deleted, err := tx.Count(ctx, `DELETE FROM grants WHERE `+condition, args...)
	if err != nil || deleted == 0 {
		return err
	}
	return audit.Record(ctx, tx, event)
}

// Named is a login that the person gave a name, such as that of a computer.
type Named struct {
	LoginID    string
	ClientID   string
	Label      string
	CreatedAt  time.Time
	LastUsedAt time.Time
}

// NamedGrants lists an account's named logins that can still be used, newest first.
func (i *Issuer) NamedGrants(ctx context.Context, accountID string) ([]Named, error) {
	now := i.db.Now()
	var all []Named
	seen := map[string]int{}
	err := i.db.Each(ctx, func(row database.Row) error {
		var n Named
		var sealed []byte
		if err := row.Scan(&n.LoginID, &n.ClientID, &sealed, &n.CreatedAt, &n.LastUsedAt); err != nil {
			return err
		}
		// A login has one grant for each server.
		if at, ok := seen[n.LoginID]; ok {
			if n.LastUsedAt.After(all[at].LastUsedAt) {
				all[at].LastUsedAt = n.LastUsedAt
			}
			return nil
		}
		err := i.keys.Unseal(labelPlace(n.LoginID), sealed, &n.Label)
		seen[n.LoginID], all = len(all), append(all, n)
		return err
	}, `SELECT login_id, client_id, sealed_label, created_at, last_used_at FROM grants
		WHERE account_id = $1 AND sealed_label IS NOT NULL AND NOT ended
			AND (expires_at > $2 OR expires_at IS NULL AND last_used_at > $3)
		ORDER BY created_at DESC`, accountID, now, now.Add(-i.lifetimes.RefreshIdle))
	return all, err
}

// RevokeNamed ends one login and everything delegated from it: the person may have lost that computer.
func (i *Issuer) RevokeNamed(ctx context.Context, accountID, loginID string) error {
	return i.db.Write(ctx, func(tx *database.Tx) error {
		return endDownstream(ctx, tx, audit.Event{Action: audit.GrantRevoked, AccountID: accountID, Detail: loginID},
			`login_id = $1 AND account_id = $2`, loginID, accountID)
	})
}
