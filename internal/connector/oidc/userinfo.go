package oidc

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// userinfo returns the provider's further claims about subject, if it has the
// endpoint. go-oidc's own call is not used: it fails on one claim of an odd
// type, and its errors quote the reply.
func (c *Connector) userinfo(ctx context.Context, p *provider, accessToken, subject string) (claims, error) {
	if p.userinfoURL == "" {
		return nil, nil
	}
	body, err := outbound.Get(ctx, c.client, p.userinfoURL, accessToken)
	if err != nil {
		return nil, err
	}
	// Some providers sign the reply (OpenID Connect Core §5.3.2).
	if !json.Valid(body) {
		body, err = p.keys.VerifySignature(ctx, string(bytes.TrimSpace(body)))
		if errors.Is(err, outbound.ErrDown) {
			return nil, err
		}
		if err != nil {
			return nil, errors.New("userinfo is neither JSON nor a JWT signed by the provider")
		}
	}
	var userinfo claims
	if err := json.Unmarshal(body, &userinfo); err != nil {
		return nil, fmt.Errorf("userinfo: %w", err)
	}
	if userinfo.exact("sub") != subject {
		return nil, errors.New("userinfo is about another subject than the ID token")
	}
	return userinfo, nil
}
