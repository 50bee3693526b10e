package oidc

import (
	"context"
	"crypto/rand"
	"encoding/json"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// pending is what Begin leaves for Finish, which may run on another node.
type pending struct {
	Callback string `json:"callback"`
	State    string `json:"state"`
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"`
}

// Begin returns an authorization request (OpenID Connect Core §3.1.2.1). The
// saved state holds the PKCE verifier, so the browser must not see it.
func (c *Connector) Begin(ctx context.Context, request connector.Request) (location string, saved []byte, err error) {
	p, err := c.provider(ctx)
	if err != nil {
		return "", nil, err
	}
	signIn := pending{Callback: request.Callback, State: request.State, Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
	if saved, err = json.Marshal(signIn); err != nil {
		return "", nil, err
	}

	options := []oauth2.AuthCodeOption{gooidc.Nonce(signIn.Nonce), oauth2.S256ChallengeOption(signIn.Verifier)}
	acrValues, essential := askForMFA(c.settings.Preset, p, request)
	for name, value := range map[string]string{
		"login_hint": request.LoginHint,
		"prompt":     prompt(c.settings.Preset, p, request),
		"max_age":    maxAge(c.settings.Preset, request),
		"acr_values": acrValues,
		"claims":     essential,
	} {
		if value != "" {
			options = append(options, oauth2.SetAuthURLParam(name, value))
		}
	}
	return c.oauthConfig(p, request.Callback).AuthCodeURL(request.State, options...), saved, nil
}
