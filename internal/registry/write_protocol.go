package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// ProtocolChange is the part of a ClientChange that goes beyond plain OAuth.
type ProtocolChange struct {
	DeviceFlow, RequirePAR, RequireDPoP *bool
	Keys, KeysURL, LogoutURL            *string
	GrantTypes                          *[]string
	AuthMethod, Scope                   *string
}

// apply reads the stored settings again, since the caller's copy is from before it held the client.
func (c ProtocolChange) apply(ctx context.Context, tx *database.Tx, client *Client) error {
	var stored []byte
	var p config.Protocol
	err := cmp.Or(
		input.Clean(c.Scope, "scope", input.Description),
		input.Clean(c.Keys, "jwks", unlessEmpty(config.CleanKeySet)),
		input.Clean(c.KeysURL, "jwks_uri", unlessEmpty(cleanEndpoint)),
		input.Clean(c.LogoutURL, "backchannel_logout_uri", unlessEmpty(cleanEndpoint)),
		tx.Get(ctx, `SELECT protocol FROM clients WHERE id = $1`, client.ID).Scan(&stored),
	)
	if err == nil {
		err = json.Unmarshal(stored, &p)
	}
	if err != nil {
		return err
	}
	p.DeviceFlow, p.RequirePAR, p.RequireDPoP = *cmp.Or(c.DeviceFlow, &p.DeviceFlow), *cmp.Or(c.RequirePAR, &p.RequirePAR), *cmp.Or(c.RequireDPoP, &p.RequireDPoP)
	p.Keys, p.KeysURL, p.GrantTypes = *cmp.Or(c.Keys, &p.Keys), *cmp.Or(c.KeysURL, &p.KeysURL), *cmp.Or(c.GrantTypes, &p.GrantTypes)
	p.AuthMethod, p.Scope = *cmp.Or(c.AuthMethod, &p.AuthMethod), *cmp.Or(c.Scope, &p.Scope)
	switch {
	case p.Keys != "" && p.KeysURL != "":
		return refusal.New(refusal.InvalidRequest, "A client has jwks or jwks_uri, and not both.")
	case p.HasKeys() && client.Public():
		return refusal.New(refusal.InvalidRequest, "A public client cannot keep a key, and so has no jwks or jwks_uri.")
	}
	return tx.Exec(ctx, `UPDATE clients SET protocol = $2, backchannel_logout_uri = coalesce($3, backchannel_logout_uri) WHERE id = $1`,
		client.ID, asJSON(p), c.LogoutURL)
}

func cleanEndpoint(address string) (string, error) {
	if len(address) > maxURLBytes {
		return "", fmt.Errorf("is longer than %d bytes", maxURLBytes)
	}
	return address, config.CheckEndpoint(address)
}

func unlessEmpty(clean func(string) (string, error)) func(field, text string) (string, error) {
	return func(field, text string) (string, error) {
		if text = strings.TrimSpace(text); text == "" {
			return "", nil
		}
		cleaned, err := clean(text)
		if err != nil {
			return "", refusal.New(refusal.InvalidRequest, "The %s: %v.", field, err)
		}
		return cleaned, nil
	}
}
