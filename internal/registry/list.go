package registry

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// ClientsIn lists a project's clients by name, disabled ones included.
func (r *Registry) ClientsIn(ctx context.Context, projectID string) ([]*Client, error) {
	return r.clientsWhere(ctx, `project_id = $1`, projectID)
}

// Family lists a client and the children that it made.
func (r *Registry) Family(ctx context.Context, clientID string) ([]*Client, error) {
	return r.clientsWhere(ctx, `id = $1 OR parent_id = $1 AND NOT instance`, clientID)
}

// ClientByDNSName returns nil if no client has the name.
func (r *Registry) ClientByDNSName(ctx context.Context, name string) (*Client, error) {
	found, err := r.clientsWhere(ctx, `resource_server = $1`, name)
	if len(found) == 0 {
		return nil, err
	}
	return found[0], err
}

// CountSiblings counts the clients in a project, or with none, the children of a parent.
func CountSiblings(ctx context.Context, from database.Reader, projectID, parentID string) (n int, err error) {
	condition, arg := `project_id = $1`, projectID
	if projectID == "" {
		condition, arg = `parent_id = $1`, parentID
	}
	err = from.Get(ctx, `SELECT count(*) FROM clients WHERE NOT deleted AND `+condition, arg).Scan(&n)
	return n, err
}

func (r *Registry) clientsWhere(ctx context.Context, condition, arg string) ([]*Client, error) {
	return listByID(ctx, r.db, r.AnyClient, `SELECT id FROM clients WHERE NOT deleted AND (`+condition+`) ORDER BY lower(name), id`, arg)
}

// ScopesOf lists the scopes that a client offers.
func (r *Registry) ScopesOf(ctx context.Context, clientID string) ([]*Scope, error) {
	return listByID(ctx, r.db, r.ScopeByID, `SELECT id FROM scopes WHERE client_id = $1 AND enabled ORDER BY scope_string`, clientID)
}

// OperatorScopes lists the scopes of the operator's own clients.
func (r *Registry) OperatorScopes(ctx context.Context) ([]*Scope, error) {
	return listByID(ctx, r.db, r.ScopeByID, `
		SELECT s.id FROM scopes s JOIN clients c ON c.id = s.client_id WHERE c.declared AND c.enabled AND s.enabled ORDER BY s.scope_string`)
}

func listByID[T any](ctx context.Context, from database.Reader, get func(context.Context, string) (*T, error), query string, args ...any) ([]*T, error) {
	ids, err := database.Column[string](ctx, from, query, args...)
	if err != nil {
		return nil, err
	}
	var all []*T
	for _, id := range ids {
		one, err := get(ctx, id)
		if err != nil {
			return nil, err
		}
		if one != nil {
			all = append(all, one)
		}
	}
	return all, nil
}

// ProvidersFor returns the ids of the providers that issue identities in the domains. It is never nil.
func (r *Registry) ProvidersFor(ctx context.Context, domains []string) ([]string, error) {
	ids := []string{}
	for _, domain := range domains {
		provider, err := r.directory.ProviderOf(ctx, "anyone@"+domain)
		if errors.Is(err, database.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(ids, provider.ID) {
			ids = append(ids, provider.ID)
		}
	}
	return ids, nil
}
