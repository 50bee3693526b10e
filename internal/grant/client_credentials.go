package grant

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// ForClient issues tokens to a client acting as its own identity (RFC 6749 §4.4).
func (i *Issuer) ForClient(ctx context.Context, to Recipient, credential registry.Credential, asked scope.List) ([]Issued, error) {
	asked, paths, err := i.registry.TakePaths(ctx, asked)
	if err != nil {
		return nil, err
	}
	allowed, err := i.allowItself(ctx, to.Client, asked)
	if err != nil {
		return nil, err
	}
	var minted []Minted
	for _, g := range draft(allowed, false, func() *unsaved {
		g := &unsaved{Grant: Grant{Terms: &Terms{kind: reusable, ClientID: to.ID, details: detailsOf(paths, allowed)}, AccountID: to.ID}, secretID: credential.ID}
		if credential.Secret == "" {
			// An assertion works once, so there is no secret to find a grant again by.
			g.kind = single
		}
		return g
	}) {
		one, err := i.mintFrom(ctx, g, "client secret", credential.Secret, i.expiry())
		if err != nil {
			return nil, err
		}
		minted = append(minted, one)
	}
	return i.Deliver(ctx, to, minted)
}

// allowItself records the client's request as its consent, so that the services
// it calls can get dependent tokens as they would for a person.
func (i *Issuer) allowItself(ctx context.Context, client *registry.Client, asked scope.List) ([]consent.Allowed, error) {
	needs, err := i.registry.Expand(ctx, asked)
	if err != nil {
		return nil, err
	}
	registry.DropUnaskedPowers(needs)
	account, err := i.directory.Account(ctx, client.ID)
	if errors.Is(err, database.ErrNotFound) {
		return nil, refusal.New(refusal.UnauthorizedClient, "This client's identity has been closed.")
	}
	if err != nil {
		return nil, err
	}
	plan, err := i.consents.Plan(ctx, consent.Request{App: client, Account: account, Needs: needs})
	if err != nil {
		return nil, err
	}
	if unmet := plan.Unmet(); unmet != nil {
		return nil, refusal.New(refusal.InvalidScope,
			"%s requires an identity from a particular provider, and a client acting for itself has none.", unmet.By.ResourceServer)
	}

	allowed := plan.Allowed()
	if !plan.Complete() {
		err = i.db.Write(ctx, func(tx *database.Tx) (err error) {
			allowed, err = plan.Record(ctx, tx, func(*consent.Node) bool { return true })
			return err
		})
	}
	if err == nil && len(allowed) == 0 {
		err = refusal.New(refusal.InvalidScope, "The scope parameter must name at least one scope that this client can have.")
	}
	return allowed, WithdrawnIfGone(err)
}
