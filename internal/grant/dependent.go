package grant

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Delegate gives a resource server tokens for the services that it may call on
// behalf of a token it was sent: those asked for, or all that have consent.
func (i *Issuer) Delegate(ctx context.Context, caller *registry.Client, text string, asked scope.List, wantOffline bool) ([]Issued, error) {
	parent, err := i.Inspect(ctx, text)
	if err != nil {
		return nil, err
	}
	if parent == nil || parent.Server.ID != caller.ID {
		return nil, refusal.New(refusal.InvalidGrant, "The token is not an active access token for this resource server.")
	}
	allowed, err := i.dependencies(ctx, parent, asked)
	if err != nil {
		return nil, err
	}

	// Services cache dependent tokens for as long as the one they came from.
	expires := i.expiry()
	if expires.Before(parent.ExpiresAt) {
		expires = parent.ExpiresAt
	}
	var issued []Issued
	for _, g := range draft(allowed, wantOffline, func() *Grant {
		return &Grant{
			kind: reusable, ClientID: caller.ID, AccountID: parent.Grant.AccountID, parentID: parent.Grant.ID.String(),
			SessionID: parent.Grant.SessionID, AuthenticatedAt: parent.Grant.AuthenticatedAt, restsOn: parent.Grant.restsOn,
		}
	}) {
		var one Issued
		if g.kind == offline {
			err = i.db.Write(ctx, func(tx *database.Tx) (err error) {
				one, err = i.create(ctx, tx, g, expires)
				return err
			})
		} else {
			one, err = i.reuse(ctx, g, "parent", string(parent.proof[:]), expires)
		}
		if err != nil {
			return nil, WithdrawnIfGone(err)
		}
		issued = append(issued, one)
	}
	return issued, nil
}

// dependencies returns what lies directly below a token's own consents.
func (i *Issuer) dependencies(ctx context.Context, parent *Active, asked scope.List) ([]consent.Allowed, error) {
	forest, err := i.consents.Forest(ctx, parent.Account.ID)
	if err != nil {
		return nil, err
	}
	var below []*consent.Consent
	for _, id := range parent.Grant.consentIDs {
		if own := forest.Get(id); own != nil && parent.Has(own.Scope) {
			below = append(below, own.Children...)
		}
	}
	usable, err := i.consents.Usable(ctx, parent.Account, below)
	if err != nil || len(asked) == 0 {
		return usable, err
	}

	var chosen []consent.Allowed
	var unapproved []string
	for _, node := range asked {
		if _, _, err := i.registry.Resolve(ctx, node.Name); err != nil {
			return nil, err
		}
		before := len(chosen)
		for _, allowed := range usable {
			if allowed.Scope == node.Name && covers(forest.Get(allowed.ConsentID), node.Needs) {
				chosen = append(chosen, allowed)
			}
		}
		if len(chosen) == before && !node.Optional {
			unapproved = append(unapproved, scope.List{node}.String())
		}
	}
	if len(unapproved) > 0 {
		refused := refusal.New(refusal.DependentConsentRequired,
			"The user has not allowed this service to use: %.500s. Have the app ask for it, in brackets after your own scope.",
			strings.Join(unapproved, " "))
		refused.Scopes = unapproved
		return nil, refused
	}
	return chosen, nil
}

// covers reports whether a consent has every required part of a bracket list below it.
func covers(c *consent.Consent, needs scope.List) bool {
	return !slices.ContainsFunc(needs, func(need scope.Node) bool {
		return !need.Optional && !slices.ContainsFunc(c.Children, func(child *consent.Consent) bool {
			return child.Scope == need.Name && covers(child, need.Needs)
		})
	})
}
