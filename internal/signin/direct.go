package signin

import (
	"context"
	"errors"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// WithoutBrowser signs someone in by a password that a client has sent (RFC 6749
// §4.3). Nobody can be asked about a new account, so a newcomer gets one, and can merge it later.
func (s *Service) WithoutBrowser(ctx context.Context, username, password string) (*identity.Account, session.Authentication, error) {
	var signIn session.Authentication
	provider, err := s.passwordProvider(ctx, strings.TrimSpace(username))
	if err != nil {
		return nil, signIn, err
	}
	assertion, err := s.VerifyPassword(ctx, provider, Attempt{Username: username, Password: password})
	var who *identity.Identity
	if err == nil {
		who, err = s.recognize(ctx, provider, assertion)
	}
	if err == nil && who.AccountID == "" {
		who.AccountID, err = s.directory.EnsureAccount(ctx, who.ID)
	}
	if err == nil {
		err = s.refuseIfProtected(ctx, provider, who)
	}
	if refused := refusal.As(err); refused != nil && refused.Code != refusal.TooManyRequests && refused.Code != refusal.TemporarilyUnavailable {
		err = &refusal.Error{Code: refusal.InvalidGrant, Description: refused.Description, Cause: refused.Cause}
	}
	if err != nil {
		return nil, signIn, err
	}
	account, err := s.directory.Account(ctx, who.AccountID)
	return account, s.authentication(ctx, who, provider, assertion), err
}

func (s *Service) refuseIfProtected(ctx context.Context, provider *identity.Provider, who *identity.Identity) error {
	protected, err := factor.Protects(ctx, s.db, who.AccountID)
	if !protected {
		return err
	}
	return s.noteFailure(ctx, provider, who.Username, "the password grant has no second factor", refusal.New(refusal.InvalidGrant,
		"This account has a second factor, which the password grant cannot ask for. Use the authorization code flow."))
}

// passwordProvider repeats no part of the username, which may be a password in the wrong field.
func (s *Service) passwordProvider(ctx context.Context, username string) (*identity.Provider, error) {
	provider, err := s.directory.ProviderOf(ctx, username)
	if errors.Is(err, database.ErrNotFound) || err == nil && (!provider.Enabled || provider.ID == identity.ClientProviderID) {
		return nil, refusal.New(refusal.InvalidGrant, "The username must be whole, as name@domain, in the domain of an identity provider here.")
	}
	if err != nil {
		return nil, err
	}
	if _, err := connectorAs[connector.Password](ctx, s, provider); refusal.Is(err, refusal.NotFound) {
		return nil, refusal.New(refusal.InvalidGrant,
			"%s signs people in only in a browser, so the password grant cannot be used with it. Use the authorization code flow.", provider.Name)
	}
	return provider, nil
}
