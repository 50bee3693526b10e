package server

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

func prepare(ctx context.Context, db *database.DB, c *config.Config, existing bool) (*keyring.Keyring, error) {
	current, latest, err := db.SchemaVersions(ctx)
	switch {
	case err != nil:
	case !existing:
		err = db.Migrate(ctx)
	case current == 0:
		err = ErrNotSetUp
	case current < latest:
		err = fmt.Errorf("%w for this release: its schema is at version %d, and lanyard serve brings it to %d", ErrNotSetUp, current, latest)
	}
	if err != nil {
		return nil, err
	}
	masters := keyring.MastersOf(c)
	if err := ensureMasterKey(ctx, db, c, masters); err != nil {
		return nil, err
	}
	return keyring.OpenWith(ctx, db, masters)
}

// ensureMasterKey generates one only for an empty database. A new key beside old
// data would open nothing, and could be mistaken for the one that was lost.
func ensureMasterKey(ctx context.Context, db *database.DB, c *config.Config, masters *keyring.Masters) error {
	// The file is made before the keys, so looking in this order is safe while another process starts.
	inUse, err := keyring.InUse(ctx, db)
	if err != nil {
		return err
	}
	held, err := masters.Load()
	switch path := keyring.MasterKeyPath(c); {
	case err != nil || len(held) > 0:
	case inUse:
		err = fmt.Errorf("this database was set up with a master key, and %s is missing; restore that file, or set master_key", path)
	default:
		_, err = keyring.CreateMasterKeyFile(path)
	}
	return err
}

func (s *Site) keyChores() []chore {
	host, _ := os.Hostname() // The name is only for people to read.
	node := s.Keys.NewNode(host + " " + s.Config.Listen)
	return []chore{
		// Attend does its own waiting, so that it is there to sign off when the node stops.
		{name: "announce this node", do: node.Attend},
		{name: "look after keys", every: 10 * time.Minute, do: s.TendKeys},
	}
}

// TendKeys rotates the keys that are due, and drops those that nothing needs. Of several nodes, one does it.
func (s *Site) TendKeys(ctx context.Context) error {
	lifetimes := s.Config.Lifetimes
	return s.Keys.Tend(ctx, s.Config.Keys, keyring.Needs{
		IDTokens: lifetimes.AccessToken, Hints: max(lifetimes.AccessToken, lifetimes.RefreshIdle, lifetimes.Session), Tokens: s.Grants.AnyLiveFromBefore,
	})
}
