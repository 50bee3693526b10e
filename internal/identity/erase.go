package identity

import (
	"context"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// erasedDomain takes the place of a deleted identity's namespace. Nobody can hold it (RFC 2606).
const erasedDomain = "deleted.invalid"

// SubjectsOf returns the identifiers that an identity's provider knows it by.
func SubjectsOf(ctx context.Context, from database.Reader, identityID string) ([]connector.Subject, error) {
	return database.All(ctx, from, func(row database.Row) (s connector.Subject, err error) {
		err = row.Scan(&s.Kind, &s.Value)
		return s, err
	}, `SELECT kind, subject FROM subjects WHERE identity_id = $1 ORDER BY kind`, identityID)
}

// IsLastOperator reports whether the account has an operator, and no other person who has signed in is one.
func (d *Directory) IsLastOperator(ctx context.Context, accountID string) (bool, error) {
	var own, all int
	err := d.db.Get(ctx, `
		SELECT count(CASE WHEN l.account_id = $1 THEN 1 END), count(*)
		FROM operators o JOIN links l ON l.identity_id = o.identity_id JOIN identities i ON i.id = o.identity_id WHERE i.provider_id <> $2`,
		accountID, ClientProviderID).Scan(&own, &all)
	return own > 0 && own == all, err
}

// Erase deletes an account, and tells its owner. first runs in the same
// transaction, and may refuse. Of each identity only a closed row with its id
// stays, so that the id is never anyone else's. With the subjects gone, a person
// who comes back is a newcomer.
func (d *Directory) Erase(ctx context.Context, accountID string, first func(*database.Tx, *Account) error) error {
	return d.ChangeAccount(ctx, accountID, func(tx *database.Tx, account *Account) error {
		if err := first(tx, account); err != nil {
			return err
		}
		var usernames []string
		for _, who := range account.Identities {
			usernames = append(usernames, who.Username)
			if err := erase(ctx, tx, who); err != nil {
				return err
			}
		}
		named := strings.Join(usernames, ", ")
		err := d.tell(ctx, tx, account.Identities, "your account was deleted",
			"The account of "+named+" was deleted. Every app's access has ended, and its profiles and memberships are erased.",
			"If it was not you, tell the operator at once, and secure the identities that could sign in to it.")
		if err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.AccountDeleted, AccountID: accountID, IdentityID: account.Primary().ID, Detail: named})
	})
}

// erase leaves a role from the configuration file bound to the closed identity, so that the next holder of the name does not get it.
func erase(ctx context.Context, tx *database.Tx, who *Identity) error {
	if err := closeForGood(ctx, tx, who, "", "by its owner"); err != nil {
		return err
	}
	if err := RemoveOperator(ctx, tx, who.ID); err != nil {
		return err
	}
	if err := tx.Exec(ctx, `DELETE FROM subjects WHERE identity_id = $1`, who.ID); err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE identities SET username = $2, username_key = $2, sealed_profile = NULL, authenticated_at = NULL WHERE id = $1`,
		who.ID, who.ID+"@"+erasedDomain)
}
