package edge

import (
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var errBadClient = refusal.New(refusal.InvalidClient, "The client is not known or is disabled, or its secret is wrong.")

// Credentials checks what programs send to prove who they are.
type Credentials struct {
	Registry *registry.Registry
	Grants   *grant.Issuer
}

// Client is a confidential client that has shown its secret, or a public one that has given its id.
type Client struct {
	*registry.Client
	// Credential is zero for a public client.
	Credential registry.Credential
}

// Client authenticates a client by Basic or by the form (RFC 6749 §2.3.1).
func (c Credentials) Client(r *Request) (Client, error) {
	id, secret, err := ClientCredentials(r)
	if err != nil {
		return Client{}, err
	}
	if id == "" {
		return Client{}, refusal.New(refusal.InvalidClient,
			"The client is not identified. Send its id and secret by HTTP Basic, or client_id and client_secret in the form.")
	}
	client, err := c.Registry.Client(r.Context(), id)
	if err != nil {
		return Client{}, err
	}
	if client == nil {
		return Client{}, errBadClient
	}
	r.ClientID = client.ID
	if client.Public() && secret == "" {
		return Client{Client: client}, nil
	}
	credential, ok := c.Registry.CheckSecret(client, secret)
	// The RFC form-encodes a secret inside Basic, and half of all clients do not.
	if decoded, err := url.QueryUnescape(secret); !ok && err == nil && decoded != secret {
		credential, ok = c.Registry.CheckSecret(client, decoded)
	}
	if !ok {
		return Client{}, errBadClient
	}
	return Client{Client: client, Credential: credential}, nil
}

// ConfidentialClient is Client, for those with a secret.
func (c Credentials) ConfidentialClient(r *Request) (Client, error) {
	client, err := c.Client(r)
	if err == nil && client.Public() {
		return Client{}, refusal.New(refusal.InvalidClient, "This needs a client with a secret, and this client is public.")
	}
	return client, err
}

// ClientCredentials returns the client id and secret that a request claims, unchecked.
func ClientCredentials(r *Request) (id, secret string, err error) {
	formID, formSecret := r.Posted.Get("client_id"), r.Posted.Get("client_secret")
	id, secret, basic := r.BasicAuth()
	if !basic {
		return formID, formSecret, nil
	}
	if decoded, err := url.QueryUnescape(id); err == nil {
		id = decoded
	}
	// Repeating the same credentials in the form is common, and harmless.
	decoded, _ := url.QueryUnescape(secret)
	if formID != "" && !strings.EqualFold(formID, id) || formSecret != "" && formSecret != secret && formSecret != decoded {
		return "", "", refusal.New(refusal.InvalidRequest, "The Authorization header and the form name different client credentials. Send one or the other.")
	}
	return id, secret, nil
}

// Bearer returns the request's access token for Lanyard's own API (RFC 6750 §2.1, §2.2).
func (c Credentials) Bearer(r *Request) (*grant.Active, error) {
	return c.BearerFor(r, globus.AuthServer)
}

// BearerFor is Bearer for any resource server that Lanyard itself runs.
func (c Credentials) BearerFor(r *Request, server string) (*grant.Active, error) {
	text := r.Posted.Get("access_token")
	if scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		if text != "" {
			return nil, refusal.New(refusal.InvalidRequest, "Send the access token in the header or in the form, not both.")
		}
		text = strings.TrimSpace(rest)
	}
	if text == "" {
		return nil, refusal.New(refusal.Unauthorized, "Send an access token in the header Authorization: Bearer.")
	}
	active, err := c.Grants.Inspect(r.Context(), text)
	switch {
	case err != nil:
		return nil, err
	case active == nil:
		return nil, refusal.New(refusal.InvalidToken, "The access token is not valid: it has expired, was revoked, or was not issued here.")
	case active.Server.ResourceServer != server:
		return nil, refusal.New(refusal.InvalidToken,
			"That token is for %s. Use the one whose resource_server is %s.", active.Server.ResourceServer, server)
	}
	r.ClientID = active.Client.ID
	return active, nil
}

// NeedScope is the refusal of a token that lacks a scope.
func NeedScope(scope string) error {
	refused := refusal.New(refusal.InsufficientScope, "This needs a token with the scope %s.", scope)
	refused.Scopes = []string{scope}
	return refused
}
