// Package oidc signs people in at any standard OpenID Connect provider, by the
// authorization code flow with PKCE and a nonce.
//
// Begin sends the browser off. Finish checks the answer, redeems its code,
// verifies the ID token, fills the gaps from userinfo, and turns the claims into
// an assertion. Every refusal is a *connector.Failure.
package oidc

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// Connector is one upstream provider. It is safe for concurrent use.
type Connector struct {
	settings config.OIDC
	client   *http.Client
	now      func() time.Time

	cached      atomic.Pointer[cachedProvider]
	discoveries singleflight.Group
}

var _ connector.Browser = (*Connector)(nil)

// New does not contact the provider, so one that is down cannot stop a start.
func New(settings config.OIDC) *Connector {
	settings.Issuer = canonicalIssuer(settings.Issuer)
	return &Connector{
		settings: settings,
		client:   outbound.NewClient(settings.Issuer, http.DefaultTransport),
		now:      time.Now,
	}
}

// Check reads the provider's discovery document and keys afresh. Only a sign-in
// can show whether the provider accepts the client's secret.
func (c *Connector) Check(ctx context.Context) error {
	p, err := c.discover(ctx)
	if err != nil {
		return err
	}
	var published struct{ Keys []struct{} }
	if err := outbound.GetJSON(ctx, c.client, p.keysURL, "", &published); err != nil {
		return outbound.CallFailure("The provider's signing keys could not be read.", err)
	}
	if len(published.Keys) == 0 {
		return outbound.Refusal("The provider publishes no signing keys at %s.", p.keysURL)
	}
	return nil
}

func (c *Connector) oauthConfig(p *provider, callback string) *oauth2.Config {
	return &oauth2.Config{
		ClientID:     c.settings.ClientID,
		ClientSecret: c.settings.ClientSecret,
		Endpoint:     p.endpoint,
		RedirectURL:  callback,
		Scopes:       c.settings.Scopes,
	}
}
