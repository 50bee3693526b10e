package keyring

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

const (
	// AnnounceEvery is how often a serving node says which master keys it holds.
	AnnounceEvery = 3 * time.Second
	// silence is how long a node counts as serving after it last did.
	silence = 30 * time.Second
)

// ServingNode is a node that has been heard from lately.
type ServingNode struct {
	Name string
	// Masters are the fingerprints of the master keys it holds.
	Masters []string
}

// ServingNodes lists them by name.
func ServingNodes(ctx context.Context, from database.Reader, now time.Time) ([]ServingNode, error) {
	return database.All(ctx, from, func(row database.Row) (node ServingNode, err error) {
		var fingerprints string
		err = row.Scan(&node.Name, &fingerprints)
		node.Masters = strings.Fields(fingerprints)
		return node, err
	}, `SELECT name, master_fingerprints FROM nodes WHERE seen_at > $1 ORDER BY name`, now.Add(-silence))
}

// Node is this process, while it serves.
type Node struct {
	keys     *Keyring
	id, name string
}

// NewNode returns a Node that has not announced itself yet.
func (k *Keyring) NewNode(name string) *Node { return &Node{keys: k, id: rand.Text(), name: name} }

// Announce looks for new master keys, and records those that the node holds.
func (n *Node) Announce(ctx context.Context) error {
	held, loadErr := n.keys.masters.Load()
	fingerprints := make([]string, len(held))
	for i, master := range held {
		fingerprints[i] = Fingerprint(master)
	}
	return errors.Join(loadErr, n.keys.db.Write(ctx, func(tx *database.Tx) error {
		if err := tx.Exec(ctx, `DELETE FROM nodes WHERE seen_at < $1 AND id <> $2`, tx.Now().Add(-time.Hour), n.id); err != nil {
			return err
		}
		return tx.Exec(ctx, `
			INSERT INTO nodes (id, name, master_fingerprints, seen_at) VALUES ($1, $2, $3, $4)
			ON CONFLICT (id) DO UPDATE SET master_fingerprints = $3, seen_at = $4`, n.id, n.name, strings.Join(fingerprints, " "), tx.Now())
	}))
}

// Attend announces the node, and returns when it is time to do so again. If ctx ends first, it signs off.
func (n *Node) Attend(ctx context.Context) error {
	err := n.Announce(ctx)
	select {
	case <-time.After(AnnounceEvery):
		return err
	case <-ctx.Done():
	}
	// A database that is away must not hold up the stop. Silence has the same effect, later.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	return n.keys.db.Exec(ctx, `DELETE FROM nodes WHERE id = $1`, n.id)
}
