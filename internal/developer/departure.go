package developer

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Departure is what deleting an account would do to the projects that nobody else can manage.
type Departure struct {
	// Stranded have clients, and so stand in the way. Emptied have none, and go with the account.
	Stranded, Emptied []*Project
}

// PlanDeparture changes nothing.
func (d *Developer) PlanDeparture(ctx context.Context) (plan Departure, err error) {
	projects, err := d.Projects(ctx)
	if err != nil {
		return plan, err
	}
	for _, p := range projects {
		shared, err := d.hasOtherAdmin(ctx, p)
		if err != nil {
			return plan, err
		}
		if shared {
			continue
		}
		switch clients, err := registry.CountSiblings(ctx, d.s.db, p.ID, ""); {
		case err != nil:
			return plan, err
		case clients > 0:
			plan.Stranded = append(plan.Stranded, p)
		default:
			plan.Emptied = append(plan.Emptied, p)
		}
	}
	return plan, nil
}

// hasOtherAdmin does not count an identity that has never signed in, and perhaps never will.
func (d *Developer) hasOtherAdmin(ctx context.Context, p *Project) (bool, error) {
	identities, err := d.s.directory.ByIDs(ctx, p.IdentityIDs)
	found := slices.ContainsFunc(identities, func(who *identity.Identity) bool {
		return who.Status == identity.Used && d.actor.Account.Identity(who.ID) == nil
	})
	for i := 0; !found && err == nil && i < len(p.GroupIDs); i++ {
		found, err = d.s.groups.HasOthers(ctx, p.GroupIDs[i], d.actor.Account, true)
	}
	return found, err
}

// Depart takes the actor out of every project, and deletes those that this empties.
// If the plan has any project Stranded, the caller must abandon the transaction.
func (d *Developer) Depart(ctx context.Context, tx *database.Tx) (plan Departure, err error) {
	for i := 0; err == nil && i < len(d.projectIDs); i++ {
		err = tx.Lock(ctx, "project "+d.projectIDs[i])
	}
	if err == nil {
		plan, err = d.PlanDeparture(ctx)
	}
	if err != nil || len(plan.Stranded) > 0 {
		return plan, err
	}
	for _, p := range plan.Emptied {
		if err := tx.Exec(ctx, `DELETE FROM projects WHERE id = $1`, p.ID); err != nil {
			return plan, err
		}
		if err := d.record(ctx, tx, ProjectDeleted, "", p.ID+", with the account of its only admin"); err != nil {
			return plan, err
		}
	}
	mine, args := database.In(d.actor.Account.IdentityIDs())
	return plan, tx.Exec(ctx, `DELETE FROM project_admins WHERE kind = 'identity' AND principal_id IN `+mine, args...)
}
