package operator

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Person is an identity, and all that it opens.
type Person struct {
	*identity.Identity
	// Linked are the others in its account.
	Linked []*identity.Identity
	// Apps are those that the account has allowed.
	Apps []*registry.Client
	// Browsers counts those that are signed in.
	Browsers int
	// Factors counts the account's passkeys and authenticator apps.
	Factors int
	// Role is nil unless it is an operator.
	Role *identity.Operator
}

// Find returns the identities with this id, or with this text in their username.
func (d *Desk) Find(ctx context.Context, text string) ([]*identity.Identity, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	return d.office.Directory.Find(ctx, text)
}

// Operators lists those who have the role.
func (d *Desk) Operators(ctx context.Context) ([]identity.Operator, error) {
	return d.office.Directory.Operators(ctx)
}

// Person looks an identity up by its id.
func (d *Desk) Person(ctx context.Context, id string) (*Person, error) {
	id, _ = registry.CanonicalID(id)
	who, err := d.office.Directory.Identity(ctx, id)
	if errors.Is(err, database.ErrNotFound) {
		return nil, refusal.New(refusal.NotFound, "No identity has that id.")
	}
	if err != nil {
		return nil, err
	}
	p := &Person{Identity: who}
	operators, err := d.Operators(ctx)
	if at := slices.IndexFunc(operators, func(o identity.Operator) bool { return o.IdentityID == id }); at >= 0 {
		p.Role = &operators[at]
	}
	if err != nil || who.AccountID == "" {
		return p, err
	}
	return p, d.addAccount(ctx, p)
}

func (d *Desk) addAccount(ctx context.Context, p *Person) error {
	account, err := d.office.Directory.Account(ctx, p.AccountID)
	if err != nil {
		return err
	}
	p.Linked = slices.DeleteFunc(slices.Clone(account.Identities), func(other *identity.Identity) bool { return other.ID == p.ID })
	forest, err := d.office.Consents.Load(ctx, p.AccountID)
	if err != nil {
		return err
	}
	for _, c := range forest.All {
		if c.Parent != nil || slices.ContainsFunc(p.Apps, func(app *registry.Client) bool { return app.ID == c.ClientID }) {
			continue
		}
		app, err := d.office.Registry.AnyClient(ctx, c.ClientID)
		if err != nil {
			return err
		}
		if app != nil {
			p.Apps = append(p.Apps, app)
		}
	}
	factors, err := d.office.Factors.Of(ctx, p.AccountID)
	if err != nil {
		return err
	}
	p.Factors = len(factors)
	p.Browsers, err = session.CountBrowsers(ctx, d.office.DB, p.AccountID)
	return err
}

// Close ends an identity for good, with everything that rests on it.
func (d *Desk) Close(ctx context.Context, p *Person) error {
	switch {
	case p.ID == d.Identity.ID:
		return refusal.New(refusal.Forbidden, "You cannot close the identity that you are acting as.")
	case p.ProviderID == identity.ClientProviderID:
		return refusal.New(refusal.Forbidden, "That is a client's identity. Disable the client instead.")
	}
	return d.office.Directory.Close(ctx, p.ID, d.byWhom())
}

// EndAccess signs every browser out of the person's account, and withdraws all
// its consents, which ends every token. They can sign in again.
func (d *Desk) EndAccess(ctx context.Context, p *Person) error {
	if p.AccountID == "" {
		return nil
	}
	event := audit.Event{Action: AccessEnded, AccountID: p.AccountID, IdentityID: p.ID, Detail: p.Username}
	return d.act(ctx, event, func(tx *database.Tx) error {
		if err := consent.WithdrawAll(ctx, tx, p.AccountID); err != nil {
			return err
		}
		return session.EndAll(ctx, tx, p.AccountID)
	})
}

// ClearFactors lets someone back in who has lost every second factor and recovery code.
func (d *Desk) ClearFactors(ctx context.Context, p *Person) error {
	switch {
	case p.Factors == 0:
		return nil
	case p.AccountID == d.Identity.AccountID:
		// It would be a way to replace a factor without showing one.
		return refusal.New(refusal.Forbidden, "You cannot clear your own second factors. Use your Security page, or ask another operator.")
	}
	account, err := d.office.Directory.Account(ctx, p.AccountID)
	if err != nil {
		return err
	}
	return d.act(ctx, audit.Event{Action: FactorsCleared, AccountID: p.AccountID, IdentityID: p.ID, Detail: p.Username},
		func(tx *database.Tx) error { return d.office.Factors.Clear(ctx, tx, account) })
}

// SetRole makes an identity an operator, or stops it being one.
func (d *Desk) SetRole(ctx context.Context, p *Person, isOperator bool) error {
	switch {
	case isOperator == (p.Role != nil):
		return nil
	case isOperator && p.Status != identity.Used:
		return refusal.New(refusal.Forbidden, "Only an identity that has signed in, and is not closed, can be made an operator.")
	case isOperator && p.ProviderID == identity.ClientProviderID:
		return refusal.New(refusal.Forbidden, "Only the configuration file can make a client an operator.")
	case isOperator:
		return d.office.DB.Write(ctx, func(tx *database.Tx) error { return identity.AddOperator(ctx, tx, p.Identity, d.byWhom()) })
	case p.Role.Declared:
		return errDeclared
	case p.ID == d.Identity.ID:
		return refusal.New(refusal.Forbidden, "You cannot remove your own role. Ask another operator.")
	}
	return d.act(ctx, audit.Event{Action: RoleRemoved, AccountID: p.AccountID, IdentityID: p.ID, Detail: p.Username},
		func(tx *database.Tx) error { return identity.RemoveOperator(ctx, tx, p.ID) })
}

func (d *Desk) accountIfAny(ctx context.Context, id string) (*identity.Account, error) {
	if id == "" {
		return nil, nil
	}
	account, err := d.office.Directory.Account(ctx, id)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	return account, err
}
