package possession

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// AssertionType is the client_assertion_type of private_key_jwt.
const AssertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

const (
	clockSkew = time.Minute
	// longestAssertion bounds how long one must be remembered for.
	longestAssertion = time.Hour
	// A fetched key set is trusted for keysLifetime, and fetched early for an unknown key at most every keysRetry.
	keysLifetime = 5 * time.Minute
	keysRetry    = 10 * time.Second
)

// Assertion is a client's claim to be itself, which has yet to be checked.
type Assertion struct {
	ClientID string
	token    *jwt.JSONWebToken
}

func refuseAssertion(format string, args ...any) *refusal.Error {
	return refusal.New(refusal.InvalidClient, "The client_assertion is not valid: "+format+".", args...)
}

// ReadAssertion finds out whom an assertion says that it is from.
func ReadAssertion(kind, text string) (Assertion, error) {
	if kind != AssertionType {
		return Assertion{}, refusal.New(refusal.InvalidClient, "The client_assertion_type must be %s.", AssertionType)
	}
	token, err := jwt.ParseSigned(text, dpop.Algorithms)
	var claims jwt.Claims
	if err != nil || token.UnsafeClaimsWithoutVerification(&claims) != nil {
		return Assertion{}, refuseAssertion("it is not a JWT under an algorithm that is supported")
	}
	return Assertion{ClientID: claims.Subject, token: token}, nil
}

// Assertion applies RFC 7523 §3. paths are those of the endpoints that may stand for the issuer as its audience.
func (c *Checker) Assertion(ctx context.Context, client *registry.Client, a Assertion, paths ...string) error {
	claims, err := c.verify(ctx, client, a.token)
	if err != nil {
		return err
	}
	now := c.db.Now()
	isUs := func(path string) bool { return claims.Audience[0] == c.issuer+path }
	switch {
	case !strings.EqualFold(claims.Issuer, client.ID):
		return refuseAssertion("its iss and sub must both be the client's id")
	// With a second audience, that one could use it here.
	case len(claims.Audience) != 1 || !isUs("") && !slices.ContainsFunc(paths, isUs):
		return refuseAssertion("its aud must be %s, and nothing else", c.issuer)
	case claims.ID == "" || claims.Expiry == nil:
		return refuseAssertion("it lacks jti or exp")
	case claims.ValidateWithLeeway(jwt.Expected{Time: now}, clockSkew) != nil:
		return refuseAssertion("it has expired, or is not valid yet")
	case claims.Expiry.Time().Sub(now) > longestAssertion+clockSkew:
		return refuseAssertion("its exp is more than an hour away")
	}
	first, err := c.spend(ctx, client.Anonymous(), client.ID, claims.ID, claims.Expiry.Time())
	if err == nil && !first {
		return refuseAssertion("it has been used before")
	}
	return err
}

func (c *Checker) verify(ctx context.Context, client *registry.Client, token *jwt.JSONWebToken) (claims jwt.Claims, err error) {
	if !client.Protocol.HasKeys() {
		return claims, refuseAssertion("this client has registered no key")
	}
	for _, oldest := range []time.Duration{keysLifetime, keysRetry} {
		set, err := c.keysOf(ctx, client, oldest)
		if err != nil {
			refused := refuseAssertion("the client's keys could not be fetched from its jwks_uri")
			refused.Cause = err
			return claims, refused
		}
		header := token.Headers[0]
		for _, key := range set.Keys {
			fits := key.Use != "enc" && (header.KeyID == "" || key.KeyID == "" || key.KeyID == header.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm)
			if fits && token.Claims(key, &claims) == nil {
				return claims, nil
			}
		}
	}
	return claims, refuseAssertion("it is not signed by any of the client's keys")
}

type fetchedKeys struct {
	text string
	err  error
	at   time.Time
}

// keysOf remembers a failure too, so that nobody can have Lanyard call an address over and over.
func (c *Checker) keysOf(ctx context.Context, client *registry.Client, oldest time.Duration) (set jose.JSONWebKeySet, err error) {
	found := fetchedKeys{text: client.Protocol.Keys}
	if address := client.Protocol.KeysURL; address != "" {
		name := client.ID + address
		shared, _, _ := c.fetching.Do(name, func() (any, error) {
			last, _ := c.fetched.GetIfPresent(name)
			if last, ok := last.(fetchedKeys); ok && (c.db.Now().Sub(last.at) < keysRetry || last.err == nil && c.db.Now().Sub(last.at) < oldest) {
				return last, nil
			}
			body, err := c.caller.Call(context.WithoutCancel(ctx), client, address, nil)
			fresh := fetchedKeys{err: err, at: c.db.Now()}
			if err == nil {
				fresh.text, fresh.err = config.CleanKeySet(string(body))
			}
			c.fetched.Set(name, fresh)
			return fresh, nil
		})
		found = shared.(fetchedKeys)
	}
	if found.err != nil {
		return set, found.err
	}
	err = json.Unmarshal([]byte(found.text), &set)
	return set, err
}
