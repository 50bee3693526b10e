package signin

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Local identities that sign in by passkey, some of which have no password at all.

// Applicant is someone who is signing up.
type Applicant struct {
	Username   string
	Profile    local.Profile
	Invitation string
}

// BeginPasskeySignUp asks for a passkey, unless the sign-up would be refused. That keeps useless ones off people's devices.
func (s *Service) BeginPasskeySignUp(ctx context.Context, flow *Flow, provider *identity.Provider, a Applicant) (factor.Prompt, error) {
	name := provider.TypedName(a.Username)
	if _, _, err := s.prepareSignUp(ctx, provider, name, a.Invitation); err != nil {
		return factor.Prompt{}, err
	}
	if err := local.CheckSignUp(name, a.Profile); err != nil {
		return factor.Prompt{}, err
	}
	return s.factors.BeginSignUp(flow.ID, name+"@"+provider.FirstDomain())
}

// FinishPasskeySignUp makes a local identity with no password, signs the browser in, and returns the
// recovery codes. A passkey belongs to an account, so the newcomer gets one unasked, and can merge it later.
func (s *Service) FinishPasskeySignUp(ctx context.Context, flow *Flow, browser *Browser, provider *identity.Provider, a Applicant,
	answer factor.Answer,
) ([]string, error) {
	name := provider.TypedName(a.Username)
	accounts, admit, err := s.prepareSignUp(ctx, provider, name, a.Invitation)
	if err != nil {
		return nil, err
	}
	passkey, err := s.factors.CheckSignUp(ctx, flow.ID, name+"@"+provider.FirstDomain(), answer)
	if err != nil {
		return nil, err
	}
	// Stopping half way would leave a username that nobody can sign in under.
	ctx = context.WithoutCancel(ctx)
	assertion, err := accounts.SignUpWithoutPassword(ctx, name, a.Profile, admit)
	if err != nil {
		return nil, err
	}
	who, err := s.recognize(ctx, provider, assertion)
	if err == nil && who.AccountID != "" {
		// An import has given the name to someone since it was checked.
		err = local.ErrTaken
	}
	if err == nil {
		who.AccountID, err = s.directory.EnsureAccount(ctx, who.ID)
	}
	if err != nil {
		return nil, err
	}
	added, err := s.factors.FinishSignUp(ctx, who, passkey)
	if err != nil {
		return nil, err
	}
	return added.RecoveryCodes, s.admit(ctx, flow, browser, Enter, provider, who, added.Proof.Strengthen(s.authentication(ctx, who, provider, assertion)))
}

// ArriveByPasskey is Arrive for a passkey alone. Its device has checked a PIN or a fingerprint, which makes two factors.
func (s *Service) ArriveByPasskey(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, answer factor.Answer) error {
	passkey, proof, err := s.factors.Identify(ctx, flow.ID, answer)
	if err != nil {
		return s.noteFailure(ctx, provider, "", "the passkey was not accepted", err)
	}
	who, err := s.directory.Identity(ctx, passkey.IdentityID)
	switch {
	case err != nil:
		return err
	case who.AccountID != passkey.AccountID:
		return refusal.New(refusal.Forbidden, "The identity that this passkey was for has left its account. Sign in with another, and the passkey will be its second factor.")
	case who.ProviderID != provider.ID:
		return refusal.New(refusal.InvalidRequest, "That passkey is for %s, which is not an identity at %s.", who.Username, provider.Name)
	}
	return s.arriveAs(ctx, flow, browser, intent, provider, who, proof.Strengthen)
}

// ArriveByRecoveryCode lets in someone who has lost the passkey that was their only
// way in. The code is one factor, so it lets them set up another but is no multi-factor sign-in.
func (s *Service) ArriveByRecoveryCode(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, username, code string) error {
	who, proof, err := s.recoverPasswordless(ctx, provider, provider.TypedName(username), code)
	if errors.Is(err, factor.ErrWrongRecoveryCode) {
		err = refusal.New(refusal.InvalidRequest,
			"That username and recovery code do not match. Each code works once. If you have a password, sign in with it, and you will be asked for the code.")
	}
	if err != nil {
		return s.noteFailure(ctx, provider, provider.TypedName(username), "wrong username or recovery code", err)
	}
	return s.arriveAs(ctx, flow, browser, intent, provider, who, func(signIn session.Authentication) session.Authentication {
		signIn.AMR, signIn.FactorAt = proof.Methods, proof.At
		return signIn
	})
}

