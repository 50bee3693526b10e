package audit

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// The events of moving identities in and out.
const (
	IdentityImported   Action = "identity.imported"
	IdentitiesImported Action = "site.imported"
	IdentitiesExported Action = "site.exported"
)

// RecordEach stores an event for each row of a query that has the columns
// account_id, identity_id and detail. tx is the workbench's own.
func RecordEach(ctx context.Context, bench *database.Workbench, tx *database.Tx, action Action, query string) error {
	origin := OriginOf(ctx)
	return bench.Exec(ctx, `
		INSERT INTO audit_events (happened_at, action, account_id, identity_id, detail, request_id, address)
		SELECT $1, $2, account_id, identity_id, detail, $3, $4 FROM (`+query+`) events ORDER BY account_id`,
		tx.Now(), string(action), origin.RequestID, origin.Address)
}
