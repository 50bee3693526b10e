package registry

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Scope is something that a resource server lets its callers do.
type Scope struct {
	ID string
	// ServerID is the id of the client that offers it.
	ServerID string
	// String is the scope as clients spell it; Name is the same in plain words.
	String        string
	Name          string
	Description   string
	AllowsRefresh bool
	Enabled       bool
	// DependsOn are the scopes that its server uses in turn.
	DependsOn []Dependency
	// RequiredDomains, if there are any, demand a linked identity in one of them.
	RequiredDomains []string
	// Advertised lets anyone look it up, even if its server is not visible.
	Advertised bool
	// Rules are the operator's, and PolicyIDs a developer's. They are applied at each use of a token.
	Rules     config.ScopeRules
	PolicyIDs []string
}

// Conditional reports whether consent alone is not enough to use it.
func (s *Scope) Conditional() bool { return s.Rules != config.ScopeRules{} || len(s.PolicyIDs) > 0 }

// Dependency is a scope that another scope's server uses in turn.
type Dependency struct {
	ScopeID, Scope string
	Optional       bool
	// WithRefresh lets that server hold a refresh token for it.
	WithRefresh bool
}

// Need is one node of a request for scopes, with everything below it.
type Need struct {
	Scope    *Scope
	Server   *Client
	Optional bool
	// Asked is set if the request names it, and not only a registration.
	Asked bool
	// OnlineOnly is set if its registration does without a refresh token.
	OnlineOnly bool
	Needs      []*Need
}

// ScopeByID returns a scope even if it is disabled, or nil.
func (r *Registry) ScopeByID(ctx context.Context, id string) (*Scope, error) {
	return r.scopesByID.Get(ctx, id)
}

// ScopeByName is ScopeByID, for the string of a scope that a grant has.
func (r *Registry) ScopeByName(ctx context.Context, name string) (*Scope, error) {
	return r.scopesByName.Get(ctx, name)
}

// Resolve returns a scope and its server, or refuses if either is unknown or disabled.
func (r *Registry) Resolve(ctx context.Context, name string) (*Scope, *Client, error) {
	const longestShown = 200
	var server *Client
	var found *Scope
	var err error
	// A long name is not looked up, since the cache would keep it.
	if len(name) <= maxScopeString {
		found, err = r.scopesByName.Get(ctx, name)
	}
	if found != nil && found.Enabled {
		server, err = r.Client(ctx, found.ServerID)
	}
	if err == nil && server == nil {
		err = refusal.New(refusal.InvalidScope, "The scope %.*s is not offered here. Check its spelling.", longestShown, name)
	}
	return found, server, err
}

const maxScopeString = 1024

// Expand adds to a request every registered dependency, to any depth.
func (r *Registry) Expand(ctx context.Context, asked scope.List) ([]*Need, error) {
	e := expansion{resolve: r.Resolve}
	return e.level(ctx, asked, nil, nil)
}

type expansion struct {
	resolve func(ctx context.Context, name string) (*Scope, *Client, error)
	nodes   int
}

// level expands one list of siblings. path holds the scopes above them.
func (e *expansion) level(ctx context.Context, asked scope.List, registered []Dependency, path []string) ([]*Need, error) {
	siblings := asked
	if len(registered) > 0 {
		nodes := make(scope.List, len(registered))
		for i, dependency := range registered {
			nodes[i] = scope.Node{Name: dependency.Scope, Optional: dependency.Optional}
		}
		siblings = scope.Merge(nodes, asked)
	}
	needs := make([]*Need, 0, len(siblings))
	for i, node := range siblings {
		need := &Need{
			Optional: node.Optional,
			Asked:    slices.ContainsFunc(asked, func(other scope.Node) bool { return other.Name == node.Name }),
		}
		// Merge keeps the registered ones first, and in their order.
		need.OnlineOnly = !need.Asked && !registered[i].WithRefresh
		var err error
		need.Scope, need.Server, err = e.resolve(ctx, node.Name)
		if refusal.Is(err, refusal.InvalidScope) && need.Optional && !need.Asked {
			// An optional service that has gone must not take its callers with it.
			continue
		}
		if err == nil {
			err = e.admit(need, node, path)
		}
		if err == nil {
			need.Needs, err = e.level(ctx, node.Needs, need.Scope.DependsOn, append(slices.Clip(path), node.Name))
		}
		if err != nil {
			return nil, err
		}
		needs = append(needs, need)
	}
	return needs, nil
}

func (e *expansion) admit(need *Need, node scope.Node, path []string) error {
	e.nodes++
	switch {
	case slices.Contains(path, node.Name):
		return refusal.New(refusal.InvalidScope, "The scope %s depends on itself, through %s.", node.Name, path[len(path)-1])
	case len(path) >= scope.MaxDepth:
		return refusal.New(refusal.InvalidScope, "With its dependencies, %s is more than %d scopes deep.", path[0], scope.MaxDepth)
	case e.nodes > scope.MaxNodes:
		return refusal.New(refusal.InvalidScope, "With their dependencies, the scopes number more than %d.", scope.MaxNodes)
	case need.Server.ID == AuthServerID && len(node.Needs) > 0:
		return refusal.New(refusal.InvalidScope, "The scope %s cannot have dependencies.", node.Name)
	}
	return nil
}

func (r *Registry) scopeLoader(column string) func(context.Context, string) (*Scope, error) {
	return func(ctx context.Context, value string) (*Scope, error) { return loadScope(ctx, r.db, column, value) }
}

func loadScope(ctx context.Context, from database.Reader, column, value string) (*Scope, error) {
	var s Scope
	var domains, rules, policyIDs []byte
	err := from.Get(ctx, `
		SELECT id, client_id, scope_string, name, description, allows_refresh, enabled, advertised, required_domains, rules, policy_ids
		FROM scopes WHERE `+column+` = $1`, value).
		Scan(&s.ID, &s.ServerID, &s.String, &s.Name, &s.Description, &s.AllowsRefresh, &s.Enabled, &s.Advertised, &domains, &rules, &policyIDs)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err == nil {
		err = errors.Join(json.Unmarshal(domains, &s.RequiredDomains), json.Unmarshal(rules, &s.Rules), json.Unmarshal(policyIDs, &s.PolicyIDs))
	}
	if err != nil {
		return nil, err
	}
	s.DependsOn, err = database.All(ctx, from, func(row database.Row) (d Dependency, err error) {
		err = row.Scan(&d.ScopeID, &d.Scope, &d.Optional, &d.WithRefresh)
		return d, err
	}, `SELECT s.id, s.scope_string, d.optional, d.with_refresh FROM scope_dependencies d JOIN scopes s ON s.id = d.needs_id
		WHERE d.scope_id = $1 ORDER BY d.position`, s.ID)
	return &s, err
}