// recoverPasswordless answers and counts the same whether or not the name is one that a code could open.
func (s *Service) recoverPasswordless(ctx context.Context, provider *identity.Provider, name, code string) (*identity.Identity, factor.Proof, error) {
	who := &identity.Identity{ID: provider.ID + " " + name}
	if holder := s.holderOf(ctx, provider, name); holder != nil {
		passwordless, err := s.Passwordless(ctx, holder)
		if err != nil {
			return nil, factor.Proof{}, err
		}
		if passwordless {
			who = holder
		}
	}
	proof, err := s.factors.SpendRecoveryCode(ctx, who, code)
	return who, proof, err
}

// arriveAs signs in a local identity that has been proved without its password.
func (s *Service) arriveAs(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, proved *identity.Identity,
	withProof func(session.Authentication) session.Authentication,
) error {
	assertion, _, err := s.describe(ctx, provider, proved)
	if errors.Is(err, database.ErrNotFound) {
		return errNotThatWay(provider)
	}
	if err != nil {
		return err
	}
	who, err := s.recognize(ctx, provider, assertion)
	if err != nil {
		return err
	}
	if who.ID != proved.ID || who.AccountID != proved.AccountID {
		return refusal.New(refusal.Conflict, "The account changed while you were signing in. Try again.")
	}
	if err := s.notePassword(ctx, flow, provider, who.ID); err != nil {
		return err
	}
	return s.admit(ctx, flow, browser, intent, provider, who, withProof(s.authentication(ctx, who, provider, assertion)))
}

func (s *Service) describe(ctx context.Context, provider *identity.Provider, who *identity.Identity) (assertion connector.Assertion, hasPassword bool, err error) {
	accounts, err := connectorAs[*local.Connector](ctx, s, provider)
	if err != nil {
		return assertion, false, err
	}
	subjects, err := identity.SubjectsOf(ctx, s.db, who.ID)
	if err != nil {
		return assertion, false, err
	}
	return accounts.Describe(ctx, subjects)
}

// Passwordless reports whether an identity is a local one that has a passkey in place of a password.
func (s *Service) Passwordless(ctx context.Context, who *identity.Identity) (bool, error) {
	provider, err := s.directory.Provider(ctx, who.ProviderID)
	if err != nil || provider.Settings.Local == nil {
		return false, err
	}
	factors, err := s.factors.Of(ctx, who.AccountID)
	if err != nil || len(factors.SigningInAs(who.ID)) == 0 {
		return false, err
	}
	_, hasPassword, err := s.describe(ctx, provider, who)
	if errors.Is(err, database.ErrNotFound) {
		return false, nil
	}
	return !hasPassword, err
}

// PasswordlessIn returns those of an account's identities that are Passwordless.
func (s *Service) PasswordlessIn(ctx context.Context, account *identity.Account) (passwordless []*identity.Identity, err error) {
	for _, who := range account.Identities {
		if is, err := s.Passwordless(ctx, who); err != nil {
			return nil, err
		} else if is {
			passwordless = append(passwordless, who)
		}
	}
	return passwordless, nil
}

// JustSignedInAs reports whether the browser has a recent sign-in by that very identity.
func (s *Service) JustSignedInAs(browser *session.Browser, who *identity.Identity) bool {
	signIn, found := browser.Authentications.Of(who.ID)
	return found && s.sessions.IsRecent(signIn.At)
}

// ConfirmOwner is ConfirmPassword, but takes a recent sign-in from an identity that has no password.
func (s *Service) ConfirmOwner(ctx context.Context, browser *session.Browser, provider *identity.Provider, who *identity.Identity, attempt Attempt) (string, error) {
	switch passwordless, err := s.Passwordless(ctx, who); {
	case err != nil:
		return "", err
	case !passwordless:
		return s.ConfirmPassword(ctx, provider, who, attempt)
	case !s.JustSignedInAs(browser, who):
		return "", refusal.New(refusal.Forbidden, "This change needs a recent sign-in as %s. Open this page again.", who.Username)
	}
	assertion, _, err := s.describe(ctx, provider, who)
	return assertion.Username, err
}
