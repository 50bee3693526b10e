package signin

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/ticket"
)

// OperatorLink returns the ticket for a link that makes its opener an operator.
func (s *Service) OperatorLink(ctx context.Context) (string, error) {
	return s.tickets.Issue(ctx, ticket.Operator, "")
}

// CheckOperatorLink refuses a ticket that has expired or been used.
func (s *Service) CheckOperatorLink(ctx context.Context, secret string) error {
	return s.tickets.Check(ctx, ticket.Operator, secret)
}

// BecomeOperator spends the ticket on an identity that has signed in.
func (s *Service) BecomeOperator(ctx context.Context, secret string, who *identity.Identity) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		if err := s.tickets.Redeem(ctx, tx, ticket.Operator, secret); err != nil {
			return err
		}
		return identity.AddOperator(ctx, tx, who, "by an operator link")
	})
}
