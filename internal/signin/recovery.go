package signin

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// BeginVerification mails a code that makes an address a local account's own. That
// address can reset the password, so the caller must have just seen the password.
func (s *Service) BeginVerification(ctx context.Context, flow *Flow, provider *identity.Provider, owner Attempt, typed string) error {
	address, ok := mail.CleanAddress(typed)
	if !ok {
		return errNotAnAddress
	}
	return s.sendCode(ctx, flow, provider, Mailed{Errand: VerifyAddress, Name: provider.TypedName(owner.Username), Address: address}, owner)
}

// FinishVerification stores the address that the flow's code went to.
func (s *Service) FinishVerification(ctx context.Context, flow *Flow, browser *session.Browser, provider *identity.Provider, device, typed string) error {
	mailed := flow.Mailed
	accounts, who, spend, err := s.openWithCode(ctx, provider, mailed, device, typed)
	if err != nil {
		return err
	}
	// A change of password signs a thief out, and must stop them from finishing this too.
	if browser == nil || browser.AccountID != who.AccountID {
		if flow.Newcomer == nil || flow.Newcomer.IdentityID != who.ID {
			return refusal.New(refusal.Forbidden, "You are no longer signed in as %s, so nothing was changed.", who.Username)
		}
		if err := s.checkWaiting(ctx, flow, *flow.Newcomer); err != nil {
			return err
		}
	}
	err = s.db.Write(ctx, func(tx *database.Tx) error {
		if err := spend(tx); err != nil {
			return err
		}
		if err := accounts.SetVerifiedAddress(ctx, tx, mailed.Name, mailed.Address); err != nil {
			return err
		}
		if who.Profile.Email != mailed.Address {
			err := s.directory.Notify(ctx, tx, []*identity.Identity{who}, "your address was changed",
				"Mail for "+who.Username+", and the codes that reset its password, now go to another address.")
			if err != nil {
				return err
			}
		}
		profile := who.Profile
		profile.Email, profile.EmailVerified = mailed.Address, true
		if err := s.directory.SetProfile(ctx, tx, who.ID, profile); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.AddressVerified, AccountID: who.AccountID, IdentityID: who.ID})
	})
	if err != nil {
		return err
	}
	flow.Mailed = nil
	return s.Save(ctx, flow)
}

// BeginReset mails a code to a local account's verified address. It answers the same if there is none.
func (s *Service) BeginReset(ctx context.Context, flow *Flow, provider *identity.Provider, from Attempt) error {
	accounts, err := connectorAs[*local.Connector](ctx, s, provider)
	if err != nil {
		return err
	}
	mailed := Mailed{Errand: ResetPassword, Name: provider.TypedName(from.Username)}
	if !local.CouldBeUsername(mailed.Name) {
		return refusal.New(refusal.InvalidRequest, "Enter your username, which is not your email address.")
	}
	if mailed.Address, err = accounts.VerifiedAddress(ctx, mailed.Name); err != nil {
		return err
	}
	return s.sendCode(ctx, flow, provider, mailed, from)
}

// FinishReset sets the password in from, signs out every browser that used the
// old one, and returns the provider's word for the person.
func (s *Service) FinishReset(ctx context.Context, flow *Flow, provider *identity.Provider, from Attempt, typed string) (connector.Assertion, error) {
	mailed := flow.Mailed
	accounts, who, spend, err := s.openWithCode(ctx, provider, mailed, from.Device, typed)
	if err != nil {
		return connector.Assertion{}, err
	}
	// The address may have been changed since, precisely because its mailbox was lost.
	current, err := accounts.VerifiedAddress(ctx, mailed.Name)
	if err == nil && current != mailed.Address {
		err = errWrongCode
	}
	if err == nil {
		err = accounts.SetPassword(ctx, mailed.Name, from.Password, func(tx *database.Tx) error {
			if err := spend(tx); err != nil {
				return err
			}
			return s.notePasswordChange(ctx, tx, who, &session.Browser{}, audit.PasswordReset, "reset with a mailed code")
		})
	}
	if err != nil {
		return connector.Assertion{}, err
	}
	flow.Mailed = nil
	return accounts.Verify(ctx, mailed.Name, from.Password)
}

// openWithCode returns the local identity that a code was sent for, if the code is right.
func (s *Service) openWithCode(ctx context.Context, provider *identity.Provider, mailed *Mailed, device, typed string) (
	accounts *local.Connector, who *identity.Identity, spend func(*database.Tx) error, err error,
) {
	if accounts, err = connectorAs[*local.Connector](ctx, s, provider); err != nil {
		return nil, nil, nil, err
	}
	if spend, err = s.checkCode(ctx, mailed, device, typed); err != nil {
		return nil, nil, nil, err
	}
	subject, err := accounts.Subject(ctx, mailed.Name)
	if err == nil {
		who, err = s.directory.BySubject(ctx, provider.ID, subject)
	}
	if errors.Is(err, database.ErrNotFound) || err == nil && who.Status == identity.Closed {
		err = refusal.New(refusal.Forbidden, "That identity has been closed.")
	}
	return accounts, who, spend, err
}

func (s *Service) notePasswordChange(ctx context.Context, tx *database.Tx, who *identity.Identity, keep *session.Browser, action audit.Action, how string) error {
	if err := session.SignOutOthers(ctx, tx, keep, who.ID); err != nil {
		return err
	}
	if err := s.directory.Notify(ctx, tx, []*identity.Identity{who}, "your password was changed", "The password of "+who.Username+" was "+how+"."); err != nil {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{Action: action, AccountID: who.AccountID, IdentityID: who.ID})
}
