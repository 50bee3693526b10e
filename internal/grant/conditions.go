package grant

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Rights is what a token's scopes come to at this moment, once their conditions have been applied.
type Rights struct {
	// Scopes are those that hold.
	Scopes []string
	// Withheld has those that a new sign-in would make hold.
	Withheld map[string]*refusal.StepUp

	storage []storageRight
	// NeedsClaims is set if a scope's server has registered a need for claims about groups or affiliation.
	NeedsClaims bool
}

type storageRight struct {
	scope, operation string
	paths            []string
}

// ForServer spells the scopes as their resource server reads them.
func (r *Rights) ForServer() []string {
	return r.spell(func(s storageRight) string { return s.operation })
}

func (r *Rights) forClient() []string { return r.spell(func(s storageRight) string { return s.scope }) }

func (r *Rights) spell(prefix func(storageRight) string) []string {
	if r.storage == nil {
		return r.Scopes
	}
	spelled := slices.DeleteFunc(slices.Clone(r.Scopes), func(name string) bool {
		return slices.ContainsFunc(r.storage, func(s storageRight) bool { return s.scope == name })
	})
	for _, s := range r.storage {
		for _, path := range s.paths {
			spelled = append(spelled, prefix(s)+":"+path)
		}
	}
	return spelled
}

// pathBounds gives the most that a token may have of a storage scope.
type pathBounds func(*registry.Scope) []string

func askedPaths(paths []string) pathBounds {
	return func(s *registry.Scope) []string { return scope.PathsOf(paths, s.String) }
}

// weigh applies the conditions of some of a grant's scopes. holder is nil if none had any.
func (i *Issuer) weigh(ctx context.Context, g *Grant, names []string, bounds pathBounds) (rights Rights, holder *entitlement.Holder, err error) {
	rights.Scopes = names
	for _, name := range names {
		s, err := i.registry.ScopeByName(ctx, name)
		if s == nil {
			return Rights{}, nil, err
		}
		rights.NeedsClaims = rights.NeedsClaims || slices.ContainsFunc(s.DependsOn, isForClaims)
		if !s.Conditional() {
			continue
		}
		if holder == nil {
			if holder, err = i.HolderOf(ctx, g); err != nil {
				return Rights{}, nil, err
			}
		}
		holds, err := i.apply(ctx, s, holder, bounds, &rights)
		if err != nil {
			return Rights{}, nil, err
		}
		if !holds {
			rights.Scopes = slices.DeleteFunc(slices.Clone(rights.Scopes), func(other string) bool { return other == name })
		}
	}
	return rights, holder, nil
}

func isForClaims(d registry.Dependency) bool { return slices.Contains(registry.ClaimScopes, d.Scope) }

func (i *Issuer) apply(ctx context.Context, s *registry.Scope, holder *entitlement.Holder, bounds pathBounds, rights *Rights) (holds bool, err error) {
	demands, err := i.policies.DemandsOf(ctx, s)
	if err != nil {
		return false, err
	}
	unmet := slices.DeleteFunc(demands, func(d policy.Demand) bool {
		until, met := d.Met(holder.Subject, i.db.Now())
		holder.RelyUntil(until)
		return met
	})
	if len(unmet) > 0 {
		if rights.Withheld == nil {
			rights.Withheld = map[string]*refusal.StepUp{}
		}
		rights.Withheld[s.String] = policy.StepUp("A stronger or more recent sign-in is needed for: "+s.Name, unmet)
		return false, nil
	}
	if s.Rules.Storage == nil {
		return true, nil
	}
	paths, err := holder.Paths(ctx, s.Rules.Storage)
	if paths = scope.CommonPaths(paths, bounds(s)); len(paths) > 0 {
		rights.storage = append(rights.storage, storageRight{scope: s.String, operation: s.Rules.Storage.Operation, paths: paths})
	}
	return len(paths) > 0, err
}

// HolderOf returns a grant's person, with the sign-ins of its session as they now stand. A client acting for itself has none.
func (i *Issuer) HolderOf(ctx context.Context, g *Grant) (*entitlement.Holder, error) {
	account, err := i.directory.Account(ctx, g.AccountID)
	if errors.Is(err, database.ErrNotFound) || err == nil && account.Identity(g.IdentityID) == nil {
		return nil, errWithdrawn
	}
	if err != nil {
		return nil, err
	}
	signIns, err := i.SignInsBehind(ctx, &Active{Grant: g})
	return i.entitlements.Of(policy.Subject{Account: account, SignIns: signIns}), err
}

// Evaluate reports, by id, whether each policy is met behind a token. One that does not exist is not.
func (i *Issuer) Evaluate(ctx context.Context, active *Active, policyIDs []string) (map[string]bool, error) {
	signIns, err := i.SignInsBehind(ctx, active)
	if err != nil {
		return nil, err
	}
	verdicts := make(map[string]bool, len(policyIDs))
	for _, id := range policyIDs {
		demand, err := i.policies.Demand(ctx, id)
		if err != nil {
			return nil, err
		}
		_, verdicts[id] = demand.Met(policy.Subject{Account: active.Account, SignIns: signIns}, i.db.Now())
	}
	return verdicts, nil
}
