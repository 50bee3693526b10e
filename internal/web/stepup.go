package web

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// stepUp asks for what would meet a demand: a second factor, a new sign-in, or an identity that the account lacks.
func (p *Pages) stepUp(v *visitor, short *authorize.Shortfall) (edge.Reply, error) {
	switch {
	case short == nil:
		return p.toStep(v, continuePath), nil
	case short.LacksFactor != nil:
		return p.offerSecondFactor(v, short.By.Name, short.LacksFactor)
	case len(short.Candidates) == 0:
		return p.showLink(v)
	}
	return p.chooser(v, signin.Confirm, nil)
}

// demandView is a demand in the words of the sign-in page.
type demandView struct {
	By string
	// Usernames are those that will do. Without any, the domains say which would.
	Usernames, Domains, Excluded []string
	MultiFactor, Recent          bool
}

// shortfallOf returns the demand that a sign-in now would be for, or nil.
func (p *Pages) shortfallOf(v *visitor, request *authorize.Request) *authorize.Shortfall {
	switch {
	case request == nil || len(request.Demands) == 0:
		return nil
	case v.account == nil:
		return &authorize.Shortfall{Demand: request.Demands[0]}
	}
	return p.Authorizer.Shortfall(request, v.person(nil))
}

// noteDemand says what is needed, and steers the choice of provider towards it.
func (p *Pages) noteDemand(v *visitor, short *authorize.Shortfall, intent signin.Intent, why *purpose) error {
	why.Demand = &demandView{By: short.By.Name, Domains: short.Included, Excluded: short.Excluded, MultiFactor: short.MultiFactor, Recent: short.MaxAge != nil}
	if len(short.Candidates) > 0 && (intent == signin.Enter || intent == signin.Confirm) {
		why.Demand.Usernames = usernames(short.Candidates)
		why.offerOnly(short.Candidates, intent)
		return nil
	}
	providers, err := p.Registry.ProvidersFor(v.Context(), short.Included)
	hasWildcard := slices.ContainsFunc(short.Included, func(domain string) bool { return strings.HasPrefix(domain, "*") })
	if why.preferred = slices.Concat(why.preferred, providers); intent == signin.Link && len(short.Included) > 0 && !hasWildcard {
		why.only = providers
	}
	return err
}

// offerOnly narrows a confirmation to the providers of some identities. Any other sign-in merely starts with them.
func (why *purpose) offerOnly(identities []*identity.Identity, intent signin.Intent) {
	var providers []string
	for _, who := range identities {
		providers = append(providers, who.ProviderID)
	}
	if why.loginHint = identities[0].Username; intent == signin.Enter {
		why.preferred = slices.Concat(providers, why.preferred)
	} else {
		why.only = providers
	}
}
