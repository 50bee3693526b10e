package resourceserver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

const tokenPath = "/v2/oauth2/token"

// A Token lets this service call one other service for one person. Printing or
// logging it leaves out the secrets; its JSON form has them, for storage.
type Token struct {
	AccessToken string `json:"access_token"`
	// RefreshToken is set if offline access was asked for and the scopes allow it.
	RefreshToken string `json:"refresh_token,omitempty"`
	// ResourceServer names the service that accepts the token.
	ResourceServer string    `json:"resource_server"`
	Scopes         []string  `json:"scopes"`
	Expiry         time.Time `json:"expiry"`
}

// String describes the token without its secrets.
func (t Token) String() string { return "token for " + t.ResourceServer }

// GoString keeps the secrets out of %#v.
func (t Token) GoString() string { return t.String() }

// LogValue keeps the secrets out of structured logs.
func (t Token) LogValue() slog.Value { return slog.StringValue(t.String()) }

// A DependentRequest says which tokens [Caller.DependentTokens] should get.
type DependentRequest struct {
	// Scopes must all have consent. If there are none, the answer covers every
	// dependency that has.
	Scopes []string
	// Offline asks for refresh tokens too, for work that outlasts the caller's token.
	Offline bool
}

// DependentTokens trades the caller's token for one token per downstream
// service. The error is a [*ConsentRequiredError] if the person has not allowed
// a scope, a [*StepUpError] if she must sign in for it, and [ErrInvalidToken] if
// the caller's token has ended meanwhile.
func (c *Caller) DependentTokens(ctx context.Context, request DependentRequest) ([]Token, error) {
	if c == nil || c.server == nil {
		return nil, errNotAdmitted
	}
	if err := checkScopeNames(request.Scopes); err != nil {
		return nil, err
	}
	form := url.Values{"grant_type": {globus.DependentGrant}, "token": {*c.token}}
	if len(request.Scopes) > 0 {
		form.Set("scope", strings.Join(request.Scopes, " "))
	}
	if request.Offline {
		form.Set("access_type", "offline")
	}
	var reply []wireToken
	if err := c.server.post(ctx, tokenPath, form, &reply); err != nil {
		return nil, c.dependentGrantError(err, request.Scopes)
	}
	tokens := make([]Token, len(reply))
	for i, issued := range reply {
		var err error
		if tokens[i], err = issued.token(); err != nil {
			return nil, err
		}
	}
	for _, scope := range request.Scopes {
		if !slices.ContainsFunc(tokens, func(token Token) bool { return slices.Contains(token.Scopes, scope) }) {
			return nil, unusableReply("has no token for " + scope)
		}
	}
	return tokens, nil
}

func (c *Caller) dependentGrantError(err error, asked []string) error {
	refused, ok := errors.AsType[*refusal](err)
	if !ok || refused.code != "dependent_consent_required" {
		return grantError(c.stepUpIn(err))
	}
	missing := refused.unapprovedScopes
	if len(missing) == 0 {
		missing = asked
	}
	if consent, ok := c.consentRequired(missing); ok {
		return consent
	}
	return unusableReply("asks for consent without saying to what")
}

// stepUpIn returns the challenge in one of Lanyard's refusals, or else err itself.
func (c *Caller) stepUpIn(err error) error {
	if refused, ok := errors.AsType[*refusal](err); ok {
		if stepUp, ok := c.passUp(refused.stepUp); ok {
			return stepUp
		}
	}
	return err
}

func grantError(err error) error {
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusBadRequest && refused.code == "invalid_grant" {
		return fmt.Errorf("%w: Lanyard no longer honours it", ErrInvalidToken)
	}
	return err
}

// Refresh gets a new access token for a long job. Store the result, as its
// refresh token may be new too. [ErrInvalidToken] means that the person's
// permission has ended and the job must stop; [ErrUnavailable] is worth retrying,
// and so is a [*StepUpError] once the person has signed in again.
func (s *Server) Refresh(ctx context.Context, refreshToken string) (Token, error) {
	if refreshToken == "" {
		return Token{}, errors.New("resourceserver: no refresh token; ask for Offline tokens, of scopes that allow them")
	}
	var reply wireToken
	form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {refreshToken}}
	if err := s.post(ctx, tokenPath, form, &reply); err != nil {
		if refused, ok := errors.AsType[*refusal](err); ok && refused.stepUp != nil {
			return Token{}, refused.stepUp.stepUp(arrival{})
		}
		return Token{}, grantError(err)
	}
	reply.RefreshToken = cmp.Or(reply.RefreshToken, refreshToken)
	return reply.token()
}

// Revoke ends an access or refresh token. Revoke a job's refresh token when the
// job is over, or it stays good until it has been idle for months.
func (s *Server) Revoke(ctx context.Context, token string) error {
	return s.post(ctx, tokenPath+"/revoke", url.Values{"token": {token}}, &struct{}{})
}

type wireToken struct {
	AccessToken    string `json:"access_token"`
	RefreshToken   string `json:"refresh_token"`
	TokenType      string `json:"token_type"`
	ResourceServer string `json:"resource_server"`
	Scope          string `json:"scope"`
	ExpiresIn      int64  `json:"expires_in"`
}

func (w wireToken) token() (Token, error) {
	if w.AccessToken == "" || !strings.EqualFold(w.TokenType, "Bearer") {
		return Token{}, unusableReply("is not a bearer token")
	}
	return Token{
		AccessToken:    w.AccessToken,
		RefreshToken:   w.RefreshToken,
		ResourceServer: w.ResourceServer,
		Scopes:         strings.Fields(w.Scope),
		Expiry:         time.Now().Add(time.Duration(w.ExpiresIn) * time.Second),
	}, nil
}
