package registry

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// Client is an app, a service, or both.
type Client struct {
	ID string
	// Name is what to call it in front of people. It marks a self-registered client
	// as such, so that no page can forget to, and is the template's for an instance.
	Name string
	// OwnName is the name that it was registered under.
	OwnName    string
	Type       ClientType
	Owner      string
	TermsURL   string
	PrivacyURL string
	// ResourceServer is its name in token replies: a DNS name, or else its id.
	ResourceServer         string
	RedirectURIs           []string
	PostLogoutRedirectURIs []string
	// RequiredProviders are ids. If there are any, it must see an identity from one of them.
	RequiredProviders []string
	// PreselectedProvider is the id of the provider to offer first, or empty.
	PreselectedProvider string
	// OwnProvider is the id of the provider whose identities it may manage, or empty.
	OwnProvider string
	// PasswordGrant lets it send people's passwords, and get PasswordGrantScopes without their being asked.
	PasswordGrant       bool
	PasswordGrantScopes []string
	IDTokenAlgorithm    string
	Rotation            config.Rotation
	Protocol            config.Protocol
	// LogoutURL is its backchannel_logout_uri, or empty.
	LogoutURL string
	// Declared is set for a client that the operator put in the configuration file.
	Declared bool
	Enabled  bool
	// ProjectID is empty for a declared client, a child of one, and an instance.
	ProjectID string
	// ParentID is the client that made it, or its template, or empty.
	ParentID string
	// Template is nil unless it is an instance.
	Template *Client
	// Visible lets those outside its project look it up.
	Visible bool
	// NamedGrants lets people name their logins, if it runs on their own computer.
	NamedGrants bool
	// ExpiresAt is set for an instance that has never completed a login.
	ExpiresAt time.Time

	instance bool
	secrets  []storedSecret
	// registrationDigest is nil unless it registered itself.
	registrationDigest []byte
}

type storedSecret struct {
	id     string
	digest []byte
}

// Registration returns the client that someone vouched for: c, or its template.
func (c *Client) Registration() *Client { return cmp.Or(c.Template, c) }

// SelfRegistered reports whether a developer chose its name and its words, and not the operator.
func (c *Client) SelfRegistered() bool { return !c.Registration().Declared }

// DNSName is the name that the operator gave it as a resource server, or empty.
func (c *Client) DNSName() string {
	if c.ResourceServer == c.ID {
		return ""
	}
	return c.ResourceServer
}

// ResourceURIs are what resource indicators (RFC 8707) and signed tokens call it.
func (c *Client) ResourceURIs() []string {
	switch {
	case len(c.Protocol.ResourceURIs) > 0:
		return c.Protocol.ResourceURIs
	case c.DNSName() != "":
		return []string{"https://" + c.ResourceServer}
	}
	return []string{"urn:uuid:" + c.ID}
}

// AnswersTo reports whether a resource or audience parameter means this server.
func (c *Client) AnswersTo(target string) bool {
	return target == c.ResourceServer || target == c.ID ||
		slices.ContainsFunc(c.ResourceURIs(), func(uri string) bool { return strings.TrimSuffix(uri, "/") == strings.TrimSuffix(target, "/") })
}

// ServesAddress reports whether a resource is some address at an origin that is this server's. That is
// what a client sends once it has read protected resource metadata (RFC 9728 §3.3).
func (c *Client) ServesAddress(resource string) bool {
	u, err := url.Parse(resource)
	return err == nil && u.Host != "" && c.ID != AuthServerID && c.AnswersTo(u.Scheme+"://"+u.Host)
}

// Credential is a secret that a client has just proved it knows. It is zero for one that used a key.
type Credential struct {
	ID     string
	Secret string
}

// Client returns an enabled client, or nil.
func (r *Registry) Client(ctx context.Context, id string) (*Client, error) {
	client, err := r.AnyClient(ctx, id)
	if client == nil || !client.Enabled {
		return nil, err
	}
	return client, err
}

// AnyClient returns a client even if it is disabled, or nil if there is none or it was deleted.
func (r *Registry) AnyClient(ctx context.Context, id string) (*Client, error) {
	id, ok := CanonicalID(id)
	if !ok {
		return nil, nil
	}
	client, err := r.clients.Get(ctx, id)
	if err != nil || client == nil || !client.instance {
		return client, err
	}
	return r.underTemplate(ctx, client)
}

// CanonicalID returns a UUID as it is stored, and false for anything else.
func CanonicalID(text string) (string, bool) {
	const hyphenatedLength = 36
	if len(text) != hyphenatedLength || uuid.Validate(text) != nil {
		return "", false
	}
	return strings.ToLower(text), true
}

// CheckSecret reports whether a secret is one of the client's.
func (r *Registry) CheckSecret(client *Client, secret string) (Credential, bool) {
	digest := r.secretDigest(client.ID, secret)
	for _, stored := range client.secrets {
		if hmac.Equal(stored.digest, digest[:]) {
			return Credential{ID: stored.id, Secret: secret}, true
		}
	}
	return Credential{}, false
}

func (r *Registry) secretDigest(clientID, secret string) [sha256.Size]byte {
	return r.keys.Sum("client secret", clientID, secret)
}

func (r *Registry) loadClient(ctx context.Context, id string) (*Client, error) {
	c := Client{ID: id}
	var redirects, logoutRedirects, passwordScopes, protocol []byte
	err := r.db.Get(ctx, `
		SELECT name, type, owner, terms_url, privacy_url, coalesce(resource_server, id), redirect_uris,
			post_logout_redirect_uris, id_token_algorithm, rotation, declared, enabled,
			preselected_provider_id, own_provider_id, password_grant, password_grant_scopes,
			project_id, parent_id, instance, expires_at, visible OR declared, named_grants, protocol, backchannel_logout_uri, registration_digest
		FROM clients WHERE id = $1 AND NOT deleted`, id).
		Scan(&c.OwnName, &c.Type, &c.Owner, &c.TermsURL, &c.PrivacyURL, &c.ResourceServer, &redirects,
			&logoutRedirects, &c.IDTokenAlgorithm, &c.Rotation, &c.Declared, &c.Enabled,
			&c.PreselectedProvider, &c.OwnProvider, &c.PasswordGrant, &passwordScopes,
			&c.ProjectID, &c.ParentID, &c.instance, &c.ExpiresAt, &c.Visible, &c.NamedGrants, &protocol, &c.LogoutURL, &c.registrationDigest)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if c.Name = c.OwnName; !c.Declared {
		c.Name += " (self-registered)"
	}
	err = errors.Join(json.Unmarshal(redirects, &c.RedirectURIs), json.Unmarshal(logoutRedirects, &c.PostLogoutRedirectURIs),
		json.Unmarshal(passwordScopes, &c.PasswordGrantScopes), json.Unmarshal(protocol, &c.Protocol))
	if err != nil {
		return nil, err
	}
	c.RequiredProviders, err = database.Column[string](ctx, r.db,
		`SELECT provider_id FROM required_providers WHERE client_id = $1 ORDER BY position`, id)
	if err != nil {
		return nil, err
	}
	c.secrets, err = database.All(ctx, r.db, func(row database.Row) (s storedSecret, err error) {
		err = row.Scan(&s.id, &s.digest)
		return s, err
	}, `SELECT id, digest FROM client_secrets WHERE client_id = $1`, id)
	return &c, err
}
