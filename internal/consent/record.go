package consent

import (
	"context"
	"errors"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Record stores the answer to a plan, and returns the roots now allowed. keep
// says which optional nodes were accepted; one that was not is withdrawn if it
// had been allowed before. Nothing outside the plan is touched.
func (p *Plan) Record(ctx context.Context, tx *database.Tx, keep func(*Node) bool) ([]Allowed, error) {
	if err := LockAccount(ctx, tx, p.Account.ID); err != nil {
		return nil, err
	}
	allowed, err := p.record(ctx, tx, p.Roots, 0, keep)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(allowed))
	for i, root := range allowed {
		names[i] = root.Scope
	}
	return allowed, audit.Record(ctx, tx, audit.Event{
		Action: audit.ConsentGiven, AccountID: p.Account.ID, ClientID: p.App.ID, Detail: strings.Join(names, " "),
	})
}

func (p *Plan) record(ctx context.Context, tx *database.Tx, nodes []*Node, parentID int64, keep func(*Node) bool) ([]Allowed, error) {
	var allowed []Allowed
	for _, n := range nodes {
		if n.Unmet != nil {
			continue
		}
		if n.Optional && !keep(n) {
			if err := p.decline(ctx, tx, n, parentID); err != nil {
				return nil, err
			}
			continue
		}
		id, err := p.store(ctx, tx, n, parentID)
		if err != nil {
			return nil, err
		}
		if _, err := p.record(ctx, tx, n.Children, id, keep); err != nil {
			return nil, err
		}
		allowed = append(allowed, n.allowed(id))
	}
	return allowed, nil
}

// atPosition matches the consents for one scope at one place in an account's trees.
const atPosition = `account_id = $1 AND coalesce(parent_id, 0) = $2 AND client_id = $3 AND scope_id = $4`

func (p *Plan) store(ctx context.Context, tx *database.Tx, n *Node, parentID int64) (id int64, err error) {
	args := []any{p.Account.ID, parentID, n.client.ID, n.Scope.ID, n.Identity.ID, n.Optional, n.wantsRefresh, tx.Now()}
	err = tx.Get(ctx, `
		UPDATE consents SET optional = optional AND $6, allows_refresh = allows_refresh OR $7, updated_at = $8, last_used_at = $8
		WHERE `+atPosition+` AND identity_id = $5 RETURNING id`, args...).Scan(&id)
	if errors.Is(err, database.ErrNotFound) {
		args[1] = database.OrNull(parentID)
		err = tx.Get(ctx, `
			INSERT INTO consents (account_id, parent_id, client_id, scope_id, identity_id, optional, allows_refresh,
				created_at, updated_at, last_used_at, auto_approved)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $8, $8, $9) RETURNING id`, append(args, p.Automatic || p.isOwnAccount())...).Scan(&id)
	}
	if err == nil && n.declined {
		err = tx.Exec(ctx, `DELETE FROM declined_branches WHERE parent_id = $1 AND scope_id = $2`, parentID, n.Scope.ID)
	}
	return id, err
}

func (p *Plan) decline(ctx context.Context, tx *database.Tx, n *Node, parentID int64) error {
	return dropBranch(ctx, tx, p.Account.ID, parentID, n.client.ID, n.Scope.ID, n.Scope.String)
}

// Confirm is Record for a plan that needed no asking. It gives no new consent,
// and only marks the plan's identities as the ones now in use.
func (p *Plan) Confirm(ctx context.Context, tx *database.Tx) error { return confirm(ctx, tx, p.Roots) }

func confirm(ctx context.Context, tx *database.Tx, nodes []*Node) error {
	for _, n := range nodes {
		if n.Existing == nil {
			continue
		}
		if n.hasRival {
			if err := tx.Exec(ctx, `UPDATE consents SET updated_at = $2 WHERE id = $1`, n.Existing.ID, tx.Now()); err != nil {
				return err
			}
		}
		if err := confirm(ctx, tx, n.Children); err != nil {
			return err
		}
	}
	return nil
}

// WithdrawApp takes back everything an account has allowed an app. The triggers
// end every grant that rests on any of it.
func (l *Ledger) WithdrawApp(ctx context.Context, accountID, appID string) error {
	return l.db.Write(ctx, func(tx *database.Tx) error {
		if err := LockAccount(ctx, tx, accountID); err != nil {
			return err
		}
		deleted, err := tx.Count(ctx, `DELETE FROM consents WHERE account_id = $1 AND client_id = $2 AND parent_id IS NULL`, accountID, appID)
		if err != nil || deleted == 0 {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.ConsentWithdrawn, AccountID: accountID, ClientID: appID, Detail: "everything"})
	})
}

// WithdrawBranch takes back one optional consent and what lies below it.
// Withdrawing one that has already gone is no error.
func (l *Ledger) WithdrawBranch(ctx context.Context, accountID string, id int64) error {
	forest, err := l.Forest(ctx, accountID)
	if err != nil {
		return err
	}
	c := forest.Get(id)
	if c == nil {
		return nil
	}
	if !c.Optional {
		return refusal.New(refusal.Forbidden, "The app cannot work without that part. Revoke the app's access as a whole instead.")
	}
	return l.withdraw(ctx, accountID, c)
}

// Withdraw is WithdrawBranch for a consent that is optional, or at the top of its tree.
func (l *Ledger) Withdraw(ctx context.Context, accountID string, c *Consent) error {
	if c.Parent != nil && !c.Optional {
		return refusal.New(refusal.Forbidden, "The consent %d cannot do without that one. Withdraw a root, or one that is atomically_revocable.", c.Parent.ID)
	}
	return l.withdraw(ctx, accountID, c)
}

func (l *Ledger) withdraw(ctx context.Context, accountID string, c *Consent) error {
	var parentID int64
	if c.Parent != nil {
		parentID = c.Parent.ID
	}
	return l.db.Write(ctx, func(tx *database.Tx) error {
		if err := LockAccount(ctx, tx, accountID); err != nil {
			return err
		}
		return dropBranch(ctx, tx, accountID, parentID, c.ClientID, c.ScopeID, c.Scope)
	})
}

// dropBranch removes a scope from one place in a tree, under whichever identity
// it was allowed, and remembers that the person does not want it.
func dropBranch(ctx context.Context, tx *database.Tx, accountID string, parentID int64, clientID, scopeID, scope string) error {
	deleted, err := tx.Count(ctx, `DELETE FROM consents WHERE `+atPosition, accountID, parentID, clientID, scopeID)
	if err != nil {
		return err
	}
	err = tx.Exec(ctx, `
		INSERT INTO declined_branches (parent_id, scope_id, account_id) SELECT id, $2, account_id FROM consents WHERE id = $1
		ON CONFLICT DO NOTHING`, parentID, scopeID)
	if err != nil || deleted == 0 {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{Action: audit.ConsentWithdrawn, AccountID: accountID, ClientID: clientID, Detail: scope})
}

// LockAccount holds off other changes to an account's consents, and any new
// grant of the account: the trigger on grants takes the lock by this name.
func LockAccount(ctx context.Context, tx *database.Tx, accountID string) error {
	return tx.Lock(ctx, "consents of "+accountID)
}
