package identity

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// MaxLinked is the most identities that an account holds. The schema enforces it too.
const MaxLinked = 20

var (
	errClosed     = refusal.New(refusal.Forbidden, "That identity has been closed.")
	errNotYours   = refusal.New(refusal.NotFound, "That identity is not linked to your account.")
	errMoved      = refusal.New(refusal.Forbidden, "The accounts have changed since you were asked. Start the link again.")
	errPrimary    = refusal.New(refusal.Forbidden, "Your primary identity cannot be unlinked. Make another one primary first.")
	errOverLinked = refusal.New(refusal.Forbidden, "An account holds at most %d identities. Unlink one first.", MaxLinked)
)

// Account is one person's identities. It has no name or profile of its own.
type Account struct {
	ID string
	// Identities has the primary one first, then the others in the order they were linked.
	Identities []*Identity
}

// Primary is the identity that apps see unless they require another.
func (a *Account) Primary() *Identity { return a.Identities[0] }

// Identity returns nil if the account has none with that id.
func (a *Account) Identity(id string) *Identity {
	for _, identity := range a.Identities {
		if identity.ID == id {
			return identity
		}
	}
	return nil
}

// IdentityIDs lists the ids of the identities, in their order.
func (a *Account) IdentityIDs() []string {
	ids := make([]string, len(a.Identities))
	for i, identity := range a.Identities {
		ids[i] = identity.ID
	}
	return ids
}

// From returns the identities issued by any of the providers.
func (a *Account) From(providerIDs []string) []*Identity {
	return slices.DeleteFunc(slices.Clone(a.Identities), func(identity *Identity) bool { return !identity.IsFrom(providerIDs) })
}

// Account returns database.ErrNotFound once an account has lost its last identity.
func (d *Directory) Account(ctx context.Context, id string) (*Account, error) {
	return d.accounts.Get(ctx, id)
}

func (d *Directory) loadAccount(ctx context.Context, id string) (*Account, error) {
	return d.account(ctx, d.db, id)
}

func (d *Directory) account(ctx context.Context, from database.Reader, id string) (*Account, error) {
	identities, err := database.All(ctx, from, d.scanIdentity, selectIdentities+`
		JOIN accounts a ON a.id = l.account_id WHERE a.id = $1
		ORDER BY i.id = a.primary_identity_id DESC, l.linked_at, i.id`, id)
	if err != nil {
		return nil, err
	}
	if len(identities) == 0 {
		return nil, database.ErrNotFound
	}
	for _, who := range identities {
		who.AccountID = id // One copy will do.
	}
	return &Account{ID: id, Identities: identities}, nil
}

// EnsureAccount returns the id of the identity's account, making one if it has none.
func (d *Directory) EnsureAccount(ctx context.Context, identityID string) (accountID string, err error) {
	err = d.restructure(ctx, func(tx *database.Tx) error {
		identity, err := d.openIdentity(ctx, tx, identityID)
		if err != nil {
			return err
		}
		if accountID = identity.AccountID; accountID != "" {
			return nil
		}
		accountID = uuid.NewString()
		if err := insertAccount(ctx, tx, accountID, identityID); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.AccountCreated, AccountID: accountID, IdentityID: identityID})
	})
	return accountID, err
}

// MakePrimary changes which identity apps see from their next login.
func (d *Directory) MakePrimary(ctx context.Context, accountID, identityID string) error {
	return d.changeIdentity(ctx, accountID, identityID, audit.PrimaryChanged, "", func(tx *database.Tx, account *Account) error {
		changed, err := tx.Count(ctx, `UPDATE accounts SET primary_identity_id = $2 WHERE id = $1 AND primary_identity_id <> $2`, accountID, identityID)
		if err != nil || changed == 0 {
			return err
		}
		return d.Notify(ctx, tx, account.Identities, "your primary identity was changed",
			account.Identity(identityID).Username+" is now the primary identity of your account, in place of "+account.Primary().Username+".")
	})
}

// SetPrivate hides or shows an identity's profile.
func (d *Directory) SetPrivate(ctx context.Context, accountID, identityID string, private bool) error {
	detail := " private=" + strconv.FormatBool(private)
	return d.changeIdentity(ctx, accountID, identityID, audit.PrivacyChanged, detail, func(tx *database.Tx, _ *Account) error {
		return tx.Exec(ctx, `UPDATE identities SET private = $2 WHERE id = $1`, identityID, private)
	})
}

// changeIdentity runs and audits a change that only the identity's own account may make.
func (d *Directory) changeIdentity(ctx context.Context, accountID, identityID string, action audit.Action, detail string,
	change func(*database.Tx, *Account) error,
) error {
	return d.ChangeAccount(ctx, accountID, func(tx *database.Tx, account *Account) error {
		identity := account.Identity(identityID)
		if identity == nil {
			return errNotYours
		}
		if err := change(tx, account); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: action, AccountID: accountID, IdentityID: identityID, Detail: identity.Username + detail})
	})
}

// ChangeAccount runs a change during which the account keeps the identities that it is given with.
func (d *Directory) ChangeAccount(ctx context.Context, accountID string, change func(*database.Tx, *Account) error) error {
	return d.restructure(ctx, func(tx *database.Tx) error {
		account, err := d.account(ctx, tx, accountID)
		if errors.Is(err, database.ErrNotFound) {
			return errMoved
		}
		if err != nil {
			return err
		}
		return change(tx, account)
	})
}

func (d *Directory) openIdentity(ctx context.Context, tx *database.Tx, id string) (*Identity, error) {
	identity, err := d.identity(ctx, tx, id)
	if errors.Is(err, database.ErrNotFound) || err == nil && identity.Status == Closed {
		return nil, errClosed
	}
	return identity, err
}

func insertAccount(ctx context.Context, tx *database.Tx, accountID, primaryID string) error {
	err := tx.Exec(ctx, `INSERT INTO accounts (id, primary_identity_id, created_at) VALUES ($1, $2, $3)`, accountID, primaryID, tx.Now())
	if err != nil {
		return err
	}
	return insertLink(ctx, tx, accountID, primaryID)
}

func insertLink(ctx context.Context, tx *database.Tx, accountID, identityID string) error {
	return tx.Exec(ctx, `INSERT INTO links (identity_id, account_id, linked_at) VALUES ($1, $2, $3)`, identityID, accountID, tx.Now())
}
