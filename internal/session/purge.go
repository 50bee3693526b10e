package session

import (
	"context"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
)

const (
	// No index can find the sessions that nothing refers to, and a large site keeps
	// millions. So a purge starts at random, and stops once it has passed over keptPerPurge.
	keptPerPurge = 5_000
	purgePage    = 500

	unneeded = `expires_at <= $1 AND browser_id IS NULL
		AND NOT EXISTS (SELECT 1 FROM grants WHERE session_id = sessions.id)
		AND NOT EXISTS (SELECT 1 FROM codes WHERE session_id = sessions.id)`
)

// Purge drops expired browser sessions, and clients' sessions that nothing refers to.
func (s *Store) Purge(ctx context.Context) error {
	if err := s.db.Purge(ctx, "sessions", "id", `client_id IS NULL AND expires_at <= $1`, s.db.Now()); err != nil {
		return err
	}
	const afterEveryID = "z"
	start, kept := uuid.NewString(), 0
	for _, stretch := range [][2]string{{start, afterEveryID}, {"", start}} {
		for after := stretch[0]; after != stretch[1] && kept < keptPerPurge; {
			last, passed, err := s.purgeFrom(ctx, after, stretch[1])
			if err != nil {
				return err
			}
			after, kept = last, kept+passed
		}
	}
	return nil
}

// purgeFrom looks at one page of ids. It returns the last, or end if there were none.
func (s *Store) purgeFrom(ctx context.Context, after, end string) (last string, kept int, err error) {
	last, now, found := end, s.db.Now(), false
	err = s.db.Each(ctx, func(row database.Row) error {
		var drop bool
		err := row.Scan(&last, &drop)
		if found = found || drop; !drop {
			kept++
		}
		return err
	}, `SELECT id, `+unneeded+` FROM sessions WHERE id > $2 AND id <= $3 ORDER BY id LIMIT $4`, now, after, end, purgePage)
	if err == nil && found {
		err = s.db.Purge(ctx, "sessions", "id", unneeded+` AND id > $2 AND id <= $3`, now, after, last)
	}
	return last, kept, err
}
