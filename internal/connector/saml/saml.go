// Package saml signs people in at one SAML 2.0 identity provider: in a browser
// by the Web SSO profile, or with a password by ECP.
//
// Both ways end in the same checks: the response is verified against the IdP's
// record from package metadata, its assertion is remembered so that it works
// once, and its attributes are held to the IdP's scopes. Every refusal is a
// *connector.Failure.
package saml

import (
	"context"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"time"

	crewjam "github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
)

// clockSkew is how far an IdP's clock may be from ours, either way.
const clockSkew = 3 * time.Minute

// The library has these only as globals, and by default refuses an IdP whose clock is 90 seconds behind.
func init() { crewjam.MaxIssueDelay, crewjam.MaxClockSkew = clockSkew, clockSkew }

// Replays remembers the assertions that have been used, for every node.
type Replays interface {
	// Remember keeps id at least until the given time. Of all calls with one
	// id, even at once, exactly one is first.
	Remember(ctx context.Context, id string, until time.Time) (first bool, err error)
}

// ServiceProvider is our side, shared by all the IdPs of one entry in the configuration.
type ServiceProvider struct {
	settings     config.SAML
	callback     *url.URL
	keys         []*rsa.PrivateKey
	certificates []*x509.Certificate
}

// NewServiceProvider needs settings with at least one key pair. The callback is
// the assertion consumer service.
func NewServiceProvider(settings config.SAML, callback string) (*ServiceProvider, error) {
	address, err := url.Parse(callback)
	if err != nil {
		return nil, fmt.Errorf("the callback: %w", err)
	}
	if len(settings.Keys) == 0 {
		return nil, errors.New("a SAML service provider needs a key pair")
	}
	sp := &ServiceProvider{settings: settings, callback: address}
	for i, pair := range settings.Keys {
		key, certificate, err := parseKeyPair(pair)
		if err != nil {
			return nil, fmt.Errorf("SAML key pair %d: %w", i+1, err)
		}
		sp.keys, sp.certificates = append(sp.keys, key), append(sp.certificates, certificate)
	}
	return sp, nil
}

// Options make a connector.
type Options struct {
	ServiceProvider *ServiceProvider
	IdP             metadata.IdP //nolint:revive // SAML spells it IdP
	Replays         Replays
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// webSSO is the connector of an IdP that is reached only by browser.
type webSSO struct {
	sp      *ServiceProvider
	idp     metadata.IdP
	replays Replays
	now     func() time.Time
}

// New returns a connector that is also a connector.Password if ECP is on and
// the IdP has an endpoint for it. It is cheap, and contacts nobody.
func New(options Options) connector.Browser {
	c := &webSSO{sp: options.ServiceProvider, idp: options.IdP, replays: options.Replays, now: options.Now}
	if c.now == nil {
		c.now = time.Now
	}
	if c.sp.settings.ECP && c.idp.SOAPURL != "" {
		return &withECP{c}
	}
	return c
}

// library sets up the library for one step of one sign-in, unless the IdP's metadata has expired.
func (c *webSSO) library() (*crewjam.ServiceProvider, error) {
	now := c.now()
	if c.idp.Expired(now) {
		return nil, &connector.Failure{
			Reason:      "This service's copy of the provider's metadata has expired. Tell this service's operator.",
			Unreachable: true,
			Cause:       fmt.Errorf("it was valid until %s", c.idp.ValidUntil.Format(time.RFC3339)),
		}
	}
	var role crewjam.IDPSSODescriptor
	for _, der := range c.idp.Certificates {
		key := crewjam.KeyDescriptor{Use: "signing"}
		key.KeyInfo.X509Data.X509Certificates = []crewjam.X509Certificate{{Data: base64.StdEncoding.EncodeToString(der)}}
		role.KeyDescriptors = append(role.KeyDescriptors, key)
	}
	library := &crewjam.ServiceProvider{
		EntityID:       c.sp.settings.EntityID,
		AcsURL:         *c.sp.callback,
		Key:            c.sp.keys[0],
		Certificate:    c.sp.certificates[0],
		DecryptionKeys: c.sp.keys[1:],
		IDPMetadata:    &crewjam.EntityDescriptor{EntityID: c.idp.EntityID, IDPSSODescriptors: []crewjam.IDPSSODescriptor{role}},
		Clock:          dsig.NewFakeClockAt(now),
		// An IdP refuses the whole request if it cannot give the format named, so none is.
		AuthnNameIDFormat:       crewjam.UnspecifiedNameIDFormat,
		IgnoreCertificateExpiry: true,
		RejectSHA1Signatures:    true,
		RejectUnknownConditions: true,
	}
	if c.idp.WantsSignedRequests {
		library.SignatureMethod = dsig.RSASHA256SignatureMethod
	}
	if contexts := c.sp.settings.AuthnContexts; len(contexts) > 0 {
		library.RequestedAuthnContext = &crewjam.RequestedAuthnContext{Comparison: "exact", AuthnContextClassRefs: contexts}
		library.ValidateAuthnContextClassRef = true
	}
	return library, nil
}
