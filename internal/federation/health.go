package federation

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// Health is the state of one SAML entry's metadata.
type Health struct {
	Slug string
	// Oldest is the earliest of its sources' last good reads, and zero if there has been none.
	Oldest time.Time
	// Failing counts the sources whose last read failed.
	Failing int
}

// Health describes each enabled entry that has a source to read.
func (s *Service) Health(ctx context.Context) ([]Health, error) {
	return database.All(ctx, s.db, func(row database.Row) (h Health, err error) {
		err = row.Scan(&h.Slug, &h.Oldest, &h.Failing)
		return h, err
	}, `SELECT p.slug, min(s.refreshed_at), count(CASE WHEN s.failure <> '' THEN 1 END)
		FROM metadata_sources s JOIN identity_providers p ON p.id = s.federation_id WHERE p.enabled GROUP BY p.slug`)
}
