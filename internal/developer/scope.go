package developer

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// ErrNoScope is a scope that does not exist, or that the actor may not see.
var ErrNoScope = refusal.New(refusal.NotFound, "There is no such scope, or it is private to a project that you are not an admin of.")

// OwnedScope is a scope that the actor may change, and its server.
type OwnedScope struct {
	Owned
	Scope *registry.Scope
}

// Scope returns a scope that the actor may see.
func (d *Developer) Scope(ctx context.Context, id string) (*registry.Scope, error) {
	s, _, err := d.scope(ctx, id)
	return s, err
}

func (d *Developer) scope(ctx context.Context, id string) (*registry.Scope, *registry.Client, error) {
	id, _ = registry.CanonicalID(id)
	s, err := d.s.registry.ScopeByID(ctx, id)
	var server *registry.Client
	if err == nil && s != nil && s.Enabled {
		server, err = d.s.registry.AnyClient(ctx, s.ServerID)
	}
	if err == nil && (server == nil || !d.sees(server) && (!s.Advertised || !server.Enabled)) {
		err = ErrNoScope
	}
	return s, server, err
}

// ScopeSpelled is Scope, by its string.
func (d *Developer) ScopeSpelled(ctx context.Context, name string) (*registry.Scope, error) {
	s, _, err := d.s.registry.Resolve(ctx, name)
	if refusal.Is(err, refusal.InvalidScope) {
		return nil, ErrNoScope
	}
	if err != nil {
		return nil, err
	}
	return d.Scope(ctx, s.ID)
}

// OwnScope returns a scope that the actor may change.
func (d *Developer) OwnScope(ctx context.Context, id string) (OwnedScope, error) {
	s, server, err := d.scope(ctx, id)
	if server != nil && err != nil {
		err = d.notAdminOf(server.ProjectID, err)
	}
	if err != nil {
		return OwnedScope{}, err
	}
	owned, err := d.ifOwned(server)
	return OwnedScope{Owned: owned, Scope: s}, err
}

// Scopes lists those of the actor's Clients.
func (d *Developer) Scopes(ctx context.Context) ([]*registry.Scope, error) {
	clients, err := d.Clients(ctx)
	if err != nil {
		return nil, err
	}
	var scopes []*registry.Scope
	for _, client := range clients {
		own, err := d.s.registry.ScopesOf(ctx, client.ID)
		if err != nil {
			return nil, err
		}
		scopes = append(scopes, own...)
	}
	return scopes, nil
}

// CreateScope adds a scope to a client.
func (d *Developer) CreateScope(ctx context.Context, o Owned, c registry.ScopeChange) (*registry.Scope, error) {
	if err := cmp.Or(d.checkDependencies(ctx, nil, c), d.checkPolicies(ctx, nil, c)); err != nil {
		return nil, err
	}
	var id string
	err := d.create(ctx, o.change(ctx, func(tx *database.Tx) (err error) {
		if id, err = registry.CreateScope(ctx, tx, o.client, c); err != nil {
			return err
		}
		return d.record(ctx, tx, ScopeCreated, o.client.ID, id)
	}))
	if err != nil {
		return nil, err
	}
	return d.Scope(ctx, id)
}

// UpdateScope changes a scope.
func (d *Developer) UpdateScope(ctx context.Context, o OwnedScope, c registry.ScopeChange) (*registry.Scope, error) {
	if err := cmp.Or(d.checkDependencies(ctx, o.Scope.DependsOn, c), d.checkPolicies(ctx, o.Scope.PolicyIDs, c)); err != nil {
		return nil, err
	}
	err := d.s.db.Write(ctx, o.change(ctx, func(tx *database.Tx) error {
		if err := registry.UpdateScope(ctx, tx, o.Scope, c); err != nil {
			return err
		}
		return d.record(ctx, tx, ScopeUpdated, o.client.ID, o.Scope.ID)
	}))
	if err != nil {
		return nil, err
	}
	return d.Scope(ctx, o.Scope.ID)
}

// checkDependencies lets a scope keep one that has since become private.
func (d *Developer) checkDependencies(ctx context.Context, current []registry.Dependency, c registry.ScopeChange) error {
	if c.DependsOn == nil {
		return nil
	}
	wanted := *c.DependsOn
	if err := input.AtMost("dependencies", len(wanted), registry.MaxDependencies); err != nil {
		return err
	}
	for i := range wanted {
		id, ok := registry.CanonicalID(wanted[i].ScopeID)
		if !ok {
			return refusal.New(refusal.InvalidRequest, "Dependency %d must name its scope by id, which is a UUID. GET /v2/api/scopes?scope_strings= finds it.", i+1)
		}
		if wanted[i].ScopeID = id; slices.ContainsFunc(current, func(kept registry.Dependency) bool { return kept.ScopeID == id }) {
			continue
		}
		if _, err := d.Scope(ctx, id); err != nil {
			return UnknownDependency(i, err)
		}
	}
	return nil
}

// UnknownDependency turns ErrNoScope into a complaint about the entry at an index.
func UnknownDependency(index int, err error) error {
	if errors.Is(err, ErrNoScope) {
		return refusal.New(refusal.InvalidRequest, "Dependency %d: %v", index+1, err)
	}
	return err
}

// DeleteScope ends every consent to a scope, and every token that has it.
func (d *Developer) DeleteScope(ctx context.Context, o OwnedScope) error {
	return d.s.db.Write(ctx, o.change(ctx, func(tx *database.Tx) error {
		if err := registry.DeleteScope(ctx, tx, o.Scope.ID); err != nil {
			return err
		}
		return d.record(ctx, tx, ScopeDeleted, o.client.ID, o.Scope.String)
	}))
}
