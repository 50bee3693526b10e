package registry

import (
	"cmp"
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	// MaxDependencies bounds the scopes that one scope names directly.
	MaxDependencies = 50
	maxScopes       = 100
	maxSuffixBytes  = 100

	// dependenciesLock keeps two changes from each making half of a cycle.
	dependenciesLock = "scope dependencies"
)

// ScopeChange changes the fields that are not nil. Suffix can be given only once.
type ScopeChange struct {
	Suffix, Name, Description *string
	Advertised, AllowsRefresh *bool
	RequiredDomains           *[]string
	// PolicyIDs have been checked by the caller.
	PolicyIDs *[]string
	// DependsOn needs no Scope in its entries.
	DependsOn *[]Dependency
}

// CreateScope returns the id of a new scope of a self-registered client.
func CreateScope(ctx context.Context, tx *database.Tx, server *Client, c ScopeChange) (string, error) {
	if server.Public() {
		return "", refusal.New(refusal.InvalidRequest, "A public client cannot check tokens, and so cannot offer scopes.")
	}
	c.Suffix, c.Name = cmp.Or(c.Suffix, new(string)), cmp.Or(c.Name, new(string))
	if *c.Suffix == "" || len(*c.Suffix) > maxSuffixBytes {
		return "", refusal.New(refusal.InvalidRequest, "The scope suffix is required, and has at most %d characters.", maxSuffixBytes)
	}
	if err := config.CheckSuffix(*c.Suffix); err != nil {
		return "", refusal.New(refusal.InvalidRequest, "The scope suffix %v.", err)
	}
	if err := checkRoom(ctx, tx, maxScopes, "scopes", `scopes WHERE client_id = $1 AND enabled`, server.ID); err != nil {
		return "", err
	}
	s := &Scope{ID: uuid.NewString(), ServerID: server.ID, String: globus.ScopeURL(server.ID, *c.Suffix)}
	stored, err := tx.Count(ctx, `
		INSERT INTO scopes (id, client_id, scope_string, name, description, allows_refresh, enabled) VALUES ($1, $2, $3, '', '', TRUE, TRUE)
		ON CONFLICT (scope_string) DO NOTHING`, s.ID, s.ServerID, s.String)
	if err != nil {
		return "", err
	}
	if stored == 0 {
		return "", refusal.New(refusal.Conflict, "This client has, or once had, a scope with the suffix %s, and a scope string is never reissued.", *c.Suffix)
	}
	return s.ID, UpdateScope(ctx, tx, s, c)
}

// UpdateScope leaves the consents already given as they are.
func UpdateScope(ctx context.Context, tx *database.Tx, s *Scope, c ScopeChange) error {
	if c.Suffix != nil && globus.ScopeURL(s.ServerID, *c.Suffix) != s.String {
		return refusal.New(refusal.InvalidRequest, "A scope keeps its string, so its suffix cannot change. Make a new scope instead.")
	}
	err := cmp.Or(
		input.Clean(c.Name, "name", input.Name),
		input.Clean(c.Description, "description", input.Description),
		input.Clean(c.RequiredDomains, "required domains", func(field string, list []string) ([]string, error) { return input.Domains(field, list, false) }),
	)
	if err == nil && c.DependsOn != nil {
		err = replaceDependencies(ctx, tx, s, *c.DependsOn)
	}
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `
		UPDATE scopes SET name = coalesce($2, name), description = coalesce($3, description), advertised = coalesce($4, advertised),
			allows_refresh = coalesce($5, allows_refresh), required_domains = coalesce($6, required_domains), policy_ids = coalesce($7, policy_ids)
		WHERE id = $1`, s.ID, c.Name, c.Description, c.Advertised, c.AllowsRefresh, jsonListIfGiven(c.RequiredDomains), jsonListIfGiven(c.PolicyIDs))
}

func replaceDependencies(ctx context.Context, tx *database.Tx, s *Scope, dependencies []Dependency) error {
	if err := tx.Lock(ctx, dependenciesLock); err != nil {
		return err
	}
	if err := tx.Exec(ctx, `DELETE FROM scope_dependencies WHERE scope_id = $1`, s.ID); err != nil {
		return err
	}
	for position, d := range dependencies {
		needed, err := loadScope(ctx, tx, "id", d.ScopeID)
		switch {
		case err != nil:
			return err
		case needed == nil || !needed.Enabled:
			return refusal.New(refusal.InvalidRequest, "Dependency %d has been deleted.", position+1)
		case needed.ID == s.ID:
			return refusal.New(refusal.InvalidRequest, "The scope %s depends on itself.", s.String)
		case slices.ContainsFunc(dependencies[:position], func(earlier Dependency) bool { return earlier.ScopeID == d.ScopeID }):
			return refusal.New(refusal.InvalidRequest, "The dependencies name %s twice.", needed.String)
		case d.WithRefresh && !needed.AllowsRefresh:
			return refusal.New(refusal.InvalidRequest, "The scope %s allows no refresh token, so a dependency on it cannot require one.", needed.String)
		}
		err = tx.Exec(ctx, `INSERT INTO scope_dependencies (scope_id, needs_id, optional, with_refresh, position) VALUES ($1, $2, $3, $4, $5)`,
			s.ID, d.ScopeID, d.Optional, d.WithRefresh, position)
		if err != nil {
			return err
		}
	}
	err := checkTree(ctx, tx, s.ServerID, config.Scope{String: s.String})
	if refusal.Is(err, refusal.InvalidScope) {
		return refusal.New(refusal.InvalidRequest, "%v", err)
	}
	return err
}

// DeleteScope withdraws every consent to a scope, and takes it out of the scopes that depend on it.
func DeleteScope(ctx context.Context, tx *database.Tx, id string) error {
	return deleteScopes(ctx, tx, `id = $1`, id)
}

func deleteScopes(ctx context.Context, tx *database.Tx, condition, arg string) error {
	if err := tx.Lock(ctx, dependenciesLock); err != nil {
		return err
	}
	doomed := `(SELECT id FROM scopes WHERE ` + condition + `)`
	if err := tx.Exec(ctx, `DELETE FROM scope_dependencies WHERE scope_id IN `+doomed+` OR needs_id IN `+doomed, arg); err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE scopes SET enabled = FALSE WHERE enabled AND `+condition, arg)
}

// ScopeUnder returns the string of a scope that has the policy, or "".
func ScopeUnder(ctx context.Context, from database.Reader, policyID string) (name string, err error) {
	err = from.Get(ctx, `SELECT min(scope_string) FROM scopes WHERE enabled AND policy_ids LIKE $1`, "%"+policyID+"%").Scan(&name)
	return name, err
}
