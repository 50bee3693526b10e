package oidc

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// Finish verifies the provider's answer and reports whom it vouches for. Whether
// the assertion's AuthTime is recent enough is for the caller to judge.
func (c *Connector) Finish(ctx context.Context, answer url.Values, saved []byte) (connector.Assertion, error) {
	var signIn pending
	if json.Unmarshal(saved, &signIn) != nil || signIn.Nonce == "" || answer.Get("state") != signIn.State {
		return connector.Assertion{}, outbound.Refusal("The provider's answer does not belong to this sign-in. Start again.")
	}
	p, err := c.provider(ctx)
	if err != nil {
		return connector.Assertion{}, err
	}
	if err := p.checkAnswer(answer); err != nil {
		return connector.Assertion{}, err
	}
	rawIDToken, accessToken, err := c.redeem(ctx, p, answer.Get("code"), signIn)
	if err != nil {
		return connector.Assertion{}, err
	}
	token, err := c.verifyIDToken(ctx, p, rawIDToken, signIn.Nonce)
	if err != nil {
		return connector.Assertion{}, err
	}

	userinfo, userinfoErr := c.userinfo(ctx, p, accessToken, token.subject)
	assertion, err := c.assertion(token, token.claims.filledFrom(userinfo))
	if err != nil && userinfoErr != nil && c.needsUserinfo(token) {
		reason := fmt.Sprintf("The provider's userinfo could not be used, and its ID token lacks a usable %q claim for the username.",
			c.settings.UsernameClaim)
		return connector.Assertion{}, outbound.CallFailure(reason, userinfoErr)
	}
	return assertion, err
}

// needsUserinfo reports whether the ID token alone yields no username. Only then
// is a failure at userinfo the reason for a refusal.
func (c *Connector) needsUserinfo(token idToken) bool {
	_, err := usernameFromClaim(c.settings.UsernameClaim, token.claims)
	return err != nil && c.settings.Entra == nil
}

func (p *provider) checkAnswer(answer url.Values) error {
	// RFC 9207 §2.4. This comes first: a code from another provider must not
	// be sent to this one, nor its error be shown as this one's.
	if answer.Has("iss") {
		if _, ok := p.recognize(answer.Get("iss")); !ok {
			return &connector.Failure{
				Reason: "The answer came from a different provider than the one that was asked. Start again.",
				Cause:  fmt.Errorf("iss is %.300q, not %q", answer.Get("iss"), p.issuer),
			}
		}
	} else if p.answersWithIssuer {
		return outbound.Refusal("The answer does not say which provider it came from, though this provider's answers always do. Start again.")
	}
	if answer.Has("error") {
		return outbound.Declined(answer.Get("error"), answer.Get("error_description"))
	}
	if answer.Get("code") == "" {
		return outbound.Refusal("The provider's answer has no authorization code. Start again.")
	}
	return nil
}
