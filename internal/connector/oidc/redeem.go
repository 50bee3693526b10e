package oidc

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// redeem makes the token request (OpenID Connect Core §3.1.3.1).
func (c *Connector) redeem(ctx context.Context, p *provider, code string, signIn pending) (idToken, accessToken string, err error) {
	tokens, err := outbound.Redeem(ctx, c.client, c.oauthConfig(p, signIn.Callback), code, signIn.Verifier)
	if err != nil {
		return "", "", err
	}
	idToken, _ = tokens.Extra("id_token").(string)
	if idToken == "" {
		return "", "", outbound.Refusal("The provider sent no ID token. The operator needs to check that it grants this service the openid scope.")
	}
	return idToken, tokens.AccessToken, nil
}
