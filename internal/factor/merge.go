package factor

import (
	"cmp"
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Merging is two accounts that are about to become one.
type Merging struct {
	Into, From *identity.Account
	// Browser is signed in to Into, and SignIn is by an identity of From.
	Browser      *session.Browser
	SignIn       session.Authentication
	Passwordless FindPasswordless
}

// CheckMerge refuses unless each side has shown a factor of its own, if it has
// any. For a side that has none, the other's would be its first, with all that that needs.
// If both have one, each side's recovery codes are new to the other.
func (s *Service) CheckMerge(ctx context.Context, from database.Reader, m Merging) error {
	intoHas, err := Protects(ctx, from, m.Into.ID)
	if err != nil {
		return err
	}
	fromHas, err := Protects(ctx, from, m.From.ID)
	switch {
	case err != nil:
		return err
	case intoHas && !s.isRecent(m.Browser.FactorAt()), fromHas && !s.isRecent(m.SignIn.FactorAt):
		return refusal.New(refusal.Forbidden, "Merging needs the second factor of each account that has one. Start the link again.")
	case intoHas && !fromHas:
		return s.requirePresent(ctx, m.From, session.Authentications{m.SignIn},
			"The other account also holds %s, which would come under your second factor without having signed in. "+
				"Set up a second factor in that account first, and then link the two.")
	case fromHas && !intoHas:
		return s.requirePresent(ctx, m.Into, m.Browser.Authentications,
			"Your account also holds %s, which would come under the other's second factor without a recent sign-in. "+
				"Set up a second factor in this account first, and then link the two.")
	case intoHas && fromHas:
		return cmp.Or(
			s.requirePasswordless(ctx, m.Passwordless, m.Into, m.Browser.Authentications,
				"Your account also holds %s, which has no password, so the other's recovery codes would open it. Sign in with it first, and then link the two."),
			s.requirePasswordless(ctx, m.Passwordless, m.From, session.Authentications{m.SignIn},
				"The other account also holds %s, which has no password, so your recovery codes would open it. "+
					"Sign in to that account with it, and link the two from there."))
	}
	return nil
}

// Merge is CheckMerge, and then gives Into the other's factors and recovery codes, beside its own.
func (s *Service) Merge(ctx context.Context, tx *database.Tx, m Merging) error {
	if err := s.CheckMerge(ctx, tx, m); err != nil {
		return err
	}
	moved, err := tx.Count(ctx, `UPDATE second_factors SET account_id = $1 WHERE account_id = $2`, m.Into.ID, m.From.ID)
	if err != nil || moved == 0 {
		return err
	}
	if err := tx.Exec(ctx, `UPDATE recovery_codes SET account_id = $1 WHERE account_id = $2`, m.Into.ID, m.From.ID); err != nil {
		return err
	}
	// They may have come in without a factor.
	return session.EndBrowsers(ctx, tx, m.Into.ID, m.Browser.ID)
}
