package factor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const (
	recoveryCodeCount = 10
	// recoveryCodeLength gives 69 bits.
	recoveryCodeLength = 16
)

// Nobody can guess such a code, so the limit can be one that leaves the owner's own network alone.
var recoveryGuesses = limit.Rule{What: "wrong recovery codes from your network", Max: 10, Window: 15 * time.Minute}

// ErrWrongRecoveryCode does not say whether the code ever was one.
var ErrWrongRecoveryCode = refusal.New(refusal.InvalidRequest, "That recovery code is wrong, or has been used. Each one works once.")

func newRecoveryCodes() []string {
	codes := make([]string, recoveryCodeCount)
	for i := range codes {
		codes[i] = keyring.NewTypedCode() + "-" + keyring.NewTypedCode()
	}
	return codes
}

// RecoveryCodesLeft counts those that have not been used.
func (s *Service) RecoveryCodesLeft(ctx context.Context, accountID string) (int, error) {
	return countRecoveryCodes(ctx, s.db, accountID)
}

func countRecoveryCodes(ctx context.Context, from database.Reader, accountID string) (n int, err error) {
	err = from.Get(ctx, `SELECT count(*) FROM recovery_codes WHERE account_id = $1`, accountID).Scan(&n)
	return n, err
}

// FindPasswordless returns the identities of an account that a recovery code signs in as by itself.
type FindPasswordless func(context.Context, *identity.Account) ([]*identity.Identity, error)

// requirePasswordless has each such identity agree to codes that are new to
// it, or the thief of another, with any factor, could make a way in to it.
func (s *Service) requirePasswordless(ctx context.Context, find FindPasswordless, account *identity.Account, signIns session.Authentications, format string) error {
	passwordless, err := find(ctx, account)
	return cmp.Or(err, refuseAbsent(s.AbsentAmong(passwordless, signIns), format))
}

// ReplaceRecoveryCodes returns a new set, which cannot be read again, and ends the old one.
func (s *Service) ReplaceRecoveryCodes(ctx context.Context, browser *session.Browser, passwordless FindPasswordless) ([]string, error) {
	codes := newRecoveryCodes()
	return codes, s.change(ctx, browser, func(tx *database.Tx, account *identity.Account, all Set) error {
		if len(all) == 0 {
			return refusal.New(refusal.InvalidRequest, "Recovery codes stand in for a second factor. Add a passkey or an authenticator app first.")
		}
		err := s.requirePasswordless(ctx, passwordless, account, browser.Authentications, "New recovery codes need a recent sign-in as %s too, in this browser.")
		if err == nil {
			err = s.storeRecoveryCodes(ctx, tx, account.ID, codes)
		}
		if err != nil {
			return err
		}
		return s.announce(ctx, tx, account, audit.Event{Action: CodesReplaced}, "your recovery codes were replaced",
			"The account of "+account.Primary().Username+" has new recovery codes. The old ones no longer work.")
	})
}

func (s *Service) storeRecoveryCodes(ctx context.Context, tx *database.Tx, accountID string, codes []string) error {
	err := tx.Exec(ctx, `DELETE FROM recovery_codes WHERE account_id = $1`, accountID)
	for i := 0; err == nil && i < len(codes); i++ {
		err = tx.Exec(ctx, `INSERT INTO recovery_codes (digest, account_id) VALUES ($1, $2)`, s.recoveryDigest(codes[i]), accountID)
	}
	return err
}

// SpendRecoveryCode uses up one of the codes of an identity's account, and tells the owner.
func (s *Service) SpendRecoveryCode(ctx context.Context, who *identity.Identity, code string) (Proof, error) {
	guesses := recoveryGuesses.For(who.ID, limit.Network(ctx))
	if err := s.limiter.Spend(ctx, 1, guesses); err != nil {
		return Proof{}, err
	}
	account, err := s.directory.Account(ctx, who.AccountID)
	if errors.Is(err, database.ErrNotFound) {
		err = ErrWrongRecoveryCode
	}
	if err != nil {
		return Proof{}, err
	}
	err = s.db.Write(ctx, func(tx *database.Tx) error {
		spent, err := tx.Count(ctx, `DELETE FROM recovery_codes WHERE digest = $1 AND account_id = $2`, s.recoveryDigest(code), who.AccountID)
		if err == nil && spent == 0 {
			err = ErrWrongRecoveryCode
		}
		if err != nil {
			return err
		}
		left, err := countRecoveryCodes(ctx, tx, who.AccountID)
		if err != nil {
			return err
		}
		return s.announce(ctx, tx, account, audit.Event{Action: CodeUsed, IdentityID: who.ID}, "a recovery code was used",
			fmt.Sprintf("A recovery code was used to sign in as %s. You have %d left.", who.Username, left))
	})
	if err != nil {
		return Proof{}, err
	}
	return Proof{At: s.db.Now(), Methods: []string{"otp"}}, s.limiter.Refund(ctx, guesses)
}

// recoveryDigest leaves the account out, so that a merge can move the codes.
func (s *Service) recoveryDigest(code string) []byte {
	return s.keys.Digest("recovery code", keyring.CleanTypedCode(code))
}
