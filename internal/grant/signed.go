package grant

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// errAllowsNothing is the cause of the refusal of a signed token none of whose scopes holds.
var errAllowsNothing = errors.New("no scope's conditions are met")

// signedClaims are those of RFC 9068 §2.2, and what the two storage profiles add.
type signedClaims struct {
	Issuer  string `json:"iss"`
	Subject string `json:"sub"`
	// Audience is a string if there is one.
	Audience  jwt.Audience `json:"aud"`
	ExpiresAt int64        `json:"exp"`
	NotBefore int64        `json:"nbf"`
	IssuedAt  int64        `json:"iat"`
	ID        string       `json:"jti"`
	ClientID  string       `json:"client_id"`
	Scope     string       `json:"scope"`

	AuthTime     int64             `json:"auth_time,omitempty"`
	ACR          string            `json:"acr,omitempty"`
	AMR          []string          `json:"amr,omitempty"`
	Actor        *actor            `json:"act,omitempty"`
	Confirmation map[string]string `json:"cnf,omitempty"`
	entitlement.Claims

	WLCGVersion      string `json:"wlcg.ver,omitempty"`
	SciTokensVersion string `json:"ver,omitempty"`
	token.Carried
}

type actor struct {
	Subject string `json:"sub"`
	Actor   *actor `json:"act,omitempty"`
}

// sign makes a token that is checked offline. So it has only what holds now, and lasts no longer than that does.
func (i *Issuer) sign(ctx context.Context, m Minted, one *Issued) error {
	g, settings := m.grant, one.Server.Protocol.Signed
	rights, holder, err := i.weigh(ctx, g, one.Scopes, askedPaths(m.details))
	if err != nil {
		return err
	}
	if len(rights.Scopes) == 0 {
		return refuseEmpty(one, rights)
	}
	if holder == nil {
		if holder, err = i.HolderOf(ctx, g); err != nil {
			return err
		}
	}
	// Whoever holds a JWT can read it, so it has only the claims that its client asked for, and may still see.
	allowed, err := i.scopesBeside(ctx, g)
	if err != nil {
		return err
	}
	allowed = slices.DeleteFunc(allowed, func(name string) bool { return !slices.Contains(m.details, name) })
	about, err := holder.Claims(ctx, g.IdentityID, allowed, m.details)
	if err != nil {
		return err
	}
	holder.RelyUntil(one.ExpiresAt)
	holder.RelyUntil(one.IssuedAt.Add(settings.Lifetime))
	one.Scopes, one.ExpiresAt = rights.forClient(), holder.Until.Truncate(time.Second)
	m.access.ExpiresAt, m.access.Dropped = one.ExpiresAt, allBut(g.Scopes, rights.Scopes)

	claims := signedClaims{
		Issuer: i.url, Subject: g.IdentityID, Audience: one.Server.ResourceURIs(), ClientID: g.ClientID, Scope: strings.Join(rights.ForServer(), " "),
		ExpiresAt: one.ExpiresAt.Unix(), NotBefore: one.IssuedAt.Add(-slowClocks).Unix(), IssuedAt: one.IssuedAt.Unix(), ID: hex.EncodeToString(m.access.Nonce[:]),
		Claims: about, Carried: m.access.Carry(i.keys),
	}
	claims.describe(g, settings.Format, m.access.Thumbprint)
	payload, err := json.Marshal(claims)
	if err == nil {
		one.AccessToken, err = i.keys.SignAs(keyring.TypeAccess, settings.Algorithm, payload)
	}
	return err
}

// slowClocks is how far behind ours a storage system's clock may be.
const slowClocks = time.Minute

func (c *signedClaims) describe(g *Grant, format config.TokenFormat, thumbprint string) {
	if !g.AuthenticatedAt.IsZero() {
		c.AuthTime, c.ACR, c.AMR = g.AuthenticatedAt.Unix(), g.ACR, g.AMR
	}
	for _, id := range slices.Backward(g.Actors) {
		c.Actor = &actor{Subject: id, Actor: c.Actor}
	}
	if thumbprint != "" {
		c.Confirmation = map[string]string{"jkt": thumbprint}
	}
	switch format {
	case config.FormatWLCG:
		c.WLCGVersion = "1.0"
	case config.FormatSciTokens:
		c.SciTokensVersion = "scitoken:2.0"
	}
}

func refuseEmpty(one *Issued, rights Rights) error {
	refused := refusal.New(refusal.InvalidScope, "The operator's rules open none of those paths at %s to this user.", one.Server.ResourceServer)
	for _, name := range one.Scopes {
		if stepUp := rights.Withheld[name]; stepUp != nil {
			refused = refusal.New(refusal.InteractionRequired, "The scope %s needs a stronger or more recent sign-in. Ask the user to authorize again.", name)
			refused.StepUp = stepUp
			break
		}
	}
	refused.Cause = errAllowsNothing
	return refused
}

// signedPaths checks a token's signature, and returns the paths that it was issued with. They are nil if it is not ours.
func (i *Issuer) signedPaths(text string) pathBounds {
	var claims struct {
		Scope string `json:"scope"`
	}
	if payload, err := i.keys.VerifyAs(keyring.TypeAccess, text); err != nil || json.Unmarshal(payload, &claims) != nil {
		return nil
	}
	issued := strings.Fields(claims.Scope)
	return func(s *registry.Scope) []string {
		// The operator may have changed the scope's operation since.
		if !slices.ContainsFunc(issued, func(name string) bool { return strings.HasPrefix(name, s.Rules.Storage.Operation+":/") }) {
			return nil
		}
		return scope.PathsOf(issued, s.Rules.Storage.Operation)
	}
}
