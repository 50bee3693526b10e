// Package login signs a person in from a terminal, by the device flow (RFC 8628),
// and keeps the tokens for the scripts that they run there.
package login

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/oauth2"
)

// Request is what a login asks for.
type Request struct {
	ClientID string
	// Scopes are added to those of the login that it replaces.
	Scopes []string
	// Parameters are any more of an authorization request's.
	Parameters url.Values
}

// Pending is a login that waits for the person.
type Pending struct {
	*oauth2.DeviceAuthResponse
	account *Account
	server  *server
	scopes  []string
}

// Every login has these, for whoami and for refresh tokens.
var baseScopes = []string{"openid", "profile", "offline_access"}

var errTooLate = errors.New("the code expired before it was entered; run lanyard login again")

// Begin gets the code that the person must enter.
func (a *Account) Begin(ctx context.Context, request Request) (*Pending, error) {
	// What could not be stored is better refused before the person has done anything.
	var earlier []string
	err := a.locked(ctx, func(stored *record) error {
		earlier = stored.Scopes
		return nil
	})
	if err != nil {
		return nil, err
	}
	s, err := discover(ctx, a.Issuer, request.ClientID)
	if err != nil {
		return nil, err
	}
	if s.DeviceURL == "" {
		return nil, fmt.Errorf("%s does not offer the device flow", a.Issuer)
	}
	p := &Pending{account: a, server: s, scopes: slices.Clone(earlier)}
	for _, scope := range request.Scopes {
		if !slices.Contains(p.scopes, scope) {
			p.scopes = append(p.scopes, scope)
		}
	}
	options := []oauth2.AuthCodeOption{oauth2.SetAuthURLParam("scope", strings.Join(slices.Concat(baseScopes, p.scopes), " "))}
	for name := range request.Parameters {
		options = append(options, oauth2.SetAuthURLParam(name, request.Parameters.Get(name)))
	}
	p.DeviceAuthResponse, err = s.oauth().DeviceAuth(withClient(ctx), options...)
	switch {
	case codeOf(err) == "invalid_scope" && len(earlier) > 0:
		return nil, fmt.Errorf("%w (the last login's scopes are asked for too; lanyard logout drops them)", s.explain(err))
	case err != nil:
		return nil, s.explain(err)
	case p.DeviceCode == "" || p.UserCode == "" || p.Expiry.IsZero() || !isSafe(p.VerificationURI):
		return nil, fmt.Errorf("%s gave no code, or no https address at which to enter it", a.Issuer)
	}
	p.UserCode, p.VerificationURI = Printable(p.UserCode), Printable(p.VerificationURI)
	return p, nil
}

// Finish waits for the person, and stores the tokens in place of the last login's, which it
// revokes. The warning says if that last part failed.
func (p *Pending) Finish(ctx context.Context) (warning, err error) {
	reply, err := p.wait(ctx)
	if err != nil {
		return nil, err
	}
	tokens, err := tokensIn(reply)
	if err != nil {
		return nil, err
	}
	// From here on, an interruption would leave tokens that nobody can revoke.
	ctx = context.WithoutCancel(ctx)
	fresh := &record{Issuer: p.account.Issuer, ClientID: p.server.clientID, Scopes: p.scopes, Tokens: tokens}
	var replaced *record
	err = p.account.locked(ctx, func(stored *record) error {
		replaced = stored
		return p.account.write(fresh)
	})
	if err != nil {
		return nil, errors.Join(err, p.server.revokeAll(ctx, fresh))
	}
	if err := p.server.revokeAll(ctx, replaced); err != nil {
		return fmt.Errorf("the last login's tokens were not revoked; end them at %s/v2/web/consents: %w", p.account.Issuer, err), nil
	}
	return nil, nil
}

// wait polls until the code is used or expires. It sits out a restart of the server.
func (p *Pending) wait(ctx context.Context) (*oauth2.Token, error) {
	waiting, cancel := context.WithDeadline(withClient(ctx), p.Expiry)
	defer cancel()
	tooLate := errTooLate
	for {
		reply, err := p.server.oauth().DeviceAccessToken(waiting, p.DeviceAuthResponse)
		switch {
		case err == nil:
			return reply, nil
		case ctx.Err() != nil:
			return nil, errors.New("the login was interrupted")
		case waiting.Err() != nil || codeOf(err) == "expired_token":
			return nil, tooLate
		case codeOf(err) == "access_denied":
			return nil, errors.New("the login was denied")
		case !isPassing(err):
			return nil, p.server.explain(err, p.DeviceCode)
		}
		tooLate = fmt.Errorf("%w (while waiting: %w)", errTooLate, p.server.explain(err, p.DeviceCode))
		p.Interval = max(p.Interval, min(2*p.Interval, 60)) // §3.5 asks for a lower rate after a failure.
	}
}

// Logout revokes the tokens, and then forgets them. If that fails it keeps them for
// another try, unless forced, when the failure is only a warning.
func (a *Account) Logout(ctx context.Context, force bool) (warning, err error) {
	err = a.locked(ctx, func(stored *record) error {
		if len(stored.Tokens) == 0 {
			return a.notLoggedIn()
		}
		s, err := discover(ctx, a.Issuer, stored.ClientID)
		if err == nil {
			err = s.revokeAll(ctx, stored)
		}
		if err != nil && !force {
			return fmt.Errorf("still logged in, as the tokens could not be revoked; try again, or forget them with --force: %w", err)
		}
		if err != nil {
			warning = fmt.Errorf("the tokens were not revoked; end them at %s/v2/web/consents: %w", a.Issuer, err)
		}
		return a.remove()
	})
	return warning, err
}
