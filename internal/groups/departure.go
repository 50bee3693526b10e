package groups

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Departure is what deleting an account would do to the groups that it is the only admin of.
type Departure struct {
	// Stranded have other members, and so stand in the way. Emptied have none, and go with the account.
	Stranded, Emptied []Summary
}

// PlanDeparture changes nothing.
func (s *Service) PlanDeparture(ctx context.Context, account *identity.Account) (plan Departure, err error) {
	administered, err := s.administered(ctx, account)
	if err != nil {
		return plan, err
	}
	for _, group := range administered {
		above, err := timeoutAbove(ctx, s.db, group.ID)
		if err != nil {
			return plan, err
		}
		successors, err := someAdmins(ctx, s.db, group, above, account.IdentityIDs()...)
		if err != nil {
			return plan, err
		}
		if len(successors) > 0 {
			continue
		}
		switch others, err := s.HasOthers(ctx, group.ID, account, false); {
		case err != nil:
			return plan, err
		case others:
			plan.Stranded = append(plan.Stranded, group.summary())
		default:
			plan.Emptied = append(plan.Emptied, group.summary())
		}
	}
	return plan, nil
}

func (s *Service) administered(ctx context.Context, account *identity.Account) (groups []*Group, err error) {
	standings, err := s.OnRecord(ctx, account, Active)
	for _, st := range standings {
		if st.role == Admin {
			groups = append(groups, st.Group)
		}
	}
	return groups, err
}

// HasOthers reports whether anyone outside the account is active in a group, or in one below it.
// With usedOnly, identities that have never signed in do not count, nor does a client with high assurance on its way up.
func (s *Service) HasOthers(ctx context.Context, groupID string, account *identity.Account, usedOnly bool) (bool, error) {
	subgroups, err := below(ctx, s.db, groupID)
	if err != nil {
		return false, err
	}
	var args arguments
	query := `SELECT 1 FROM memberships WHERE status = 'active' AND group_id IN ` + list(&args, append(subgroups, groupID)) +
		` AND identity_id NOT IN ` + list(&args, account.IdentityIDs())
	if usedOnly {
		query = `
			WITH RECURSIVE plain (id) AS (
				SELECT id FROM groups WHERE id = ` + args.add(groupID) + ` AND NOT high_assurance
				UNION SELECT g.id FROM plain p CROSS JOIN groups g WHERE g.parent_id = p.id AND NOT g.high_assurance
			) ` + query + ` AND EXISTS (
				SELECT 1 FROM identities i WHERE i.id = identity_id AND i.status = 'used'
				AND (i.provider_id <> ` + args.add(identity.ClientProviderID) + ` OR group_id IN (SELECT id FROM plain)))`
	}
	return database.Exists(ctx, s.db, query, args...)
}

// Depart erases an account's memberships and the groups that this empties. If
// the plan has any group Stranded, the caller must abandon the transaction.
func (s *Service) Depart(ctx context.Context, tx *database.Tx, account *identity.Account) (plan Departure, err error) {
	administered, err := s.administered(ctx, account)
	for i := 0; err == nil && i < len(administered); i++ {
		err = tx.Lock(ctx, "group "+administered[i].ID)
	}
	if err == nil {
		plan, err = s.PlanDeparture(ctx, account)
	}
	if err != nil {
		return plan, err
	}
	by := Caller{Account: account, Identity: account.Primary()}
	for _, group := range plan.Emptied {
		if err := tx.Exec(ctx, `DELETE FROM groups WHERE id = $1`, group.ID); err != nil {
			return plan, err
		}
		if err := by.record(ctx, tx, groupDeleted, group.ID, "", "with the account of its only member"); err != nil {
			return plan, err
		}
	}
	mine, args := database.In(account.IdentityIDs())
	if err := tx.Exec(ctx, `DELETE FROM memberships WHERE identity_id IN `+mine, args...); err != nil {
		return plan, err
	}
	return plan, tx.Exec(ctx, `DELETE FROM group_preferences WHERE identity_id IN `+mine, args...)
}
