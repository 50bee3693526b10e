package grant

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Delegation is a resource server's request for tokens on behalf of one that it was sent.
type Delegation struct {
	Token string
	// Scopes is empty for all that have consent.
	Scopes  scope.List
	Offline bool
	// OneServer refuses a request that would give several tokens.
	OneServer bool
}

// Delegate gives a resource server tokens for the services that it may call in turn.
func (i *Issuer) Delegate(ctx context.Context, to Recipient, d Delegation) ([]Issued, error) {
	parent, err := i.Inspect(ctx, d.Token)
	if err != nil {
		return nil, err
	}
	if parent == nil || parent.Server.ID != to.ID {
		return nil, refusal.New(refusal.InvalidGrant, "The token is not an active access token for this resource server.")
	}
	asked, paths, err := i.registry.TakePaths(ctx, d.Scopes)
	if err != nil {
		return nil, err
	}
	allowed, err := i.dependencies(ctx, parent, asked)
	details := detailsOf(paths, allowed)
	if err == nil {
		allowed, err = i.forTarget(ctx, to, d, allowed)
	}
	if err != nil {
		return nil, err
	}
	// Services cache dependent tokens for as long as the one they came from.
	expires := i.expiry()
	if expires.Before(parent.ExpiresAt) {
		expires = parent.ExpiresAt
	}
	var minted []Minted
	for _, g := range draft(allowed, d.Offline, func() *unsaved { return parent.Grant.child(to.ID, details) }) {
		one, err := i.mintFrom(ctx, g, "parent", string(parent.proof[:]), expires)
		if err != nil {
			return nil, err
		}
		minted = append(minted, one)
	}
	return i.Deliver(ctx, to, minted)
}

func (g *Grant) child(clientID string, details []string) *unsaved {
	actors := append([]string{clientID}, g.Actors...)
	if g.Actors == nil {
		actors = append(actors, g.ClientID)
	}
	return &unsaved{parentID: g.ID.String(), Grant: Grant{
		Terms:     &Terms{kind: reusable, ClientID: clientID, ACR: g.ACR, AMR: g.AMR, Actors: actors, details: details},
		AccountID: g.AccountID, SessionID: g.SessionID, AuthenticatedAt: g.AuthenticatedAt, restsOn: g.identities(),
	}}
}

// forTarget keeps only what is at the server that the recipient has named.
func (i *Issuer) forTarget(ctx context.Context, to Recipient, d Delegation, allowed []consent.Allowed) ([]consent.Allowed, error) {
	target, err := findTarget(ctx, i, to, allowed, serverOfAllowed)
	switch {
	case err != nil:
		return nil, err
	case target != "":
		return slices.DeleteFunc(allowed, func(a consent.Allowed) bool { return a.ServerID != target }), nil
	case d.OneServer && len(allowed) == 0:
		return nil, refusal.New(refusal.InvalidTarget, "The user has allowed this service to call no other.")
	case d.OneServer && slices.ContainsFunc(allowed, func(a consent.Allowed) bool { return a.ServerID != allowed[0].ServerID }):
		return nil, refusal.New(refusal.InvalidTarget, "That would take tokens for several resource servers. Name one, with resource or audience.")
	}
	return allowed, nil
}

// consentsBelow returns what lies directly below those of a token's own consents that hold.
func (i *Issuer) consentsBelow(ctx context.Context, active *Active) (below []*consent.Consent, forest *consent.Forest, err error) {
	if forest, err = i.consents.Forest(ctx, active.Account.ID); err != nil {
		return nil, nil, err
	}
	for _, id := range active.Grant.consentIDs {
		if own := forest.Get(id); own != nil && active.Has(own.Scope) {
			below = append(below, own.Children...)
		}
	}
	return below, forest, nil
}

// dependencies returns those that can be used: all, or the ones asked for.
func (i *Issuer) dependencies(ctx context.Context, parent *Active, asked scope.List) ([]consent.Allowed, error) {
	below, forest, err := i.consentsBelow(ctx, parent)
	if err != nil {
		return nil, err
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
