// Package policy keeps authentication policies, and judges sign-ins by them.
package policy

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// MaxTimeoutSeconds is a year.
const MaxTimeoutSeconds = 365 * 24 * 3600

// ErrUnknown is a policy that does not exist.
var ErrUnknown = refusal.New(refusal.NotFound, "None of your projects has a policy with that id.")

// Policy says which sign-ins are good enough for something.
type Policy struct {
	ID, ProjectID     string
	Name, Description string
	// HighAssurance wants the identity to have signed in, and not merely to be linked. It never changes.
	HighAssurance bool
	// TimeoutSeconds is how old that sign-in may be; nil means any age.
	TimeoutSeconds *int64
	RequiresMFA    bool
	// A nil list of domains sets no constraint. "*.example.edu" stands for its subdomains.
	IncludedDomains, ExcludedDomains []string
}

func (p *Policy) clean() error {
	domains := func(field string, list []string) ([]string, error) { return input.Domains(field, list, true) }
	err := cmp.Or(
		input.Clean(&p.Name, "display name", input.Name),
		input.Clean(&p.Description, "description", input.Description),
		input.Clean(&p.IncludedDomains, "included domains", domains),
		input.Clean(&p.ExcludedDomains, "excluded domains", domains),
	)
	both := slices.IndexFunc(p.IncludedDomains, func(domain string) bool { return slices.Contains(p.ExcludedDomains, domain) })
	switch {
	case err != nil:
		return err
	case p.RequiresMFA && !p.HighAssurance:
		return refusal.New(refusal.InvalidRequest, "Only a high-assurance policy can require a second factor.")
	case p.TimeoutSeconds != nil && (*p.TimeoutSeconds < 0 || *p.TimeoutSeconds > MaxTimeoutSeconds):
		return refusal.New(refusal.InvalidRequest, "The timeout must be from 0 to %d seconds.", MaxTimeoutSeconds)
	case both >= 0:
		return refusal.New(refusal.InvalidRequest, "The domain %s is both included and excluded.", p.IncludedDomains[both])
	}
	return nil
}

// Store keeps policies.
type Store struct {
	db *database.DB
	// demands holds nil for a policy that does not exist.
	demands *database.Cache[*Demand]
}

// NewStore returns a Store.
func NewStore(db *database.DB) *Store {
	s := &Store{db: db}
	s.demands = database.NewCache(db, "policy", 5_000, s.loadDemand)
	return s
}

const columns = `id, project_id, name, description, high_assurance, timeout_seconds, requires_mfa, included_domains, excluded_domains`

func scan(row database.Row) (*Policy, error) {
	var p Policy
	var included, excluded []byte
	err := row.Scan(&p.ID, &p.ProjectID, &p.Name, &p.Description, &p.HighAssurance, &p.TimeoutSeconds, &p.RequiresMFA, &included, &excluded)
	if errors.Is(err, database.ErrNotFound) {
		return nil, ErrUnknown
	}
	if err != nil {
		return nil, err
	}
	return &p, errors.Join(json.Unmarshal(included, &p.IncludedDomains), json.Unmarshal(excluded, &p.ExcludedDomains))
}

// Get returns ErrUnknown if there is no such policy.
func (s *Store) Get(ctx context.Context, id string) (*Policy, error) { return get(ctx, s.db, id) }

// Hold is Get, and keeps other changes off the policy until the transaction ends.
func Hold(ctx context.Context, tx *database.Tx, id string) (*Policy, error) {
	if err := tx.Lock(ctx, "policy "+id); err != nil {
		return nil, err
	}
	return get(ctx, tx, id)
}

func get(ctx context.Context, from database.Reader, id string) (*Policy, error) {
	return scan(from.Get(ctx, `SELECT `+columns+` FROM policies WHERE id = $1`, id))
}

// In lists the policies of projects by name.
func (s *Store) In(ctx context.Context, projectIDs []string) ([]*Policy, error) {
	list, args := database.In(projectIDs)
	return database.All(ctx, s.db, scan, `SELECT `+columns+` FROM policies WHERE project_id IN `+list+` ORDER BY lower(name), id`, args...)
}

// Count counts a project's policies.
func Count(ctx context.Context, from database.Reader, projectID string) (n int, err error) {
	err = from.Get(ctx, `SELECT count(*) FROM policies WHERE project_id = $1`, projectID).Scan(&n)
	return n, err
}

// Save checks a policy, tidies it, and stores it under its id.
func Save(ctx context.Context, tx *database.Tx, p *Policy) error {
	if err := p.clean(); err != nil {
		return err
	}
	// Strings always encode.
	included, _ := json.Marshal(p.IncludedDomains)
	excluded, _ := json.Marshal(p.ExcludedDomains)
	stored, err := tx.Count(ctx, `
		INSERT INTO policies AS p (`+columns+`, created_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
		ON CONFLICT (id) DO UPDATE SET project_id = $2, name = $3, description = $4, timeout_seconds = $6, requires_mfa = $7,
			included_domains = $8, excluded_domains = $9
		WHERE p.high_assurance = $5`,
		p.ID, p.ProjectID, p.Name, p.Description, p.HighAssurance, p.TimeoutSeconds, p.RequiresMFA, string(included), string(excluded), tx.Now())
	if err == nil && stored == 0 {
		return refusal.New(refusal.InvalidRequest, "Whether a policy is high-assurance is settled when it is made. Make a new policy instead.")
	}
	return err
}

// Delete removes a policy.
func Delete(ctx context.Context, tx *database.Tx, id string) error {
	return tx.Exec(ctx, `DELETE FROM policies WHERE id = $1`, id)
}
