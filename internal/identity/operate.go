package identity

import (
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// What only an operator may see and do. The caller has checked that they are one.

// MaxFound is the most that one of an operator's searches returns.
const MaxFound = 50

// consolePosition lists the providers from the console after those from the file.
const consolePosition = 10_000

// Find returns the identities with this id, or with this text in their username. Closed ones are included.
func (d *Directory) Find(ctx context.Context, text string) ([]*Identity, error) {
	key := UsernameKey(strings.TrimSpace(text))
	return database.All(ctx, d.db, d.scanIdentity, selectIdentities+`
		WHERE i.id = $1 OR i.username_key LIKE $2 ESCAPE '!' ORDER BY i.username_key = $1 DESC, i.username_key, i.id LIMIT $3`,
		key, database.Containing(key), MaxFound)
}

// Close ends an identity for good.
func (d *Directory) Close(ctx context.Context, id, byWhom string) error {
	return d.restructure(ctx, func(tx *database.Tx) error {
		who, err := d.identity(ctx, tx, id)
		if err != nil {
			return err
		}
		return closeForGood(ctx, tx, who, "", byWhom)
	})
}

// OwnProvider is one that an operator listed, in the file or in the console.
type OwnProvider struct {
	*Provider
	// Declared is set while it is in the configuration file.
	Declared bool
	// Members counts the IdPs of a federation.
	Members int
}

// OwnProviders includes those that are disabled.
func (d *Directory) OwnProviders(ctx context.Context) ([]OwnProvider, error) {
	own, err := database.All(ctx, d.db, func(row database.Row) (p OwnProvider, err error) {
		p.Provider = &Provider{}
		err = row.Scan(&p.ID, &p.Declared, &p.Members)
		return p, err
	}, `SELECT id, declared AND enabled, (SELECT count(*) FROM identity_providers WHERE federation_id = p.id AND enabled)
		FROM identity_providers p WHERE entity_id IS NULL AND id <> $1 ORDER BY enabled DESC, position, slug`, ClientProviderID)
	for i := 0; err == nil && i < len(own); i++ {
		own[i].Provider, err = d.Provider(ctx, own[i].ID)
	}
	return own, err
}

// StoreProvider adds or changes a provider that is not in the configuration file, and enables it.
func (d *Directory) StoreProvider(ctx context.Context, tx *database.Tx, p config.Provider, isNew bool) (string, error) {
	if err := tx.Lock(ctx, structureLock); err != nil {
		return "", err
	}
	var kind string
	var declared, enabled, isMember bool
	err := tx.Get(ctx, `SELECT type, declared, enabled, entity_id IS NOT NULL FROM identity_providers WHERE slug = $1`, p.Slug).
		Scan(&kind, &declared, &enabled, &isMember)
	switch {
	case errors.Is(err, database.ErrNotFound):
	case err != nil:
		return "", err
	case isMember || declared && enabled || isNew:
		return "", refusal.New(refusal.Conflict, "Another provider has the slug %s.", p.Slug)
	case kind != p.Type:
		return "", refusal.New(refusal.InvalidRequest,
			"A provider keeps its type, since its identities' subjects would mean nothing to another. Add a new one, with takes_over: %s.", p.Slug)
	}
	if err := checkOnlyEmail(ctx, tx, p); err != nil {
		return "", err
	}
	id, err := d.declareProvider(ctx, tx, uuid.NewString(), consolePosition, p)
	if held, ok := errors.AsType[*heldError](err); ok {
		return "", refusal.New(refusal.Conflict, "The provider cannot be saved: %v.", held)
	}
	if err == nil {
		err = tx.Exec(ctx, `UPDATE identity_providers SET declared = FALSE WHERE id = $1`, id)
	}
	if err == nil {
		err = handOverMailboxes(ctx, tx)
	}
	return id, err
}

func checkOnlyEmail(ctx context.Context, tx *database.Tx, p config.Provider) error {
	other, err := database.Exists(ctx, tx, `SELECT 1 FROM identity_providers WHERE type = $1 AND type = $2 AND enabled AND slug <> $3`,
		config.TypeEmail, p.Type, p.Slug)
	if other {
		return refusal.New(refusal.Conflict, "There is an email provider already, and a site has one.")
	}
	return err
}

// DisableProvider stops sign-ins at a provider that is not in the configuration file.
func DisableProvider(ctx context.Context, tx *database.Tx, id string) error {
	return tx.Exec(ctx, `UPDATE identity_providers SET enabled = FALSE WHERE id = $1 AND NOT declared`, id)
}

// Domain is a namespace, and who has or wants it.
type Domain struct {
	Name string
	// HolderID is empty if nobody holds it.
	HolderID string
	// ClaimantIDs are the IdPs that have it as a scope in metadata, and were not given it.
	ClaimantIDs []string
}

// Domains returns those with the text in their name, the contested ones first.
func (d *Directory) Domains(ctx context.Context, text string) ([]Domain, error) {
	const claims = `FROM contested_domains c JOIN identity_providers p ON p.id = c.provider_id
		WHERE p.enabled AND NOT EXISTS (SELECT 1 FROM domains WHERE name = c.name AND provider_id = c.provider_id)`
	key := UsernameKey(strings.TrimSpace(text))
	return database.All(ctx, d.db, func(row database.Row) (domain Domain, err error) {
		var claimants string
		err = row.Scan(&domain.Name, &domain.HolderID, &claimants)
		domain.ClaimantIDs = strings.Fields(claimants)
		return domain, err
	}, `WITH claimed AS (SELECT c.name, string_agg(c.provider_id, ' ') AS claimants `+claims+` GROUP BY c.name)
		SELECT n.name, held.provider_id, claimed.claimants
		FROM (SELECT name FROM domains UNION SELECT name FROM claimed) n
		LEFT JOIN domains held ON held.name = n.name LEFT JOIN claimed ON claimed.name = n.name
		WHERE n.name LIKE $2 ESCAPE '!' ORDER BY n.name = $1 DESC, claimed.name IS NULL, n.name LIMIT $3`, key, database.Containing(key), MaxFound)
}

// CountIn counts the open identities in a domain.
func (d *Directory) CountIn(ctx context.Context, domain string) (n int, err error) {
	err = d.db.Get(ctx, `SELECT count(*) FROM identities WHERE status <> 'closed' AND substr(username_key, length(username_key) - length($1) + 1) = $1`,
		"@"+domain).Scan(&n)
	return n, err
}

// GiveDomain moves a domain, and the identities in it, from its holder to another provider.
// fromSlug is the holder that the operator was shown; empty if there was none.
func (d *Directory) GiveDomain(ctx context.Context, domain, fromSlug string, to *Provider, byWhom string) error {
	return d.restructure(ctx, func(tx *database.Tx) error {
		err := claimant{id: to.ID, name: to.Slug, takesOver: []string{fromSlug}}.release(ctx, tx, domain)
		if held, ok := errors.AsType[*heldError](err); ok {
			return refusal.New(refusal.Conflict, "The domain %s belongs to %s. To move it and its identities, name that provider as the one it is taken from.",
				domain, held.holderSlug)
		}
		if err != nil {
			return err
		}
		// It goes after the provider's other domains, so that nobody there is renamed, but before a namespace made from an entity ID.
		err = tx.Exec(ctx, `
			INSERT INTO domains AS d (name, provider_id, position) VALUES ($1, $2, $3)
			ON CONFLICT (name) DO UPDATE SET provider_id = $2, position = $3 WHERE d.provider_id <> $2`, domain, to.ID, namespacePosition-1)
		if err == nil {
			err = handOverMailboxes(ctx, tx)
		}
		if err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.DomainAssigned, Detail: domain + " to " + to.Slug + ", " + byWhom})
	})
}

// Operator is someone with the role.
type Operator struct {
	// IdentityID is empty until someone signs in under the declared Username.
	IdentityID, Username string
	Declared             bool
}

// Operators lists them.
func (d *Directory) Operators(ctx context.Context) ([]Operator, error) {
	return database.All(ctx, d.db, func(row database.Row) (o Operator, err error) {
		err = row.Scan(&o.IdentityID, &o.Username, &o.Declared)
		return o, err
	}, `SELECT o.identity_id, coalesce(i.username, o.declared_username) AS username, count(o.declared_username) > 0
		FROM operators o LEFT JOIN identities i ON i.id = o.identity_id WHERE i.id IS NULL OR i.status <> 'closed'
		GROUP BY o.identity_id, coalesce(i.username, o.declared_username) ORDER BY username`)
}

// RemoveOperator takes away a role that did not come from the configuration file.
func RemoveOperator(ctx context.Context, tx *database.Tx, identityID string) error {
	return tx.Exec(ctx, `DELETE FROM operators WHERE identity_id = $1 AND declared_username IS NULL`, identityID)
}
