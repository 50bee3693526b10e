package oauth

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var errOvertaken = refusal.New(refusal.InvalidGrant, "Access was withdrawn while the tokens were being issued.")

type tokenView struct {
	AccessToken    string `json:"access_token"`
	TokenType      string `json:"token_type"`
	ExpiresIn      int64  `json:"expires_in"`
	RefreshToken   string `json:"refresh_token,omitempty"`
	ResourceServer string `json:"resource_server"`
	Scope          string `json:"scope"`
	State          string `json:"state,omitempty"`
}

type tokensView struct {
	tokenView
	IDToken string `json:"id_token,omitempty"`
	// OtherTokens is never null: the Globus SDK would crash.
	OtherTokens []tokenView `json:"other_tokens"`
}

// tokenReply puts the first token on top, where a stock OAuth client finds it.
func (e *Endpoints) tokenReply(ctx context.Context, client *registry.Client, issued []grant.Issued, state, nonce string) (edge.Reply, error) {
	views := tokenViews(issued, state)
	reply := tokensView{tokenView: views[0], OtherTokens: views[1:]}
	var err error
	if at := slices.IndexFunc(issued, func(one grant.Issued) bool { return slices.Contains(one.Scopes, registry.OpenID) }); at >= 0 {
		reply.IDToken, err = e.idToken(ctx, client, issued[at], reply.AccessToken, nonce)
	}
	return edge.JSON(reply), err
}

func tokenViews(issued []grant.Issued, state string) []tokenView {
	views := make([]tokenView, len(issued))
	for i, one := range issued {
		views[i] = tokenView{
			AccessToken: one.AccessToken, TokenType: tokenType(one.Bound), ExpiresIn: one.ExpiresAt.Unix() - one.IssuedAt.Unix(),
			RefreshToken: one.RefreshToken, ResourceServer: one.Server.ResourceServer, Scope: strings.Join(one.Scopes, " "), State: state,
		}
	}
	return views
}

func tokenType(bound bool) string {
	if bound {
		return dpop.Scheme
	}
	return "Bearer"
}

// signInClaims describe the sign-in that a grant came of. A refresh does not change them (RFC 9470 §6).
type signInClaims struct {
	AuthTime int64    `json:"auth_time,omitempty"`
	ACR      string   `json:"acr,omitempty"`
	AMR      []string `json:"amr,omitempty"`
}

func viewSignIn(g *grant.Grant) signInClaims {
	return signInClaims{AuthTime: unixOrZero(g.AuthenticatedAt), ACR: g.ACR, AMR: g.AMR}
}

type idTokenClaims struct {
	claims
	signInClaims
	Issuer     string `json:"iss"`
	Audience   string `json:"aud"`
	ExpiresAt  int64  `json:"exp"`
	IssuedAt   int64  `json:"iat"`
	SessionID  string `json:"sid,omitempty"`
	Nonce      string `json:"nonce,omitempty"`
	AccessHash string `json:"at_hash"`
}

func (e *Endpoints) idToken(ctx context.Context, client *registry.Client, issued grant.Issued, topToken, nonce string) (string, error) {
	about, err := e.claimsFor(ctx, issued.Grant, issued.Scopes, issued.Paths)
	if err != nil {
		return "", err
	}
	payload, err := json.Marshal(idTokenClaims{
		claims: about, Issuer: e.issuer, Audience: client.ID, ExpiresAt: issued.ExpiresAt.Unix(), IssuedAt: issued.IssuedAt.Unix(),
		signInClaims: viewSignIn(issued.Grant), SessionID: issued.Grant.SessionID, Nonce: nonce, AccessHash: token.AccessHash(client.IDTokenAlgorithm, topToken),
	})
	if err != nil {
		return "", err
	}
	return e.Keys.Sign(client.IDTokenAlgorithm, payload)
}
