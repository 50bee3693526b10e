package developer

import (
	"context"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	maxPolicies      = 100
	maxScopePolicies = 10
)

// Policies lists those of the actor's projects.
func (d *Developer) Policies(ctx context.Context) ([]*policy.Policy, error) {
	return d.s.policies.In(ctx, d.projectIDs)
}

// Policy returns a policy of one of the actor's projects.
func (d *Developer) Policy(ctx context.Context, id string) (*policy.Policy, error) {
	id, _ = registry.CanonicalID(id)
	return d.ownPolicy(d.s.policies.Get(ctx, id))
}

func (d *Developer) ownPolicy(p *policy.Policy, err error) (*policy.Policy, error) {
	if err == nil && !d.administers(p.ProjectID) {
		return nil, d.notAdminOf(p.ProjectID, policy.ErrUnknown)
	}
	return p, err
}

// CreatePolicy stores what fill makes of an empty policy.
func (d *Developer) CreatePolicy(ctx context.Context, fill func(*policy.Policy)) (*policy.Policy, error) {
	p := &policy.Policy{ID: uuid.NewString()}
	fill(p)
	return p, d.create(ctx, func(tx *database.Tx) error {
		if err := d.savePolicy(ctx, tx, p, ""); err != nil {
			return err
		}
		return d.record(ctx, tx, PolicyCreated, "", p.ID)
	})
}

// UpdatePolicy stores what edit makes of a policy, which may be moved to another of the actor's projects.
func (d *Developer) UpdatePolicy(ctx context.Context, id string, edit func(*policy.Policy)) (p *policy.Policy, err error) {
	err = d.s.db.Write(ctx, func(tx *database.Tx) (err error) {
		if p, err = d.ownPolicy(policy.Hold(ctx, tx, id)); err != nil {
			return err
		}
		from := p.ProjectID
		edit(p)
		if err := d.savePolicy(ctx, tx, p, from); err != nil {
			return err
		}
		return d.record(ctx, tx, PolicyUpdated, "", p.ID)
	})
	return p, err
}

func (d *Developer) savePolicy(ctx context.Context, tx *database.Tx, p *policy.Policy, fromProjectID string) error {
	if p.ProjectID == "" {
		return refusal.New(refusal.InvalidRequest, "Name the project that the policy is to be in, as project_id.")
	}
	if p.ProjectID, _ = registry.CanonicalID(p.ProjectID); !d.administers(p.ProjectID) {
		return d.notAdminOf(p.ProjectID, errNoProject)
	}
	if _, err := d.s.holdProject(ctx, tx, p.ProjectID); err != nil {
		return err
	}
	n, err := policy.Count(ctx, tx, p.ProjectID)
	if err != nil {
		return err
	}
	if n >= maxPolicies && p.ProjectID != fromProjectID {
		return refusal.New(refusal.Conflict, "A project has at most %d policies. Delete one first.", maxPolicies)
	}
	return policy.Save(ctx, tx, p)
}

// DeletePolicy deletes a policy of one of the actor's projects.
func (d *Developer) DeletePolicy(ctx context.Context, id string) error {
	return d.s.db.Write(ctx, func(tx *database.Tx) error {
		if _, err := d.ownPolicy(policy.Hold(ctx, tx, id)); err != nil {
			return err
		}
		name, err := registry.ScopeUnder(ctx, tx, id)
		if err != nil {
			return err
		}
		if name != "" {
			return refusal.New(refusal.Conflict, "The scope %s has this policy. Take it off the scope first.", name)
		}
		if err := policy.Delete(ctx, tx, id); err != nil {
			return err
		}
		return d.record(ctx, tx, PolicyDeleted, "", id)
	})
}

// checkPolicies lets a scope keep one that another of its admins put there.
func (d *Developer) checkPolicies(ctx context.Context, current []string, c registry.ScopeChange) error {
	if c.PolicyIDs == nil {
		return nil
	}
	wanted := *c.PolicyIDs
	if err := input.AtMost("authentication policies", len(wanted), maxScopePolicies); err != nil {
		return err
	}
	for i := range wanted {
		if wanted[i], _ = registry.CanonicalID(wanted[i]); slices.Contains(current, wanted[i]) {
			continue
		}
		if _, err := d.Policy(ctx, wanted[i]); errors.Is(err, policy.ErrUnknown) {
			return refusal.New(refusal.InvalidRequest, "Authentication policy %d: %v", i+1, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}
