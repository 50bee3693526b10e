package identity

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// A provider's domains are in this order: those that the operator gave it, from
// position zero; scopes from metadata; a namespace made from its entity ID; and
// those that have left the configuration.
const (
	scopePosition        = 10_000
	namespacePosition    = 900_000
	formerDomainPosition = 1_000_000
)

// inDomain matches the open identities of provider $1 whose username ends in $2.
const inDomain = `provider_id = $1 AND status <> 'closed' AND substr(username_key, length(username_key) - length($2) + 1) = $2`

// claimant is a provider that the operator is giving domains to.
type claimant struct {
	id, name string
	// takesOver has the slugs of the providers that it may take them from.
	takesOver []string
}

type heldError struct{ domain, holderSlug, claimant string }

func (e *heldError) Error() string {
	return fmt.Sprintf("the domain %s belongs to the provider %q; to move it and its identities to %q, add takes_over: %s",
		e.domain, e.holderSlug, e.claimant, e.holderSlug)
}

func (c claimant) claim(ctx context.Context, tx *database.Tx, domains []string) error {
	for position, domain := range domains {
		if err := c.release(ctx, tx, domain); err != nil {
			return err
		}
		err := tx.Exec(ctx, `
			INSERT INTO domains (name, provider_id, position) VALUES ($1, $2, $3)
			ON CONFLICT (name) DO UPDATE SET provider_id = $2, position = $3`, domain, c.id, position)
		if err != nil {
			return err
		}
	}
	return nil
}

// release checks that the claimant may have a domain, and hands it the
// identities there if the domain was another's.
func (c claimant) release(ctx context.Context, tx *database.Tx, domain string) error {
	var holderID, holderSlug, holderEntityID string
	err := tx.Get(ctx, `SELECT p.id, p.slug, p.entity_id FROM domains d JOIN identity_providers p ON p.id = d.provider_id WHERE d.name = $1`,
		domain).Scan(&holderID, &holderSlug, &holderEntityID)
	if errors.Is(err, database.ErrNotFound) || holderID == c.id {
		return nil
	}
	if err != nil {
		return err
	}
	inUse, err := database.Exists(ctx, tx, `SELECT 1 FROM identities WHERE `+inDomain, holderID, "@"+domain)
	if err != nil {
		return err
	}
	// What only metadata gave out, and nobody has used, the operator may give to another without ceremony.
	if (inUse || holderEntityID == "") && !slices.Contains(c.takesOver, holderSlug) {
		return &heldError{domain: domain, holderSlug: holderSlug, claimant: c.name}
	}

	// The old provider's subjects mean nothing to the new one. Each identity
	// gets a new subject at the first sign-in under its username.
	err = tx.Exec(ctx, `DELETE FROM subjects WHERE identity_id IN (SELECT id FROM identities WHERE `+inDomain+`)`, holderID, "@"+domain)
	if err != nil {
		return err
	}
	moved, err := tx.Count(ctx, `UPDATE identities SET provider_id = $3 WHERE `+inDomain, holderID, "@"+domain, c.id)
	if err != nil {
		return err
	}
	// An IdP may be left with no domain. Listing it again gives it a namespace.
	if err := tx.Exec(ctx, `UPDATE identity_providers SET listing_digest = '' WHERE id = $1`, holderID); err != nil {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{
		Action: audit.DomainMoved,
		Detail: fmt.Sprintf("%s from %s to %s, with %d identities", domain, holderSlug, c.name, moved),
	})
}

// handOverMailboxes passes each email identity in a domain that is now held to
// the holder. It keeps its id and its links, and gets a subject at its first sign-in there.
func handOverMailboxes(ctx context.Context, tx *database.Tx) error {
	type move struct{ id, username, toID, toSlug string }
	// An email identity's username has one @.
	moves, err := database.All(ctx, tx, func(row database.Row) (m move, err error) {
		err = row.Scan(&m.id, &m.username, &m.toID, &m.toSlug)
		return m, err
	}, `SELECT i.id, i.username, holder.id, holder.slug
		FROM identities i
		JOIN domains d ON d.name = substr(i.username_key, length(rtrim(i.username_key, 'abcdefghijklmnopqrstuvwxyz0123456789.-')) + 1)
		JOIN identity_providers holder ON holder.id = d.provider_id
		WHERE i.status <> 'closed' AND holder.id <> i.provider_id
			AND i.provider_id IN (SELECT id FROM identity_providers WHERE federation_id IS NULL AND type = $1)`, config.TypeEmail)
	if err != nil {
		return err
	}
	for _, m := range moves {
		if err := tx.Exec(ctx, `DELETE FROM subjects WHERE identity_id = $1`, m.id); err != nil {
			return err
		}
		if err := tx.Exec(ctx, `UPDATE identities SET provider_id = $2 WHERE id = $1`, m.id, m.toID); err != nil {
			return err
		}
		if err := audit.Record(ctx, tx, audit.Event{Action: audit.IdentityHandedOver, IdentityID: m.id, Detail: m.username + " to " + m.toSlug}); err != nil {
			return err
		}
	}
	return nil
}

// covers reports whether a username is in the provider's namespaces at this
// very moment. Under the structure lock, that cannot change.
func covers(ctx context.Context, tx *database.Tx, provider *Provider, username string) (bool, error) {
	_, domain := Split(username)
	var holderID string
	err := tx.Get(ctx, `SELECT provider_id FROM domains WHERE name = $1`, domain).Scan(&holderID)
	if errors.Is(err, database.ErrNotFound) {
		return provider.IsEmail(), nil
	}
	return holderID == provider.ID, err
}
