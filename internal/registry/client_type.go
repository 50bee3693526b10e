package registry

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// ClientType says what a client is, in the Globus API's words.
type ClientType string

// The types of client.
const (
	// Installed runs on a person's own computer, and has no secret.
	Installed ClientType = "public_installed_client"
	// WebApp runs in a browser, and has no secret.
	WebApp ClientType = "public_webapp_client"
	// Confidential has a secret, and so does Identity, which mostly acts for itself.
	Confidential ClientType = "confidential_client"
	Identity     ClientType = "client_identity"
	// Hybrid has a secret, and may call other services for its own callers. So may the last two.
	Hybrid         ClientType = "hybrid_confidential_client_resource_server"
	ResourceServer ClientType = "resource_server"
	StorageServer  ClientType = "globus_connect_server"
)

// ClientTypes lists the types of client.
func ClientTypes() []string {
	return []string{string(Installed), string(WebApp), string(Confidential), string(Identity), string(Hybrid), string(ResourceServer), string(StorageServer)}
}

// The grant types of RFC 6749 that go with a type of client.
const (
	GrantCode    = "authorization_code"
	GrantRefresh = "refresh_token"
	GrantClient  = "client_credentials"
)

// The grant types of RFC 8628 and RFC 8693.
const (
	GrantDevice   = "urn:ietf:params:oauth:grant-type:device_code"
	GrantExchange = "urn:ietf:params:oauth:grant-type:token-exchange"
)

// GrantTypes is nil for a type that does not exist.
func (t ClientType) GrantTypes() []string {
	switch t {
	case Installed, WebApp:
		return []string{GrantCode, GrantRefresh}
	case Confidential, Identity:
		return []string{GrantCode, GrantClient, GrantRefresh}
	case Hybrid, ResourceServer, StorageServer:
		return []string{GrantCode, GrantClient, GrantRefresh, globus.DependentGrant}
	}
	return nil
}

// GrantTypes are those of the client's type, or those that it registered itself with. Anyone can make an instance, so its secret earns it nothing.
func (c *Client) GrantTypes() []string {
	if c.Protocol.GrantTypes != nil {
		return c.Protocol.GrantTypes
	}
	return c.Registration().Type.GrantTypes()
}

// CheckGrantType refuses a grant type that the client does not have.
func (c *Client) CheckGrantType(grantType string) error {
	if grantType == GrantExchange {
		grantType = globus.DependentGrant
	}
	switch {
	case grantType == GrantDevice && !c.Protocol.DeviceFlow:
		return refusal.New(refusal.UnauthorizedClient, "The device flow is only for clients that are registered for it, with device_flow.")
	case grantType == GrantDevice || slices.Contains(c.GrantTypes(), grantType):
		return nil
	case c.Public() && !c.Dynamic():
		return refusal.New(refusal.UnauthorizedClient, "This grant type needs a client with a secret, and this client is public.")
	}
	return refusal.New(refusal.UnauthorizedClient, "This client has only the grant types %s.", strings.Join(c.GrantTypes(), ", "))
}

// Public reports whether the client has no secret.
func (c *Client) Public() bool { return c.Type == Installed || c.Type == WebApp }

// OnOwnComputer reports whether the client is a program that a person runs themselves.
func (c *Client) OnOwnComputer() bool { return c.Registration().Type == Installed }
