package signin

import (
	"bytes"
	"cmp"
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// A sign-in that waits in a flow (Held, a Newcomer or a Merge) is in no session
// yet, so signing browsers out does not reach it. It is checked when it is taken up.

var errOvertaken = refusal.New(refusal.Forbidden, "Since that sign-in, its password has been changed or its provider turned off. Sign in again.")

// notePassword has the flow remember which password an identity had when it signed in.
func (s *Service) notePassword(ctx context.Context, flow *Flow, provider *identity.Provider, identityID string) error {
	stamp, err := s.passwordStamp(ctx, provider, identityID)
	if err != nil || stamp == nil {
		return err
	}
	if flow.PasswordStamps == nil {
		flow.PasswordStamps = map[string][]byte{}
	}
	flow.PasswordStamps[identityID] = stamp
	return nil
}

// passwordStamp is nil for an identity whose password is not kept here.
func (s *Service) passwordStamp(ctx context.Context, provider *identity.Provider, identityID string) ([]byte, error) {
	if provider.Settings.Local == nil {
		return nil, nil
	}
	accounts, err := connectorAs[*local.Connector](ctx, s, provider)
	if err != nil {
		return nil, err
	}
	subjects, err := identity.SubjectsOf(ctx, s.db, identityID)
	if err != nil {
		return nil, err
	}
	stamp, err := accounts.PasswordStamp(ctx, subjects)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	return stamp, err
}

// checkWaiting returns errOvertaken for a sign-in that could not be made now.
func (s *Service) checkWaiting(ctx context.Context, flow *Flow, signIn session.Authentication) error {
	provider, err := s.directory.Provider(ctx, signIn.ProviderID)
	if errors.Is(err, database.ErrNotFound) || err == nil && !provider.Enabled {
		return errOvertaken
	}
	if err != nil {
		return err
	}
	stamp, err := s.passwordStamp(ctx, provider, signIn.IdentityID)
	if err == nil && !bytes.Equal(stamp, flow.PasswordStamps[signIn.IdentityID]) {
		return errOvertaken
	}
	return err
}

// takeUp is checkWaiting for a Newcomer or a Merge. It drops one that it refuses, so that the flow can go on.
func (s *Service) takeUp(ctx context.Context, flow *Flow, signIn session.Authentication) error {
	err := s.checkWaiting(ctx, flow, signIn)
	if errors.Is(err, errOvertaken) {
		flow.Newcomer, flow.Merge = nil, nil
		return cmp.Or(s.Save(ctx, flow), err)
	}
	return err
}
