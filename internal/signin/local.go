package signin

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/ticket"
)

var signUpsPerNetwork = limit.Rule{What: "sign-ups from your network", Max: 1_000, Window: time.Hour}

// SignUpMode is off for any provider but a local one.
func SignUpMode(provider *identity.Provider) config.SignUp {
	if provider.Settings.Local == nil {
		return config.SignUpOff
	}
	return provider.Settings.Local.SignUp
}

// Invite returns an invitation to sign up at a provider.
func (s *Service) Invite(ctx context.Context, provider *identity.Provider, operatorID string) (string, error) {
	if SignUpMode(provider) == config.SignUpOff {
		return "", errSignUpOff(provider)
	}
	return s.tickets.Issue(ctx, ticket.Invitation(provider.ID), operatorID)
}

// MaySignUp refuses unless the provider is open to all, or the invitation is good.
func (s *Service) MaySignUp(ctx context.Context, provider *identity.Provider, invitation string) error {
	switch mode := SignUpMode(provider); {
	case mode == config.SignUpOff:
		return errSignUpOff(provider)
	case invitation != "":
		return s.tickets.Check(ctx, ticket.Invitation(provider.ID), invitation)
	case mode != config.SignUpOpen:
		return refusal.New(refusal.Forbidden, "%s is by invitation. Open the link that you were sent, or ask the operator for one.", provider.Name)
	}
	return nil
}

func errSignUpOff(provider *identity.Provider) error {
	return refusal.New(refusal.Forbidden, "%s does not take sign-ups.", provider.Name)
}

// SignUp makes a local account, and returns the provider's word for it.
func (s *Service) SignUp(ctx context.Context, provider *identity.Provider, attempt Attempt, profile local.Profile, invitation string) (connector.Assertion, error) {
	assertion, err := s.signUp(ctx, provider, attempt, profile, invitation)
	if errors.Is(err, local.ErrTaken) || refusal.Is(err, refusal.Forbidden) && invitation != "" {
		// After a double click, the name and the invitation have gone to this very person.
		if again, verifyErr := s.VerifyPassword(ctx, provider, attempt); verifyErr == nil {
			return again, nil
		}
	}
	return assertion, err
}

func (s *Service) signUp(ctx context.Context, provider *identity.Provider, attempt Attempt, profile local.Profile, invitation string) (connector.Assertion, error) {
	name := provider.TypedName(attempt.Username)
	accounts, admit, err := s.prepareSignUp(ctx, provider, name, invitation)
	if err != nil {
		return connector.Assertion{}, err
	}
	return accounts.SignUp(ctx, name, attempt.Password, profile, admit)
}

// prepareSignUp refuses a sign-up that is not allowed. It returns the step that uses the invitation up, for the transaction that makes the account.
func (s *Service) prepareSignUp(ctx context.Context, provider *identity.Provider, name, invitation string) (*local.Connector, func(*database.Tx) error, error) {
	accounts, err := connectorAs[*local.Connector](ctx, s, provider)
	if err == nil {
		err = s.MaySignUp(ctx, provider, invitation)
	}
	if err == nil {
		err = s.limiter.Spend(ctx, 1, signUpsPerNetwork.For(limit.Network(ctx)))
	}
	if err == nil {
		err = s.checkNameIsFree(ctx, provider, name, invitation != "")
	}
	return accounts, func(tx *database.Tx) error {
		if invitation != "" {
			if err := s.tickets.Redeem(ctx, tx, ticket.Invitation(provider.ID), invitation); err != nil {
				return err
			}
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.SignedUp, Detail: name + " at " + provider.Slug})
	}, err
}

// checkNameIsFree keeps a stranger from signing up into rights that were meant
// for someone else: an identity that awaits its first sign-in, or an operator's role.
func (s *Service) checkNameIsFree(ctx context.Context, provider *identity.Provider, name string, invited bool) error {
	username, err := provider.Qualify(name)
	if err != nil {
		return refusal.New(refusal.InvalidRequest, "Choose a username of letters, digits, dots, hyphens and underscores.")
	}
	holders, err := s.directory.ByUsernames(ctx, []string{username})
	if err != nil {
		return err
	}
	awaited, err := s.directory.AwaitedAsOperator(ctx, username)
	switch {
	case err != nil:
		return err
	case len(holders) > 0:
		return local.ErrTaken
	case awaited && !invited:
		return refusal.New(refusal.InvalidRequest, "That username is reserved. If it is yours, sign up with an invitation from: lanyard invite")
	}
	return nil
}

// ChangePassword replaces the password of a local identity, given the old one,
// and signs out every other browser that had used it.
func (s *Service) ChangePassword(ctx context.Context, browser *session.Browser, provider *identity.Provider, who *identity.Identity,
	old Attempt, password string,
) error {
	accounts, err := connectorAs[*local.Connector](ctx, s, provider)
	if err != nil {
		return err
	}
	name, err := s.ConfirmOwner(ctx, browser, provider, who, old)
	if err != nil {
		return err
	}
	return accounts.SetPassword(ctx, name, password, func(tx *database.Tx) error {
		return s.notePasswordChange(ctx, tx, who, browser, audit.PasswordChanged, "changed")
	})
}

// ConfirmPassword checks the password of a local identity that is signed in, and returns its name at the provider.
func (s *Service) ConfirmPassword(ctx context.Context, provider *identity.Provider, who *identity.Identity, attempt Attempt) (string, error) {
	if provider.Settings.Local == nil {
		return "", errNotThatWay(provider)
	}
	attempt.Username = who.Username
	assertion, err := s.VerifyPassword(ctx, provider, attempt)
	if errors.Is(err, errWrongPassword) {
		return "", refusal.New(refusal.InvalidRequest, "That is not your current password.")
	}
	return assertion.Username, err
}
