// Package operator is what those who answer for a site can do to it while it
// runs. The console and the API are two ways in to the same actions.
package operator

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// The events that only operators cause.
const (
	ProviderSaved    audit.Action = "provider.saved"
	ProviderDisabled audit.Action = "provider.disabled"
	ClientEnabled    audit.Action = "client.enabled"
	ClientNamed      audit.Action = "client.named"
	AccessEnded      audit.Action = "account.access_ended"
	FactorsCleared   audit.Action = "factor.cleared"
	RoleRemoved      audit.Action = "operator.removed"
	BrandingChanged  audit.Action = "branding.changed"
	EventsExported   audit.Action = "audit.exported"
)

// ErrNotOperator is anyone else.
var ErrNotOperator = refusal.New(refusal.Forbidden,
	"This is for operators. Sign in with the very identity that is an operator: one linked to it is not enough.")

// Office is what the actions need.
type Office struct {
	Site        *config.Config
	DB          *database.DB
	Keys        *keyring.Keyring
	Directory   *identity.Directory
	Federations *federation.Service
	Registry    *registry.Registry
	Consents    *consent.Ledger
	Looks       *branding.Store
	Audit       *audit.Book
	Factors     *factor.Service
	// Check reaches a provider, and says what to register there.
	Check func(context.Context, config.Provider) (notes []string, err error)
}

// Desk is the Office in the hands of one operator. The actions are its methods,
// so none can be reached without the check in Open.
type Desk struct {
	office *Office
	// Identity is the operator.
	Identity *identity.Identity
}

// Open returns a desk if any of an account's identities that really signed in is an operator.
// If the site wants a second factor with that sign-in, and there was none, the refusal has a StepUp.
func (o *Office) Open(ctx context.Context, account *identity.Account, signIns session.Authentications) (*Desk, error) {
	operators, err := o.operatorsAmong(ctx, account, signIns.IdentityIDs())
	if err != nil {
		return nil, err
	}
	for _, who := range operators {
		if signIn, _ := signIns.Of(who.ID); signIn.MultiFactor() || !o.Site.OperatorMFA {
			return o.deskOf(ctx, who), nil
		}
	}
	refused := refusal.New(refusal.Forbidden, "Operators here must sign in with a second factor, and %s signed in without one.", operators[0].Username)
	refused.StepUp = &refusal.StepUp{Message: "Operators must sign in with a second factor.", Identities: []string{operators[0].ID}, MultiFactor: true}
	return nil, refused
}

// OpenForClient returns a desk if a client that acts as itself is an operator. It has no second factor to show.
func (o *Office) OpenForClient(ctx context.Context, account *identity.Account, clientID string) (*Desk, error) {
	operators, err := o.operatorsAmong(ctx, account, []string{clientID})
	if err != nil {
		return nil, err
	}
	return o.deskOf(ctx, operators[0]), nil
}

// operatorsAmong refuses if there are none.
func (o *Office) operatorsAmong(ctx context.Context, account *identity.Account, signedIn []string) ([]*identity.Identity, error) {
	ids, err := o.Directory.OperatorAmong(ctx, signedIn)
	if err != nil {
		return nil, err
	}
	operators := slices.DeleteFunc(slices.Clone(account.Identities), func(who *identity.Identity) bool { return !slices.Contains(ids, who.ID) })
	if len(operators) == 0 {
		audit.Notice(ctx, audit.Event{Action: audit.OperatorRefused, AccountID: account.ID})
		return nil, ErrNotOperator
	}
	return operators, nil
}

func (o *Office) deskOf(ctx context.Context, who *identity.Identity) *Desk {
	audit.NameOperator(ctx, who.ID)
	return &Desk{office: o, Identity: who}
}

func (d *Desk) byWhom() string { return "by the operator " + d.Identity.Username }

// act makes a change and records who made it.
func (d *Desk) act(ctx context.Context, event audit.Event, change func(*database.Tx) error) error {
	if event.Detail != "" {
		event.Detail += ", "
	}
	event.Detail += d.byWhom()
	return d.office.DB.Write(ctx, func(tx *database.Tx) error {
		if err := change(tx); err != nil {
			return err
		}
		return audit.Record(ctx, tx, event)
	})
}
