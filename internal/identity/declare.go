package identity

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
)

// ClientProviderID is the built-in provider of client identities. Nobody signs in there.
const ClientProviderID = "3a74877b-e2a3-44b1-8958-ede1f5a1c11e"

// Declare makes the stored providers and operators match the configuration, and
// returns the providers' ids by slug or entity ID. A provider that has left the file is
// disabled, and keeps its domains and its identities.
func (d *Directory) Declare(ctx context.Context, tx *database.Tx, site *config.Config) (map[string]string, error) {
	if err := tx.Lock(ctx, structureLock); err != nil {
		return nil, err
	}
	clients := config.Provider{Slug: "clients", Name: site.SiteName + " clients", Type: "clients", Domains: []string{globus.ClientDomain}}
	if _, err := d.declareProvider(ctx, tx, ClientProviderID, -1, clients); err != nil {
		return nil, err
	}
	if err := tx.Exec(ctx, `UPDATE identity_providers SET enabled = FALSE WHERE declared AND id <> $1`, ClientProviderID); err != nil {
		return nil, err
	}
	ids := map[string]string{}
	for position, provider := range site.Providers {
		id, err := d.declareProvider(ctx, tx, uuid.NewString(), position, provider)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", site.Path, provider.Line, err)
		}
		ids[provider.Slug] = id
	}
	for _, client := range site.Clients {
		for _, name := range append([]string{client.PreselectedProvider, client.OwnProvider}, client.RequiredProviders...) {
			if !config.IsEntityID(name) {
				continue
			}
			var err error
			if ids[name], err = d.ReserveMember(ctx, tx, name); err != nil {
				return nil, err
			}
		}
	}
	if err := handOverMailboxes(ctx, tx); err != nil {
		return nil, err
	}
	return ids, declareOperators(ctx, tx, site.Operators)
}

func (d *Directory) declareProvider(ctx context.Context, tx *database.Tx, idIfNew string, position int, p config.Provider) (string, error) {
	sealed, err := d.keys.Seal(settingsPlace(p.Slug), p.Settings)
	if err != nil {
		return "", err
	}
	var id string
	err = tx.Get(ctx, `
		INSERT INTO identity_providers
			(id, slug, name, type, contact, automatic_accounts, provision_by_lookup, sealed_settings, position, search_text, declared, enabled)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, TRUE, TRUE)
		ON CONFLICT (slug) DO UPDATE SET
			name = $3, type = $4, contact = $5, automatic_accounts = $6, provision_by_lookup = $7,
			sealed_settings = $8, position = $9, search_text = $10, declared = TRUE, enabled = TRUE
		RETURNING id`,
		idIfNew, p.Slug, p.Name, p.Type, p.Contact, p.AutomaticAccounts, p.ProvisionByLookup, sealed, position,
		searchText([]string{p.Name}, p.Domains)).Scan(&id)
	if err != nil {
		return "", err
	}
	if err := tx.Exec(ctx, `UPDATE domains SET position = $2 WHERE provider_id = $1`, id, formerDomainPosition); err != nil {
		return "", err
	}
	if err := (claimant{id: id, name: p.Slug, takesOver: p.TakesOver}).claim(ctx, tx, p.Domains); err != nil {
		return "", err
	}
	switch {
	case p.Settings.Email != nil:
		err = adoptMailboxes(ctx, tx, id)
	case p.Settings.SAML != nil:
		err = d.declareDomainsOf(ctx, tx, id, p)
	}
	return id, err
}

// adoptMailboxes lets an email provider carry on from one with another slug. A mailbox is its own subject, wherever it was proved.
func adoptMailboxes(ctx context.Context, tx *database.Tx, id string) error {
	if err := tx.Exec(ctx, `UPDATE identity_providers SET enabled = FALSE WHERE type = $2 AND id <> $1 AND enabled`, id, config.TypeEmail); err != nil {
		return err
	}
	for _, table := range []string{"identities", "subjects"} {
		err := tx.Exec(ctx, `UPDATE `+table+` SET provider_id = $1
			WHERE provider_id IN (SELECT id FROM identity_providers WHERE type = $2 AND id <> $1)`, id, config.TypeEmail)
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Directory) declareDomainsOf(ctx context.Context, tx *database.Tx, federationID string, p config.Provider) error {
	// A domain that has left the list stays with its IdP, after the IdP's own scopes.
	err := tx.Exec(ctx, `UPDATE domains SET position = $3 WHERE position < $2 AND provider_id IN (SELECT id FROM identity_providers WHERE federation_id = $1)`,
		federationID, scopePosition, namespacePosition-1)
	if err != nil {
		return err
	}
	for _, entityID := range slices.Sorted(maps.Keys(p.Settings.SAML.DomainsOf)) {
		id, err := d.ReserveMember(ctx, tx, entityID)
		if err != nil {
			return err
		}
		if err := (claimant{id: id, name: entityID, takesOver: p.TakesOver}).claim(ctx, tx, p.Settings.SAML.DomainsOf[entityID]); err != nil {
			return err
		}
	}
	return nil
}

// DeclareClient gives a confidential client its identity, in an account of its
// own. Both have the client's id.
func (d *Directory) DeclareClient(ctx context.Context, tx *database.Tx, clientID, name string) error {
	existing, err := d.identity(ctx, tx, clientID)
	switch {
	case errors.Is(err, database.ErrNotFound):
		if err := insertIdentity(ctx, tx, clientID, ClientProviderID, clientID+"@"+globus.ClientDomain); err != nil {
			return err
		}
		if err := insertAccount(ctx, tx, clientID, clientID); err != nil {
			return err
		}
	case err != nil:
		return err
	case existing.ProviderID != ClientProviderID:
		return fmt.Errorf("the id %s is that of a person's identity; give the client a new UUID", clientID)
	}
	sealed, err := d.keys.Seal(profilePlace(clientID), Profile{Name: name})
	if err != nil {
		return err
	}
	if err := tx.Exec(ctx, `UPDATE identities SET status = 'used', sealed_profile = $2 WHERE id = $1 AND status <> 'closed'`, clientID, sealed); err != nil {
		return err
	}
	return bindOperators(ctx, tx)
}

// DeclaredSlugs lists the enabled providers that came from a configuration.
func (d *Directory) DeclaredSlugs(ctx context.Context) ([]string, error) {
	return database.Column[string](ctx, d.db,
		`SELECT slug FROM identity_providers WHERE declared AND enabled AND id <> $1`, ClientProviderID)
}
