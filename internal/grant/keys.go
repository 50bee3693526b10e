package grant

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// AnyLiveFromBefore reports whether a grant made before a time can still have a token that holds.
func (i *Issuer) AnyLiveFromBefore(ctx context.Context, before time.Time) (bool, error) {
	return database.Exists(ctx, i.db, `SELECT 1 FROM grants WHERE created_at < $1 AND NOT ended AND (expires_at IS NULL OR expires_at > $2)`,
		before, i.db.Now())
}
