package identity

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// memberIDSpace makes provider ids from entity IDs.
var memberIDSpace = uuid.MustParse("7d0c8e5a-3b1f-4c62-9a57-e2f4b86d1c93")

// Member is an IdP as its federation's metadata describes it.
type Member struct {
	EntityID     string
	FederationID string
	// Names starts with the one to show.
	Names    []string
	Keywords []string
	Contact  string
	Hidden   bool
	// Domains are the scopes that it is to have, and Contested those that it is not.
	Domains, Contested []string
	// Digest changes when anything above does.
	Digest string
}

// MemberID is the provider id of an IdP, the same whichever federation lists it.
func MemberID(entityID string) string { return uuid.NewSHA1(memberIDSpace, []byte(entityID)).String() }

// MemberDigests maps the id of each enabled member to the digest it was stored with.
func (d *Directory) MemberDigests(ctx context.Context) (map[string]string, error) {
	return pairs(ctx, d.db, `SELECT id, listing_digest FROM identity_providers WHERE entity_id IS NOT NULL AND enabled`)
}

// DomainHolders maps every domain that is held to its provider's id.
func (d *Directory) DomainHolders(ctx context.Context) (map[string]string, error) {
	return pairs(ctx, d.db, `SELECT name, provider_id FROM domains`)
}

func pairs(ctx context.Context, from database.Reader, query string) (map[string]string, error) {
	all := map[string]string{}
	return all, from.Each(ctx, func(row database.Row) error {
		var key, value string
		err := row.Scan(&key, &value)
		all[key] = value
		return err
	}, query)
}

// StoreMembers adds or updates providers. A domain that is held stays where it is.
func (d *Directory) StoreMembers(ctx context.Context, members []Member) error {
	return d.restructure(ctx, func(tx *database.Tx) error {
		gained := false
		for _, member := range members {
			if err := d.storeMember(ctx, tx, member); err != nil {
				return err
			}
			gained = gained || len(member.Domains) > 0
		}
		if !gained {
			return nil
		}
		return handOverMailboxes(ctx, tx)
	})
}

func (d *Directory) storeMember(ctx context.Context, tx *database.Tx, m Member) error {
	id, err := d.ReserveMember(ctx, tx, m.EntityID)
	if err != nil {
		return err
	}
	others, err := json.Marshal(m.Names[1:])
	if err != nil {
		return err
	}
	err = tx.Exec(ctx, `
		UPDATE identity_providers
		SET federation_id = $2, name = $3, alternative_names = $4, search_text = $5, contact = $6, hidden = $7, listing_digest = $8, enabled = TRUE
		WHERE id = $1`,
		id, m.FederationID, m.Names[0], string(others), searchText(m.Names, m.Keywords, m.Domains, m.Contested), m.Contact, m.Hidden, m.Digest)
	if err != nil {
		return err
	}

	if err := tx.Exec(ctx, `DELETE FROM contested_domains WHERE provider_id = $1`, id); err != nil {
		return err
	}
	for _, domain := range m.Contested {
		if err := tx.Exec(ctx, `INSERT INTO contested_domains (name, provider_id) VALUES ($1, $2)`, domain, id); err != nil {
			return err
		}
	}
	// An IdP keeps the first domain that it was given, since a change would rename its people.
	for i, domain := range m.Domains {
		err := tx.Exec(ctx, `
			INSERT INTO domains (name, provider_id, position)
			SELECT $1, $2, coalesce(max(position), $3) + $4 FROM domains WHERE provider_id = $2 AND position BETWEEN $3 AND $5
			ON CONFLICT DO NOTHING`, domain, id, scopePosition, i+1, namespacePosition-1)
		if err != nil {
			return err
		}
	}
	return tx.Exec(ctx, `
		INSERT INTO domains (name, provider_id, position) SELECT $1, $2, $3 WHERE NOT EXISTS (SELECT 1 FROM domains WHERE provider_id = $2)
		ON CONFLICT DO NOTHING`, metadata.Namespace(m.EntityID), id, namespacePosition)
}

// ReserveMember returns the provider id of an IdP that a configuration names. It
// stays disabled until some federation's metadata lists it.
func (d *Directory) ReserveMember(ctx context.Context, tx *database.Tx, entityID string) (string, error) {
	id, slug := MemberID(entityID), strings.TrimSuffix(metadata.Namespace(entityID), ".invalid")
	sealed, err := d.keys.Seal(settingsPlace(slug), config.ProviderSettings{})
	if err != nil {
		return "", err
	}
	return id, tx.Exec(ctx, `
		INSERT INTO identity_providers
			(id, slug, entity_id, name, type, contact, automatic_accounts, provision_by_lookup, sealed_settings, position, declared, enabled)
		VALUES ($1, $2, $3, $3, $4, '', FALSE, FALSE, $5, 0, FALSE, FALSE) ON CONFLICT (id) DO NOTHING`,
		id, slug, entityID, config.TypeSAML, sealed)
}

// DisableMembers turns off IdPs that no metadata lists. They keep their domains and identities.
func (d *Directory) DisableMembers(ctx context.Context, ids []string) error {
	list, args := database.In(ids)
	return d.db.Exec(ctx, `UPDATE identity_providers SET enabled = FALSE WHERE entity_id IS NOT NULL AND id IN `+list, args...)
}
