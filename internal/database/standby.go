package database

import "context"

// AwaitStandbys returns once all that can now be read has reached PostgreSQL's synchronous standbys, if it has any.
func (db *DB) AwaitStandbys(ctx context.Context) error {
	if !db.dialect.isPostgres() {
		return nil
	}
	// A commit waits only if its transaction wrote to the log. This writes nothing else.
	return db.Exec(ctx, `SELECT pg_logical_emit_message(TRUE, 'lanyard', '')`)
}
