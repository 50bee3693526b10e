package personal

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

var errNeeded = refusal.New(refusal.Conflict, "Your account was not deleted, because others still depend on it.")

// Deletion is what deleting an account would mean for others.
type Deletion struct {
	Groups       groups.Departure
	Projects     developer.Departure
	LastOperator bool
}

// Blocked reports whether it would leave something with nobody to answer for it.
func (d Deletion) Blocked() bool {
	return d.LastOperator || len(d.Groups.Stranded)+len(d.Projects.Stranded) > 0
}

// PlanDeletion changes nothing.
func (s *Service) PlanDeletion(ctx context.Context, account *identity.Account) (plan Deletion, err error) {
	asDeveloper, err := s.Developers.ForDeparture(ctx, account)
	if err == nil {
		plan.Projects, err = asDeveloper.PlanDeparture(ctx)
	}
	if err == nil {
		plan.Groups, err = s.Groups.PlanDeparture(ctx, account)
	}
	if err == nil {
		plan.LastOperator, err = s.Directory.IsLastOperator(ctx, account.ID)
	}
	return plan, err
}

// Delete erases an account, unless that is Blocked. Deletions take turns, so of
// two admins who leave at once, the second finds that they are the last.
func (s *Service) Delete(ctx context.Context, accountID string) error {
	return s.Directory.Erase(ctx, accountID, func(tx *database.Tx, account *identity.Account) error {
		if err := s.depart(ctx, tx, account); err != nil {
			return err
		}
		if err := consent.WithdrawAll(ctx, tx, accountID); err != nil {
			return err
		}
		if err := session.EndAll(ctx, tx, accountID); err != nil {
			return err
		}
		for _, who := range account.Identities {
			subjects, err := identity.SubjectsOf(ctx, tx, who.ID)
			for i := 0; err == nil && i < len(subjects); i++ {
				err = local.Erase(ctx, tx, who.ProviderID, subjects[i])
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Service) depart(ctx context.Context, tx *database.Tx, account *identity.Account) error {
	var plan Deletion
	asDeveloper, err := s.Developers.ForDeparture(ctx, account)
	if err != nil {
		return err
	}
	if plan.Projects, err = asDeveloper.Depart(ctx, tx); err != nil {
		return err
	}
	if plan.Groups, err = s.Groups.Depart(ctx, tx, account); err != nil {
		return err
	}
	if plan.LastOperator, err = s.Directory.IsLastOperator(ctx, account.ID); err == nil && plan.Blocked() {
		return errNeeded
	}
	return err
}
