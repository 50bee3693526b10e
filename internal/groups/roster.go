package groups

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Summary is what other parts of Lanyard know of a group.
type Summary struct{ ID, Name string }

func (g *Group) summary() Summary { return Summary{ID: g.ID, Name: g.Name} }

// MemberOf returns the groups in which any of the account's identities is an active member, directly or through a subgroup.
// Like OnRecord it takes no account of high assurance, so access is decided by Mine.
func (s *Service) MemberOf(ctx context.Context, account *identity.Account) ([]Summary, error) {
	standings, err := s.OnRecord(ctx, account, Active)
	var summaries []Summary
	for _, st := range standings {
		summaries = append(summaries, st.Group.summary())
	}
	return summaries, err
}

// Summaries returns those of the groups that exist, whoever may see them.
func (s *Service) Summaries(ctx context.Context, ids []string) ([]Summary, error) {
	list, args := database.In(ids)
	return database.All(ctx, s.db, scanSummary, `SELECT id, name FROM groups WHERE id IN `+list+` ORDER BY name, id`, args...)
}

func scanSummary(row database.Row) (g Summary, err error) {
	err = row.Scan(&g.ID, &g.Name)
	return g, err
}
