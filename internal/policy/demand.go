package policy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Demand is met by one identity that has all that it asks for. A policy makes one, and so can a request or a scope.
type Demand struct {
	// PolicyID is empty unless it is a policy's.
	PolicyID string
	// IdentityID and the domains, where they are set, say which identities will do.
	IdentityID         string
	Included, Excluded []string
	// LinkedWillDo excuses the identity from signing in.
	LinkedWillDo bool
	MultiFactor  bool
	// MaxAge is nil for any age.
	MaxAge *time.Duration
	// Latest looks at the session's last sign-in alone, which is the one that acr and auth_time describe.
	Latest bool
	// Gone is set for a policy that has been deleted. Nobody meets it.
	Gone bool
}

// Subject is a person, as one session has seen them.
type Subject struct {
	Account *identity.Account
	SignIns session.Authentications
}

// Candidates returns the identities that could meet it.
func (d Demand) Candidates(account *identity.Account) []*identity.Identity {
	return slices.DeleteFunc(slices.Clone(account.Identities), func(who *identity.Identity) bool { return !d.accepts(who) })
}

func (d Demand) accepts(who *identity.Identity) bool {
	if who == nil || d.Gone || d.IdentityID != "" && d.IdentityID != who.ID {
		return false
	}
	_, domain := identity.Split(who.Username)
	matches := func(pattern string) bool {
		suffix, wild := strings.CutPrefix(pattern, "*")
		return pattern == domain || wild && strings.HasSuffix(domain, suffix)
	}
	return (len(d.Included) == 0 || slices.ContainsFunc(d.Included, matches)) && !slices.ContainsFunc(d.Excluded, matches)
}

// Met reports whether the subject meets it, and until when: zero if there is no end.
func (d Demand) Met(by Subject, now time.Time) (until time.Time, met bool) {
	if d.LinkedWillDo {
		return time.Time{}, slices.ContainsFunc(by.Account.Identities, d.accepts)
	}
	for i, signIn := range by.SignIns {
		if !d.accepts(by.Account.Identity(signIn.IdentityID)) || d.MultiFactor && !signIn.MultiFactor() || d.Latest && i > 0 {
			continue
		}
		if d.MaxAge == nil {
			return time.Time{}, true
		}
		if until = signIn.At.Add(cmp.Or(*d.MaxAge, justNow)); now.Before(until) {
			return until, true
		}
	}
	return time.Time{}, false
}

// justNow is what a timeout of zero comes to: the time to get from a sign-in to the service.
const justNow = time.Minute

// StepUp returns what an app must ask for to have the demands met.
func StepUp(message string, unmet []Demand) *refusal.StepUp {
	s := &refusal.StepUp{Message: message}
	for _, d := range unmet {
		if d.PolicyID != "" {
			s.Policies = append(s.Policies, d.PolicyID)
		} else {
			s.Domains, s.MultiFactor, s.MaxAge = d.Included, d.MultiFactor, d.MaxAge
		}
	}
	return s
}

// Demand returns what a policy asks. Any text will do for its id.
func (s *Store) Demand(ctx context.Context, id string) (Demand, error) {
	var found *Demand
	var err error
	if canonical, ok := registry.CanonicalID(id); ok {
		found, err = s.demands.Get(ctx, canonical)
	}
	if found == nil {
		return Demand{PolicyID: id, Gone: true}, err
	}
	return *found, nil
}

func (s *Store) loadDemand(ctx context.Context, id string) (*Demand, error) {
	p, err := s.Get(ctx, id)
	if errors.Is(err, ErrUnknown) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	d := &Demand{PolicyID: p.ID, Included: p.IncludedDomains, Excluded: p.ExcludedDomains, LinkedWillDo: !p.HighAssurance, MultiFactor: p.RequiresMFA}
	if p.HighAssurance && p.TimeoutSeconds != nil {
		d.MaxAge = new(time.Duration(*p.TimeoutSeconds) * time.Second)
	}
	return d, nil
}

// DemandsOf returns all that a scope asks of whoever uses it.
func (s *Store) DemandsOf(ctx context.Context, scope *registry.Scope) ([]Demand, error) {
	var demands []Demand
	if a := scope.Rules.Assurance; a != nil {
		demands = append(demands, Demand{Included: a.Domains, MultiFactor: a.MultiFactor})
		if a.MaxAge > 0 {
			demands[0].MaxAge = &a.MaxAge
		}
	}
	for _, id := range scope.PolicyIDs {
		d, err := s.Demand(ctx, id)
		if err != nil {
			return nil, err
		}
		demands = append(demands, d)
	}
	return demands, nil
}
