package registry

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

func disableAbsentScopes(ctx context.Context, tx *database.Tx, client config.Client) error {
	stored, err := database.Column[string](ctx, tx, `SELECT scope_string FROM scopes WHERE client_id = $1 AND enabled`, client.ID)
	if err != nil {
		return err
	}
	list, args := database.In(slices.DeleteFunc(stored, func(name string) bool {
		return slices.ContainsFunc(client.Scopes, func(declared config.Scope) bool { return declared.String == name })
	}))
	return tx.Exec(ctx, `UPDATE scopes SET enabled = FALSE WHERE scope_string IN `+list, args...)
}

func declareScope(ctx context.Context, tx *database.Tx, clientID string, s config.Scope) error {
	if len(s.String) > maxScopeString {
		return fmt.Errorf("a scope string has at most %d bytes", maxScopeString)
	}
	stored, err := tx.Count(ctx, `
		INSERT INTO scopes AS s (id, client_id, scope_string, name, description, allows_refresh, enabled, rules)
		VALUES ($1, $2, $3, $4, $5, $6, TRUE, $7)
		ON CONFLICT (scope_string) DO UPDATE SET name = $4, description = $5, allows_refresh = $6, required_domains = '[]', enabled = TRUE,
			rules = $7, policy_ids = '[]'
			WHERE s.client_id = $2`,
		cmp.Or(s.ID, uuid.NewString()), clientID, s.String, s.Name, s.Description, s.AllowsRefresh, asJSON(s.Rules))
	if err == nil && stored == 0 {
		return fmt.Errorf("the scope %s belongs to another client, and a scope string is never reissued", s.String)
	}
	return err
}

func declareDependencies(ctx context.Context, tx *database.Tx, _ string, s config.Scope) error {
	const own = `(SELECT id FROM scopes WHERE scope_string = $1)`
	if err := tx.Exec(ctx, `DELETE FROM scope_dependencies WHERE scope_id = `+own, s.String); err != nil {
		return err
	}
	for position, dependency := range s.DependsOn {
		if dependency.Scope == s.String {
			return fmt.Errorf("the scope %s depends on itself", s.String)
		}
		stored, err := tx.Count(ctx, `
			INSERT INTO scope_dependencies AS d (scope_id, needs_id, optional, position)
			SELECT `+own+`, s.id, $3, $4 FROM scopes s JOIN clients c ON c.id = s.client_id
			WHERE s.scope_string = $2 AND s.enabled AND (c.enabled OR NOT c.declared)
			ON CONFLICT (scope_id, needs_id) DO UPDATE SET optional = d.optional AND excluded.optional`,
			s.String, dependency.Scope, dependency.Optional, position)
		if err != nil {
			return err
		}
		if stored > 0 {
			continue
		}
		// A developer who deletes a scope must not be able to stop the next start.
		deleted, err := isDevelopers(ctx, tx, dependency.Scope)
		if err != nil {
			return err
		}
		if !deleted {
			return fmt.Errorf("depends_on names %s, which no client offers", dependency.Scope)
		}
	}
	return nil
}

func isDevelopers(ctx context.Context, tx *database.Tx, name string) (bool, error) {
	return database.Exists(ctx, tx, `SELECT 1 FROM scopes s JOIN clients c ON c.id = s.client_id WHERE s.scope_string = $1 AND NOT c.declared`, name)
}

// checkDeclaredTree stops at a developer's scope, whose own tree the operator can neither foresee nor mend.
func checkDeclaredTree(ctx context.Context, tx *database.Tx, _ string, s config.Scope) error {
	return checkTreeDownTo(ctx, tx, s.String, func(name string) (bool, error) { return isDevelopers(ctx, tx, name) })
}

// checkTree refuses a scope that no request could ever be granted: one with a
// cycle among its dependencies, or past the limits.
func checkTree(ctx context.Context, tx *database.Tx, _ string, s config.Scope) error {
	return checkTreeDownTo(ctx, tx, s.String, func(string) (bool, error) { return false, nil })
}

func checkTreeDownTo(ctx context.Context, tx *database.Tx, root string, isLeaf func(name string) (bool, error)) error {
	e := expansion{resolve: func(ctx context.Context, name string) (*Scope, *Client, error) {
		found, err := loadScope(ctx, tx, "scope_string", name)
		if err != nil {
			return nil, nil, err
		}
		if found == nil {
			return nil, nil, refusal.New(refusal.InvalidScope, "The scope %s is not offered here.", name)
		}
		// Asking costs a query, and matters only for a dependency that has dependencies.
		if name != root && len(found.DependsOn) > 0 {
			var leaf bool
			if leaf, err = isLeaf(name); leaf {
				found.DependsOn = nil
			}
		}
		return found, &Client{ID: found.ServerID}, err
	}}
	_, err := e.level(ctx, scope.List{{Name: root}}, nil, nil)
	return err
}
