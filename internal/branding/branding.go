// Package branding keeps how the pages look: for the site, and for the clients
// that an operator has given a look of their own.
package branding

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Site is the id of the site's own look.
const Site = "site"

// Look is a stored branding.
type Look struct {
	config.Branding
	ID string
	// Version changes with it, so that browsers can keep its files.
	Version string
	// Declared is set if it comes from the configuration file.
	Declared bool
}

// Store keeps looks.
type Store struct {
	looks *database.Cache[*Look]
}

// NewStore returns a Store.
func NewStore(db *database.DB) *Store {
	return &Store{looks: database.NewCache(db, "branding", 200, func(ctx context.Context, id string) (*Look, error) { return load(ctx, db, id) })}
}

// Look returns nil if the id has none.
func (s *Store) Look(ctx context.Context, id string) (*Look, error) { return s.looks.Get(ctx, id) }

func load(ctx context.Context, from database.Reader, id string) (*Look, error) {
	look := Look{ID: id}
	var stored []byte
	err := from.Get(ctx, `SELECT look, declared FROM brandings WHERE id = $1`, id).Scan(&stored, &look.Declared)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(stored)
	look.Version = hex.EncodeToString(sum[:6])
	return &look, json.Unmarshal(stored, &look.Branding)
}

// Declare replaces the looks that come from the configuration.
func Declare(ctx context.Context, tx *database.Tx, site *config.Config) error {
	if err := tx.Exec(ctx, `DELETE FROM brandings WHERE declared`); err != nil {
		return err
	}
	err := put(ctx, tx, Site, site.Branding, true)
	for _, client := range site.Clients {
		if err == nil && client.Branding != nil {
			own := *client.Branding
			own.Name = cmp.Or(own.Name, client.Name)
			err = put(ctx, tx, client.ID, &own, true)
		}
	}
	return err
}

// Set replaces a look that is not the configuration's. nil removes it.
func Set(ctx context.Context, tx *database.Tx, id string, look *config.Branding) error {
	current, err := load(ctx, tx, id)
	switch {
	case err != nil:
		return err
	case current != nil && current.Declared:
		return refusal.New(refusal.Forbidden, "This branding comes from the configuration file. Change it there.")
	case look == nil:
		return tx.Exec(ctx, `DELETE FROM brandings WHERE id = $1`, id)
	}
	if err := look.Check(); err != nil {
		return refusal.New(refusal.InvalidRequest, "The branding cannot be used: %v.", err)
	}
	return put(ctx, tx, id, look, false)
}

func put(ctx context.Context, tx *database.Tx, id string, look *config.Branding, declared bool) error {
	if look == nil {
		return nil
	}
	encoded, err := json.Marshal(look)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `INSERT INTO brandings (id, look, declared) VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET look = $2, declared = $3`,
		id, string(encoded), declared)
}
