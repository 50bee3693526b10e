package registry

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
)

// Declare makes the stored clients and scopes match the configuration. A client
// that has left the file is disabled, which ends its tokens. providerIDs maps
// the names that the file has for providers to their ids.
func (r *Registry) Declare(ctx context.Context, tx *database.Tx, site *config.Config, providerIDs map[string]string) error {
	builtin := builtinServers(site)
	if !site.NoCommandLine {
		builtin = append(builtin, commandLine)
	}
	if site.Compat.GlobusCLI {
		builtin = append(builtin, cliTemplate)
	}
	clients := slices.Concat(builtin, site.Clients)
	if err := tx.Lock(ctx, dependenciesLock); err != nil {
		return err
	}
	if err := disableAbsent(ctx, tx, clients); err != nil {
		return err
	}
	for i, client := range clients {
		if i >= len(builtin) && slices.ContainsFunc(builtin, func(own config.Client) bool { return own.ID == client.ID }) {
			return fmt.Errorf("%s:%d: the id %s is reserved; give the client a new UUID", site.Path, client.Line, client.ID)
		}
		if err := r.declareClient(ctx, tx, client, providerIDs); err != nil {
			return fmt.Errorf("%s:%d: %w", site.Path, client.Line, err)
		}
		if err := disableAbsentScopes(ctx, tx, client); err != nil {
			return err
		}
	}
	// A scope may depend on one further down the file, so each step covers every scope before the next.
	for _, step := range []func(context.Context, *database.Tx, string, config.Scope) error{declareScope, declareDependencies, checkDeclaredTree} {
		for _, client := range clients {
			for _, declared := range client.Scopes {
				if err := step(ctx, tx, client.ID, declared); err != nil {
					return fmt.Errorf("%s:%d: %w", site.Path, declared.Line, err)
				}
			}
		}
	}
	return checkPasswordGrantScopes(ctx, tx, site)
}

func checkPasswordGrantScopes(ctx context.Context, tx *database.Tx, site *config.Config) error {
	for _, client := range site.Clients {
		for _, name := range client.PasswordGrantScopes {
			known, err := database.Exists(ctx, tx, `SELECT 1 FROM scopes WHERE scope_string = $1`, name)
			if err != nil {
				return err
			}
			if !known {
				return fmt.Errorf("%s:%d: password_grant_scopes: the scope %s is not offered here", site.Path, client.Line, name)
			}
		}
	}
	return nil
}

// DeclaredIDs lists the enabled clients that a configuration listed.
func DeclaredIDs(ctx context.Context, from database.Reader) ([]string, error) {
	return database.Column[string](ctx, from, `SELECT id FROM clients WHERE declared AND enabled AND id NOT IN ($1, $2, $3, $4)`,
		AuthServerID, GroupsServerID, globus.CLITemplateID, CommandLineID)
}

func disableAbsent(ctx context.Context, tx *database.Tx, present []config.Client) error {
	stored, err := database.Column[string](ctx, tx, `SELECT id FROM clients WHERE declared AND enabled`)
	if err != nil {
		return err
	}
	for _, id := range stored {
		if slices.ContainsFunc(present, func(client config.Client) bool { return client.ID == id }) {
			continue
		}
		if err := disable(ctx, tx, id); err != nil {
			return err
		}
		if err := audit.Record(ctx, tx, audit.Event{Action: audit.ClientDisabled, ClientID: id, Detail: "left the configuration"}); err != nil {
			return err
		}
	}
	return nil
}

func (r *Registry) declareClient(ctx context.Context, tx *database.Tx, c config.Client, providerIDs map[string]string) error {
	var holder string
	err := tx.Get(ctx, `SELECT id FROM clients WHERE resource_server = $1 AND id <> $2`, c.ResourceServer, c.ID).Scan(&holder)
	if err == nil {
		return fmt.Errorf("the resource server name %s belongs to the client %s; use that id, or another name", c.ResourceServer, holder)
	}
	if !errors.Is(err, database.ErrNotFound) {
		return err
	}
	spent, err := database.Exists(ctx, tx, `SELECT 1 FROM clients WHERE id = $1 AND (deleted OR instance)`, c.ID)
	if err != nil {
		return err
	}
	if spent {
		return fmt.Errorf("the id %s is that of a deleted client or a template instance; give the client a new UUID", c.ID)
	}

	clientType := Hybrid
	if c.WebApp {
		clientType = WebApp
	} else if c.Public {
		clientType = Installed
	}
	err = tx.Exec(ctx, `
		INSERT INTO clients (id, name, type, owner, terms_url, privacy_url, resource_server, redirect_uris,
			post_logout_redirect_uris, id_token_algorithm, rotation, declared, enabled, created_at,
			preselected_provider_id, own_provider_id, password_grant, password_grant_scopes, protocol, backchannel_logout_uri)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, TRUE, TRUE, $12, $13, $14, $15, $16, $17, $18)
		ON CONFLICT (id) DO UPDATE SET
			name = $2, type = $3, owner = $4, terms_url = $5, privacy_url = $6, resource_server = $7, redirect_uris = $8,
			post_logout_redirect_uris = $9, id_token_algorithm = $10, rotation = $11, declared = TRUE, enabled = TRUE,
			preselected_provider_id = $13, own_provider_id = $14, password_grant = $15, password_grant_scopes = $16,
			protocol = $17, backchannel_logout_uri = $18, project_id = NULL, parent_id = NULL, registration_digest = NULL`,
		c.ID, c.Name, string(clientType), c.Owner, c.TermsURL, c.PrivacyURL, database.OrNull(c.ResourceServer), jsonList(c.RedirectURIs),
		jsonList(c.PostLogoutRedirectURIs), c.IDTokenAlgorithm, string(c.Rotation), tx.Now(),
		database.OrNull(providerIDs[c.PreselectedProvider]), database.OrNull(providerIDs[c.OwnProvider]), c.PasswordGrant, jsonList(c.PasswordGrantScopes),
		asJSON(c.Protocol), c.LogoutURL)
	if err != nil {
		return err
	}

	required := make([]string, len(c.RequiredProviders))
	for i, name := range c.RequiredProviders {
		required[i] = providerIDs[name]
	}
	if err := requireProviders(ctx, tx, c.ID, required); err != nil {
		return err
	}
	return r.declareSecret(ctx, tx, c)
}

// declareSecret leaves an unchanged secret's row alone, since grants rest on it.
func (r *Registry) declareSecret(ctx context.Context, tx *database.Tx, c config.Client) error {
	sum := r.secretDigest(c.ID, c.Secret)
	digest := sum[:]
	if err := tx.Exec(ctx, `DELETE FROM client_secrets WHERE client_id = $1 AND digest <> $2`, c.ID, digest); err != nil {
		return err
	}
	if c.Secret != "" {
		err := tx.Exec(ctx, `INSERT INTO client_secrets (id, client_id, digest, created_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
			uuid.NewString(), c.ID, digest, tx.Now())
		if err != nil {
			return err
		}
	} else if !c.Protocol.HasKeys() {
		return nil
	}
	return r.directory.DeclareClient(ctx, tx, c.ID, c.Name)
}

func jsonList(values []string) string { return asJSON(append([]string{}, values...)) }

func asJSON[T []string | config.Protocol | config.ScopeRules](value T) string {
	encoded, _ := json.Marshal(value) // These types always encode.
	return string(encoded)
}
