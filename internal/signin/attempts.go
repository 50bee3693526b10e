package signin

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// recognize is the step that every sign-in takes once its provider has vouched for it.
func (s *Service) recognize(ctx context.Context, provider *identity.Provider, assertion connector.Assertion) (*identity.Identity, error) {
	who, err := s.directory.Recognize(ctx, provider, assertion)
	if err == nil {
		audit.CountSignIn(ctx, provider.CallbackSlug(), true)
	}
	return who, s.noteFailure(ctx, provider, "", "the identity was not accepted", err)
}

// noteFailure notices a sign-in that err, which it returns, has refused. The
// name that was typed only finds the identity, and is never kept: it may be a password.
func (s *Service) noteFailure(ctx context.Context, provider *identity.Provider, typed, reason string, err error) error {
	refused := refusal.As(err)
	if refused == nil {
		return err
	}
	event := audit.Event{Action: audit.SignInFailed}
	switch refused.Code {
	case refusal.TooManyRequests:
		event.Action, reason = audit.SignInGuessing, "the limit on guesses was reached"
	case refusal.TemporarilyUnavailable:
		typed, reason = "", "the provider could not be reached"
	}
	if who := s.holderOf(ctx, provider, typed); who != nil {
		event.IdentityID, event.AccountID = who.ID, who.AccountID
	}
	event.Detail = reason + ", at " + provider.Slug
	audit.Notice(ctx, event)
	audit.CountSignIn(ctx, provider.CallbackSlug(), false)
	return err
}

// holderOf returns nil if it cannot tell, and the attempt is then recorded without a person.
func (s *Service) holderOf(ctx context.Context, provider *identity.Provider, typed string) *identity.Identity {
	username, err := provider.Qualify(typed)
	if err != nil {
		return nil
	}
	found, _ := s.directory.ByUsernames(ctx, []string{username})
	if len(found) == 0 || found[0].ProviderID != provider.ID {
		return nil
	}
	return found[0]
}

func (s *Service) noteWrongCode(ctx context.Context, mailed *Mailed, refused error) error {
	provider, err := s.directory.Provider(ctx, mailed.ProviderID)
	if err != nil {
		return err
	}
	return s.noteFailure(ctx, provider, mailed.Name, "wrong code", refused)
}
