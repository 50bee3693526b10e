package authorize

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const (
	maxListed = 20
	// providerSkew is how far behind ours a provider's clock may be.
	providerSkew = 3 * time.Minute
)

// Demand is something that the sign-in must meet, and who says so.
type Demand struct {
	policy.Demand
	By *registry.Client
}

func (a *Authorizer) readDemands(ctx context.Context, r *Request, parameters url.Values) error {
	own, err := a.demandsIn(ctx, parameters)
	if err != nil {
		return err
	}
	maxAge, limited := r.Freshness()
	for _, d := range own {
		// A new sign-in with some other identity must not make an old one pass for new.
		if limited && (d.MaxAge == nil || maxAge < *d.MaxAge) {
			d.MaxAge = &maxAge
		}
		r.Demands = append(r.Demands, Demand{d, r.Client})
	}
	if err := a.addScopeDemands(ctx, r, r.Needs); err != nil {
		return err
	}
	// A value that we do not know is no error (OpenID Connect Core §15.1).
	// This comes last, since any later sign-in would undo it.
	if slices.Contains(strings.Fields(parameters.Get("acr_values")), session.MFAProfile) {
		r.Demands = append(r.Demands, Demand{policy.Demand{MultiFactor: true, Latest: true}, r.Client})
	}
	return nil
}

// demandsIn reads the session_required_* parameters.
func (a *Authorizer) demandsIn(ctx context.Context, parameters url.Values) (demands []policy.Demand, err error) {
	list := func(name string) []string {
		items := strings.FieldsFunc(parameters.Get(name), func(r rune) bool { return r == ',' || r == ' ' })
		err = cmp.Or(err, input.AtMost(name, len(items), maxListed))
		return items
	}
	identities, typedDomains, policies := list("session_required_identities"), list("session_required_single_domain"), list("session_required_policies")
	if err != nil {
		return nil, err
	}
	mfa, err := strconv.ParseBool(strings.ToLower(cmp.Or(parameters.Get("session_required_mfa"), "false")))
	if err != nil {
		return nil, refusal.New(refusal.InvalidRequest, "The parameter session_required_mfa must be true or false.")
	}
	for n, text := range identities {
		id, ok := registry.CanonicalID(text)
		if !ok {
			return nil, refusal.New(refusal.InvalidRequest, "Entry %d of session_required_identities is not a UUID.", n+1)
		}
		demands = append(demands, policy.Demand{IdentityID: id, MultiFactor: mfa})
	}
	domains, err := input.Domains("session_required_single_domain", typedDomains, true)
	if err != nil {
		return nil, err
	}
	if len(domains) > 0 || mfa && len(demands) == 0 {
		demands = append(demands, policy.Demand{Included: domains, MultiFactor: mfa})
	}
	for n, id := range policies {
		d, err := a.policies.Demand(ctx, id)
		if err != nil {
			return nil, err
		}
		if d.Gone {
			return nil, refusal.New(refusal.InvalidRequest, "Entry %d of session_required_policies is not the id of a policy.", n+1)
		}
		demands = append(demands, d)
	}
	return demands, nil
}

// addScopeDemands leaves out optional branches. Their servers ask for a step-up when they are used.
func (a *Authorizer) addScopeDemands(ctx context.Context, r *Request, needs []*registry.Need) error {
	for _, need := range needs {
		if need.Optional {
			continue
		}
		demands, err := a.policies.DemandsOf(ctx, need.Scope)
		if err != nil {
			return err
		}
		for _, d := range demands {
			if d.Gone {
				return refusal.New(refusal.InvalidScope, "The scope %s has a policy that has been deleted, so nobody can use it.", need.Scope.String)
			}
			r.Demands = append(r.Demands, Demand{d, need.Server})
		}
		if err := a.addScopeDemands(ctx, r, need.Needs); err != nil {
			return err
		}
	}
	return nil
}

// Shortfall is the first demand that a person does not meet.
type Shortfall struct {
	Demand
	// Candidates are the account's identities that could meet it.
	Candidates []*identity.Identity
	// LacksFactor is one of those that has just signed in, and wants only a second factor.
	LacksFactor *identity.Identity
}

// Shortfall returns nil if the person, who is signed in, meets every demand.
func (a *Authorizer) Shortfall(r *Request, person Person) *Shortfall {
	now := a.db.Now()
	subject := policy.Subject{Account: person.Account, SignIns: slices.Clone(person.Session.Authentications)}
	// What was done for this request stays fresh while the person reads the next page.
	for n, signIn := range subject.SignIns {
		if slices.Contains(person.SignedInAs, signIn.IdentityID) && signIn.At.After(person.Began.Add(-providerSkew)) {
			subject.SignIns[n].At = now
		}
	}
	for _, d := range r.Demands {
		if _, met := d.Met(subject, now); met {
			continue
		}
		short := &Shortfall{Demand: d, Candidates: d.Candidates(person.Account)}
		for _, who := range short.Candidates {
			butForFactor := d.Demand
			butForFactor.MultiFactor, butForFactor.IdentityID = false, who.ID
			if _, met := butForFactor.Met(subject, now); met && slices.Contains(person.SignedInAs, who.ID) {
				short.LacksFactor = who
			}
		}
		return short
	}
	return nil
}
