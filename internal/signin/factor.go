package signin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Held is a sign-in that has passed its provider, and waits for the account's second factor.
type Held struct {
	Intent    Intent                 `json:"intent"`
	SignIn    session.Authentication `json:"sign_in"`
	AccountID string                 `json:"account_id"`
	// BesideID is the account that the browser was signed in to, which is the one that a link is for.
	BesideID string    `json:"beside_id,omitempty"`
	Since    time.Time `json:"since"`
}

// ErrNothingHeld is a second factor for a sign-in that has lapsed, or has gone ahead already.
var ErrNothingHeld = refusal.New(refusal.InvalidRequest,
	"That sign-in waited too long for its second factor, or its password or provider has changed since. Sign in again.")

func (b *Browser) accountID() string {
	if b.Session == nil {
		return ""
	}
	return b.Session.AccountID
}

// hold stops a sign-in to an account that has a factor, unless it has shown one.
//
// A provider's word for REFEDS MFA will do for an ordinary sign-in, or an app's step-up. It will
// not do for one that leads to a change of the account, or any linked identity could replace the factors.
func (s *Service) hold(ctx context.Context, flow *Flow, browser *Browser, intent Intent, accountID string, signIn session.Authentication) (bool, error) {
	ordinary := intent == Enter && !flow.Goal.Recent || intent == Confirm && flow.Goal.Authorize != nil
	if accountID == "" || !signIn.FactorAt.IsZero() || signIn.MultiFactor() && ordinary {
		return false, nil
	}
	if protected, err := factor.Protects(ctx, s.db, accountID); !protected {
		return false, err
	}
	flow.Held = &Held{Intent: intent, SignIn: signIn, AccountID: accountID, BesideID: browser.accountID(), Since: s.db.Now()}
	return true, s.Save(ctx, flow)
}

// HeldIdentity returns whose sign-in waits for a second factor, or ErrNothingHeld.
func (s *Service) HeldIdentity(ctx context.Context, flow *Flow, browser *Browser) (*identity.Identity, error) {
	held := flow.Held
	if held == nil || !s.sessions.IsRecent(held.Since) || held.Intent == Link && held.BesideID != browser.accountID() {
		return nil, ErrNothingHeld
	}
	if err := s.checkWaiting(ctx, flow, held.SignIn); errors.Is(err, errOvertaken) {
		return nil, ErrNothingHeld
	} else if err != nil {
		return nil, err
	}
	who, err := s.directory.Identity(ctx, held.SignIn.IdentityID)
	if err == nil && who.AccountID != held.AccountID {
		return nil, ErrNothingHeld
	}
	return who, err
}

// Release carries on with the flow's held sign-in, if the answer shows a second
// factor. If it does not, the sign-in is still held.
func (s *Service) Release(ctx context.Context, flow *Flow, browser *Browser, answer factor.Answer) error {
	who, err := s.HeldIdentity(ctx, flow, browser)
	if err != nil {
		return err
	}
	provider, proof, err := s.verifyFactor(ctx, flow, who, answer)
	if err != nil {
		return err
	}
	held := flow.Held
	if err = s.admit(ctx, flow, browser, held.Intent, provider, who, proof.Strengthen(held.SignIn)); err != nil {
		return cmp.Or(s.Save(ctx, flow), err)
	}
	return nil
}

// ByRecoveryCodeAlone reports whether a sign-in showed a factor and nothing else, as only ArriveByRecoveryCode allows.
func ByRecoveryCodeAlone(signIn session.Authentication) bool {
	return !signIn.FactorAt.IsZero() && !signIn.MultiFactor()
}

// StepUp adds a second factor to a sign-in that the browser already has. It is no
// new sign-in: its time stays that of the first factor, and so does the flow's SignedIn.
func (s *Service) StepUp(ctx context.Context, flow *Flow, browser *Browser, who *identity.Identity, answer factor.Answer) error {
	signIn, found := browser.Session.Authentications.Of(who.ID)
	if !found {
		return refusal.New(refusal.Forbidden, "%s has not signed in in this browser.", who.Username)
	}
	if ByRecoveryCodeAlone(signIn) && answer.IsRecoveryCode() {
		return refusal.New(refusal.Forbidden, "You signed in with a recovery code, so another is no second factor. Use a passkey or an authenticator app.")
	}
	_, proof, err := s.verifyFactor(ctx, flow, who, answer)
	if err != nil {
		return err
	}
	return s.strengthen(ctx, browser, proof, signIn)
}

// CreditFirstFactor counts the factor that has just been set up for the sign-ins that agreed to it.
func (s *Service) CreditFirstFactor(ctx context.Context, browser *Browser, proof factor.Proof) error {
	return s.strengthen(ctx, browser, proof, slices.DeleteFunc(slices.Clone(browser.Session.Authentications), func(signIn session.Authentication) bool {
		return !s.sessions.IsRecent(signIn.At)
	})...)
}

func (s *Service) strengthen(ctx context.Context, browser *Browser, proof factor.Proof, signIns ...session.Authentication) error {
	for i := range signIns {
		signIns[i] = proof.Strengthen(signIns[i])
	}
	cookie, err := s.sessions.Strengthen(ctx, browser.Cookie, browser.Session, signIns...)
	if err == nil {
		browser.Cookie = cookie
	}
	return err
}

func (s *Service) verifyFactor(ctx context.Context, flow *Flow, who *identity.Identity, answer factor.Answer) (*identity.Provider, factor.Proof, error) {
	provider, err := s.directory.Provider(ctx, who.ProviderID)
	if err != nil {
		return nil, factor.Proof{}, err
	}
	proof, err := s.factors.Verify(ctx, who, flow.ID, answer)
	return provider, proof, s.noteFailure(ctx, provider, who.Username, "wrong second factor", err)
}
