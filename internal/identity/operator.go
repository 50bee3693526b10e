package identity

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// AnyOperator reports whether the site has an operator, or has named one.
func (d *Directory) AnyOperator(ctx context.Context) (bool, error) {
	return database.Exists(ctx, d.db, `
		SELECT 1 FROM operators o LEFT JOIN identities i ON i.id = o.identity_id
		WHERE o.identity_id IS NULL OR i.status <> 'closed'`)
}

// OperatorAmong returns those of the identities that are operators. Being
// linked to one is not enough: pass only identities that have signed in.
func (d *Directory) OperatorAmong(ctx context.Context, identityIDs []string) ([]string, error) {
	list, args := database.In(identityIDs)
	return database.Column[string](ctx, d.db, `SELECT DISTINCT identity_id FROM operators WHERE identity_id IN `+list, args...)
}

// AwaitedAsOperator reports whether signing in under the username would make someone an operator.
func (d *Directory) AwaitedAsOperator(ctx context.Context, username string) (bool, error) {
	return database.Exists(ctx, d.db, `SELECT 1 FROM operators WHERE declared_username = $1 AND identity_id IS NULL`, UsernameKey(username))
}

// AddOperator makes an identity an operator.
func AddOperator(ctx context.Context, tx *database.Tx, identity *Identity, how string) error {
	if err := tx.Exec(ctx, `INSERT INTO operators (identity_id) VALUES ($1)`, identity.ID); err != nil {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{
		Action: audit.OperatorAdded, AccountID: identity.AccountID, IdentityID: identity.ID, Detail: identity.Username + ", " + how,
	})
}

func declareOperators(ctx context.Context, tx *database.Tx, usernames []string) error {
	stored, err := database.Column[string](ctx, tx, `SELECT declared_username FROM operators WHERE declared_username IS NOT NULL`)
	if err != nil {
		return err
	}
	for _, username := range usernames {
		key := UsernameKey(username)
		stored = slices.DeleteFunc(stored, func(other string) bool { return other == key })
		if err := tx.Exec(ctx, `INSERT INTO operators (declared_username) VALUES ($1) ON CONFLICT DO NOTHING`, key); err != nil {
			return err
		}
	}
	list, args := database.In(stored)
	if err := tx.Exec(ctx, `DELETE FROM operators WHERE declared_username IN `+list, args...); err != nil {
		return err
	}
	return bindOperators(ctx, tx)
}

// bindOperators ties each declared username to the identity that first uses it.
// Otherwise whoever was later given that name would inherit the role.
func bindOperators(ctx context.Context, tx *database.Tx) error {
	return tx.Exec(ctx, `
		UPDATE operators
		SET identity_id = (SELECT id FROM identities WHERE username_key = declared_username AND status <> 'closed' AND status <> 'unused')
		WHERE identity_id IS NULL`)
}
