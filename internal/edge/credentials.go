package edge

import (
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/possession"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var errBadClient = refusal.New(refusal.InvalidClient, "The client is not known or is disabled, or its secret is wrong.")

// Credentials checks what programs send to prove who they are.
type Credentials struct {
	Registry   *registry.Registry
	Grants     *grant.Issuer
	Possession *possession.Checker
}

// Client is a confidential client that has shown its secret or its key, or a public one that has given its id.
type Client struct {
	*registry.Client
	// Credential is zero unless it has shown a secret.
	Credential registry.Credential
}

// Client authenticates a client by Basic or by the form (RFC 6749 §2.3.1, RFC 7523 §2.2).
func (c Credentials) Client(r *Request) (Client, error) {
	if r.Posted.Has("client_assertion") {
		return c.assertedClient(r)
	}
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

// TokenPath is the token endpoint, which many clients name as the audience of any assertion.
const TokenPath = "/v2/oauth2/token"

func (c Credentials) assertedClient(r *Request) (Client, error) {
	id, secret, err := ClientCredentials(r)
	if err != nil || secret != "" {
		return Client{}, refusal.New(refusal.InvalidRequest, "Send a client_assertion or a client secret, not both.")
	}
	assertion, err := possession.ReadAssertion(r.Posted.Get("client_assertion_type"), r.Posted.Get("client_assertion"))
	if err != nil {
		return Client{}, err
	}
	client, err := c.Registry.Client(r.Context(), assertion.ClientID)
	if err != nil {
		return Client{}, err
	}
	if client == nil || id != "" && !strings.EqualFold(id, client.ID) {
		return Client{}, refusal.New(refusal.InvalidClient, "The client_assertion's sub is not the id of this client, or the client is not known.")
	}
	r.ClientID = client.ID
	err = c.Possession.Assertion(r.Context(), client, assertion, TokenPath, r.URL.Path)
	if refusal.Is(err, refusal.InvalidClient) {
		audit.Notice(r.Context(), audit.Event{Action: audit.ClientRefused, ClientID: client.ID, Detail: "bad assertion"})
	}
	if err != nil {
		return Client{}, err
	}
	return Client{Client: client}, nil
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
