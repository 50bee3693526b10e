package registry

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	maxRedirects = 50
	maxURLBytes  = 2048
)

// ErrBadRedirect is the cause of the refusal of a redirect address.
var ErrBadRedirect = errors.New("not a redirect address")

// ClientChange changes the fields that are not nil. An empty link or provider removes it.
type ClientChange struct {
	Name                                  *string
	Visible, NamedGrants                  *bool
	RedirectURIs, PostLogoutRedirectURIs  *[]string
	TermsURL, PrivacyURL                  *string
	RequiredProvider, PreselectedProvider *string
	IDTokenAlgorithm, Rotation            *string
	ProtocolChange
}

// NewClient is a client to register.
type NewClient struct {
	Type                ClientType
	ProjectID, ParentID string
	ClientChange
}

// CreateClient registers a client with no secret yet, and returns its id.
func (r *Registry) CreateClient(ctx context.Context, tx *database.Tx, wanted NewClient) (string, error) {
	if err := checkChoice("client_type", (*string)(&wanted.Type), ClientTypes()...); err != nil {
		return "", err
	}
	client := &Client{ID: uuid.NewString(), Type: wanted.Type, ProjectID: wanted.ProjectID, ParentID: wanted.ParentID}
	if err := insertClient(ctx, tx, client, ""); err != nil {
		return "", err
	}
	wanted.Name = cmp.Or(wanted.Name, new(string))
	return client.ID, r.UpdateClient(ctx, tx, client, wanted.ClientChange)
}

func insertClient(ctx context.Context, tx *database.Tx, c *Client, name string) error {
	rotation := config.RotateNever
	if c.Public() {
		rotation = config.RotateWithOverlap
	}
	return tx.Exec(ctx, `
		INSERT INTO clients (id, name, type, owner, terms_url, privacy_url, redirect_uris, post_logout_redirect_uris,
			id_token_algorithm, rotation, declared, enabled, created_at, project_id, parent_id, instance, expires_at)
		VALUES ($1, $2, $3, '', '', '', '[]', '[]', $4, $5, FALSE, TRUE, $6, $7, $8, $9, $10)`,
		c.ID, name, string(c.Type), keyring.RS256, string(rotation), tx.Now(),
		database.OrNull(c.ProjectID), database.OrNull(c.ParentID), c.instance, c.ExpiresAt)
}

// UpdateClient changes a self-registered client. The caller has checked that its providers exist.
func (r *Registry) UpdateClient(ctx context.Context, tx *database.Tx, client *Client, c ClientChange) error {
	if err := c.clean(client.Type); err != nil {
		return err
	}
	err := tx.Exec(ctx, `
		UPDATE clients SET name = coalesce($2, name), visible = coalesce($3, visible), named_grants = coalesce($4, named_grants),
			redirect_uris = coalesce($5, redirect_uris), post_logout_redirect_uris = coalesce($6, post_logout_redirect_uris),
			terms_url = coalesce($7, terms_url), privacy_url = coalesce($8, privacy_url),
			preselected_provider_id = nullif(coalesce($9, preselected_provider_id), ''),
			id_token_algorithm = coalesce($10, id_token_algorithm), rotation = coalesce($11, rotation)
		WHERE id = $1`,
		client.ID, c.Name, c.Visible, c.NamedGrants, jsonListIfGiven(c.RedirectURIs), jsonListIfGiven(c.PostLogoutRedirectURIs),
		c.TermsURL, c.PrivacyURL, c.PreselectedProvider, c.IDTokenAlgorithm, c.Rotation)
	if err == nil && c.ProtocolChange != (ProtocolChange{}) {
		err = c.apply(ctx, tx, client)
	}
	if err == nil && c.RequiredProvider != nil {
		err = requireProviders(ctx, tx, client.ID, strings.Fields(*c.RequiredProvider))
	}
	if err != nil || c.Name == nil || *c.Name == client.OwnName {
		return err
	}
	if err := checkNameIsFree(ctx, tx, *c.Name); err != nil || client.Public() {
		return err
	}
	return r.directory.DeclareClient(ctx, tx, client.ID, *c.Name)
}

