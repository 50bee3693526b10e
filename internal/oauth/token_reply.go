package oauth

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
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
	views, err := e.tokenViews(ctx, issued, state)
	if err != nil {
		return edge.Reply{}, err
	}
	reply := tokensView{tokenView: views[0], OtherTokens: views[1:]}
	if slices.Contains(issued[0].Scopes, registry.OpenID) {
		reply.IDToken, err = e.idToken(ctx, client, issued[0], nonce)
	}
	return edge.JSON(reply), err
}

func (e *Endpoints) tokenViews(ctx context.Context, issued []grant.Issued, state string) ([]tokenView, error) {
	views := make([]tokenView, len(issued))
	for i, one := range issued {
		server, err := e.Credentials.Registry.AnyClient(ctx, one.Grant.ServerID)
		if err != nil {
			return nil, err
		}
		if server == nil {
			return nil, errOvertaken
		}
		views[i] = tokenView{
			AccessToken: one.AccessToken, TokenType: "Bearer", ExpiresIn: one.ExpiresAt.Unix() - one.IssuedAt.Unix(),
			RefreshToken: one.RefreshToken, ResourceServer: server.ResourceServer, Scope: strings.Join(one.Scopes, " "), State: state,
		}
	}
	return views, nil
}

type idTokenClaims struct {
	claims
	Issuer     string `json:"iss"`
	Audience   string `json:"aud"`
	ExpiresAt  int64  `json:"exp"`
	IssuedAt   int64  `json:"iat"`
	AuthTime   int64  `json:"auth_time,omitempty"`
	Nonce      string `json:"nonce,omitempty"`
	AccessHash string `json:"at_hash"`
}

func (e *Endpoints) idToken(ctx context.Context, client *registry.Client, issued grant.Issued, nonce string) (string, error) {
	account, err := e.Directory.Account(ctx, issued.Grant.AccountID)
	if errors.Is(err, database.ErrNotFound) || err == nil && account.Identity(issued.Grant.IdentityID) == nil {
		return "", errOvertaken
	}
	if err != nil {
		return "", err
	}
	about, err := e.claimsFor(ctx, account, account.Identity(issued.Grant.IdentityID), issued.Scopes)
	if err != nil {
		return "", err
	}
	payload, err := json.Marshal(idTokenClaims{
		claims: about, Issuer: e.issuer, Audience: client.ID, ExpiresAt: issued.ExpiresAt.Unix(), IssuedAt: issued.IssuedAt.Unix(),
		AuthTime: unixOrZero(issued.Grant.AuthenticatedAt), Nonce: nonce, AccessHash: token.AccessHash(client.IDTokenAlgorithm, issued.AccessToken),
	})
	if err != nil {
		return "", err
	}
	return e.Keys.Sign(client.IDTokenAlgorithm, payload)
}
