package oidc

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	gooidc "github.com/coreos/go-oidc/v3/oidc"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

const (
	clockSkew = 3 * time.Minute
	// maxSubjectBytes is from OpenID Connect Core §2.
	maxSubjectBytes = 255
)

// idToken is a verified ID token.
type idToken struct {
	// tenant is empty unless the provider has several.
	tenant  string
	subject string
	claims  claims
}

// verifyIDToken applies OpenID Connect Core §3.1.3.7.
func (c *Connector) verifyIDToken(ctx context.Context, p *provider, raw, nonce string) (idToken, error) {
	keys := &watchedKeys{KeySet: p.keys}
	verified, err := gooidc.NewVerifier(p.issuer, keys, &gooidc.Config{
		ClientID:             c.settings.ClientID,
		SupportedSigningAlgs: p.algorithms,
		// Both are checked below: the library knows nothing of tenants, and
		// allows for no difference between clocks.
		SkipIssuerCheck: true,
		SkipExpiryCheck: true,
	}).Verify(ctx, raw)
	if errors.Is(keys.err, outbound.ErrDown) {
		return idToken{}, outbound.Unreachable(keys.err)
	}
	if err != nil {
		// The library may quote a whole page that it got in place of keys.
		return idToken{}, invalidIDToken("%.300s", err)
	}
	token := idToken{subject: verified.Subject}
	if err := verified.Claims(&token.claims); err != nil {
		return idToken{}, invalidIDToken("%w", err)
	}

	var recognized bool
	token.tenant, recognized = p.recognize(verified.Issuer)
	authorizedParty := token.claims.exact("azp")
	switch {
	case !recognized:
		err = invalidIDToken("iss is %.300q, not %q", verified.Issuer, p.issuer)
	case p.multiTenant() && token.claims.exact("tid") != token.tenant:
		err = invalidIDToken("tid is %.100q, but iss names the tenant %q", token.claims.exact("tid"), token.tenant)
	case authorizedParty != c.settings.ClientID && (authorizedParty != "" || len(verified.Audience) > 1):
		err = invalidIDToken("azp is %.100q, not %q", authorizedParty, c.settings.ClientID)
	case verified.Nonce != nonce:
		err = invalidIDToken("its nonce is not this sign-in's")
	case !usableSubject(token.subject):
		err = invalidIDToken("sub is empty, longer than %d bytes, or not text", maxSubjectBytes)
	case !c.allowsTenant(token.tenant):
		err = outbound.Refusal("Your organization (tenant %s) is not among those allowed to sign in here.", token.tenant)
	default:
		err = checkLifetime(token.claims, c.now())
	}
	return token, err
}

func invalidIDToken(format string, args ...any) error {
	return &connector.Failure{
		Reason: "The provider's ID token could not be verified. Start again, and tell the operator if it keeps happening.",
		Cause:  fmt.Errorf(format, args...),
	}
}

// usableSubject refuses the replacement character because JSON decoding turns
// every invalid byte into it, which would make two subjects one.
func usableSubject(subject string) bool {
	return strings.TrimSpace(subject) != "" && len(subject) <= maxSubjectBytes &&
		!strings.ContainsFunc(subject, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar })
}

// checkLifetime states the offset: a token issued a moment ago is out of date
// only if a clock is wrong.
func checkLifetime(token claims, now time.Time) error {
	const advice = "The operator needs to compare this service's clock with the provider's."
	expiry, start := token.time("exp"), token.time("nbf")
	switch {
	case expiry.IsZero():
		return invalidIDToken("it has no exp")
	case now.Sub(expiry) > clockSkew:
		return outbound.Refusal("The provider's ID token expired %s ago. %s", now.Sub(expiry).Round(time.Second), advice)
	case start.Sub(now) > clockSkew:
		return outbound.Refusal("The provider's ID token is not valid for another %s. %s", start.Sub(now).Round(time.Second), advice)
	}
	return nil
}

// watchedKeys keeps the error that the verifier flattens to text, so that keys
// out of reach can be told from a bad signature.
type watchedKeys struct {
	gooidc.KeySet
	err error
}

func (k *watchedKeys) VerifySignature(ctx context.Context, jwt string) ([]byte, error) {
	payload, err := k.KeySet.VerifySignature(ctx, jwt)
	if k.err = err; err != nil && ctx.Err() != nil {
		k.err = fmt.Errorf("%w: %w", outbound.ErrDown, ctx.Err())
	}
	return payload, err
}