func requireProviders(ctx context.Context, tx *database.Tx, clientID string, providerIDs []string) error {
	if err := tx.Exec(ctx, `DELETE FROM required_providers WHERE client_id = $1`, clientID); err != nil {
		return err
	}
	for position, id := range providerIDs {
		err := tx.Exec(ctx, `INSERT INTO required_providers (client_id, provider_id, position) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			clientID, id, position)
		if err != nil {
			return err
		}
	}
	return nil
}

func (c ClientChange) clean(clientType ClientType) error {
	redirects := func(field string, uris []string) ([]string, error) { return cleanRedirects(field, uris, clientType) }
	return cmp.Or(
		input.Clean(c.Name, "name", input.Name),
		input.Clean(c.RedirectURIs, "redirect URIs", redirects),
		input.Clean(c.PostLogoutRedirectURIs, "post-logout redirect URIs", redirects),
		input.Clean(c.TermsURL, "link to the terms", cleanLink),
		input.Clean(c.PrivacyURL, "link to the privacy policy", cleanLink),
		checkChoice("id_token_alg", c.IDTokenAlgorithm, keyring.Algorithms()...),
		checkChoice("refresh_rotation", c.Rotation, config.Rotations()...),
	)
}

func cleanRedirects(field string, uris []string, clientType ClientType) ([]string, error) {
	if err := input.AtMost(field, len(uris), maxRedirects); err != nil {
		return nil, err
	}
	var cleaned []string
	for i, uri := range uris {
		if uri = strings.TrimSpace(uri); len(uri) > maxURLBytes {
			return nil, refusal.New(refusal.InvalidRequest, "Entry %d of the %s is longer than %d bytes.", i+1, field, maxURLBytes)
		}
		if err := config.CheckRedirect(uri, clientType == Installed); err != nil {
			refused := refusal.New(refusal.InvalidRequest, "Entry %d of the %s: %v.", i+1, field, err)
			refused.Cause = ErrBadRedirect
			return nil, refused
		}
		if !slices.Contains(cleaned, uri) {
			cleaned = append(cleaned, uri)
		}
	}
	return cleaned, nil
}

func cleanLink(field, link string) (string, error) {
	if link = strings.TrimSpace(link); len(link) > maxURLBytes {
		return "", refusal.New(refusal.InvalidRequest, "The %s is longer than %d bytes.", field, maxURLBytes)
	}
	if err := config.CheckLink(link); err != nil && link != "" {
		return "", refusal.New(refusal.InvalidRequest, "The %s: %v.", field, err)
	}
	return link, nil
}

func checkChoice(field string, chosen *string, choices ...string) error {
	if chosen != nil && !slices.Contains(choices, *chosen) {
		return refusal.New(refusal.InvalidRequest, "The %s must be one of: %s.", field, strings.Join(choices, ", "))
	}
	return nil
}

func jsonListIfGiven(values *[]string) *string {
	if values == nil {
		return nil
	}
	return new(jsonList(*values))
}

// DeleteClient deletes a client with its children and its instances, and returns
// the ids of all but the instances. The triggers end their tokens and consents, and close their identities.
func DeleteClient(ctx context.Context, tx *database.Tx, client *Client) ([]string, error) {
	if client.instance {
		return []string{client.ID}, tx.Exec(ctx, `DELETE FROM clients WHERE id = $1`, client.ID)
	}
	const family = `(SELECT id FROM clients WHERE (id = $1 OR parent_id = $1) AND NOT deleted)`
	if err := tx.Exec(ctx, `DELETE FROM clients WHERE instance AND parent_id IN `+family, client.ID); err != nil {
		return nil, err
	}
	if err := deleteScopes(ctx, tx, `client_id IN `+family, client.ID); err != nil {
		return nil, err
	}
	return database.Column[string](ctx, tx, `
		UPDATE clients SET deleted = TRUE, enabled = FALSE, project_id = NULL, resource_server = NULL WHERE id IN `+family+` RETURNING id`, client.ID)
}

// HoldClient keeps other changes off a client until the transaction ends, and refuses one that has been deleted.
func HoldClient(ctx context.Context, tx *database.Tx, id string) error {
	if err := tx.Lock(ctx, "client "+id); err != nil {
		return err
	}
	exists, err := database.Exists(ctx, tx, `SELECT 1 FROM clients WHERE id = $1 AND NOT deleted`, id)
	if err == nil && !exists {
		return refusal.New(refusal.NotFound, "That client has been deleted.")
	}
	return err
}
