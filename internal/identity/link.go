package identity

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// Link adds an identity to an account. The caller has seen a fresh sign-in with both.
//
// mergeID is the account that the person was shown the identity to be in, or
// empty. All of that account's identities move, and its consents and sessions end.
func (d *Directory) Link(ctx context.Context, accountID, identityID, mergeID string) error {
	return d.LinkAfter(ctx, accountID, identityID, mergeID, func(*database.Tx, *Account, *Account) error { return nil })
}

// LinkAfter is Link. Before a merge, first runs in the same transaction, and may refuse.
func (d *Directory) LinkAfter(ctx context.Context, accountID, identityID, mergeID string, first func(tx *database.Tx, into, from *Account) error) error {
	return d.ChangeAccount(ctx, accountID, func(tx *database.Tx, account *Account) error {
		identity, err := d.openIdentity(ctx, tx, identityID)
		if err != nil || identity.AccountID == accountID {
			return err
		}
		if identity.AccountID != mergeID {
			return errMoved
		}
		event := audit.Event{Action: audit.IdentityLinked, AccountID: accountID, IdentityID: identityID, Detail: identity.Username}
		switch {
		case mergeID != "":
			event.Action, event.Detail = audit.AccountsMerged, "from account "+mergeID
			err = d.merge(ctx, tx, account, mergeID, first)
		case len(account.Identities) >= MaxLinked:
			err = errOverLinked
		default:
			err = insertLink(ctx, tx, accountID, identityID)
		}
		if err == nil {
			account, err = d.account(ctx, tx, accountID)
		}
		if err == nil {
			err = d.Notify(ctx, tx, account.Identities, "an identity was linked to your account",
				identity.Username+" was linked to the account of "+account.Primary().Username+". Signing in with either now opens it.")
		}
		if err != nil {
			return err
		}
		return audit.Record(ctx, tx, event)
	})
}

func (d *Directory) merge(ctx context.Context, tx *database.Tx, account *Account, otherID string, first func(*database.Tx, *Account, *Account) error) error {
	other, err := d.account(ctx, tx, otherID)
	if err != nil {
		return err
	}
	if len(account.Identities)+len(other.Identities) > MaxLinked {
		return errOverLinked
	}
	if err := first(tx, account, other); err != nil {
		return err
	}
	// The triggers end what rested on each link, and delete the emptied account.
	return tx.Exec(ctx, `UPDATE links SET account_id = $1, linked_at = $3 WHERE account_id = $2`, account.ID, otherID, tx.Now())
}

// Unlink takes an identity out of its account. The triggers end the consents,
// grants and browser sessions that rest on it.
func (d *Directory) Unlink(ctx context.Context, accountID, identityID string) error {
	return d.changeIdentity(ctx, accountID, identityID, audit.IdentityUnlinked, "", func(tx *database.Tx, account *Account) error {
		if account.Primary().ID == identityID {
			return errPrimary
		}
		if err := tx.Exec(ctx, `DELETE FROM links WHERE identity_id = $1`, identityID); err != nil {
			return err
		}
		return d.Notify(ctx, tx, account.Identities, "an identity was unlinked from your account",
			account.Identity(identityID).Username+" was unlinked from the account of "+account.Primary().Username+".")
	})
}
