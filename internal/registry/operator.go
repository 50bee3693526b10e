package registry

import (
	"context"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Find returns the newest clients with this id, or with this text in their name
// or DNS name. Disabled ones are included, instances only by id, and Lanyard's own servers never.
func (r *Registry) Find(ctx context.Context, text string, most int) ([]*Client, error) {
	id, _ := CanonicalID(text)
	ids, err := database.Column[string](ctx, r.db, `
		SELECT id FROM clients
		WHERE id NOT IN ($1, $2) AND NOT deleted
			AND (id = $3 OR NOT instance AND (lower(name) LIKE lower($4) ESCAPE '!' OR resource_server LIKE lower($4) ESCAPE '!'))
		ORDER BY id = $3 DESC, created_at DESC, name LIMIT $5`, AuthServerID, GroupsServerID, id, database.Containing(text), most)
	var clients []*Client
	for _, id := range ids {
		client, err := r.AnyClient(ctx, id)
		if err != nil {
			return nil, err
		}
		if client != nil {
			clients = append(clients, client)
		}
	}
	return clients, err
}

// SetEnabled turns a client that is not in the configuration file on or off. The triggers end its grants.
func SetEnabled(ctx context.Context, tx *database.Tx, id string, enabled bool) error {
	if !enabled {
		return disable(ctx, tx, id)
	}
	return tx.Exec(ctx, `UPDATE clients SET enabled = TRUE WHERE id = $1 AND NOT declared AND NOT deleted`, id)
}

// disable takes a client's children with it, since whoever had its secret could have made them. Instances follow their template anyway.
func disable(ctx context.Context, tx *database.Tx, id string) error {
	return tx.Exec(ctx, `UPDATE clients SET enabled = FALSE WHERE id = $1 OR parent_id = $1 AND NOT instance AND NOT declared`, id)
}

// NameServer gives a client a DNS name, unless another has it or has scopes that spell it.
func NameServer(ctx context.Context, tx *database.Tx, id, name string) error {
	taken, err := database.Exists(ctx, tx, `SELECT 1 FROM scopes WHERE client_id <> $1 AND substr(scope_string, 1, length($2)) = $2`, id, globus.ScopeURN(name, ""))
	if err == nil && !taken {
		err = tx.Exec(ctx, `UPDATE clients SET resource_server = $2 WHERE id = $1 AND NOT declared`, id, database.OrNull(name))
	}
	if taken || errors.Is(err, database.ErrConstraint) {
		return refusal.New(refusal.Conflict, "The name %s belongs to another client.", name)
	}
	return err
}
