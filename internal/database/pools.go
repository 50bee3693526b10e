package database

import "database/sql"

// Pools returns the state of the connections for reading, and of those for transactions.
func (db *DB) Pools() (reads, writes sql.DBStats) { return db.reads.Stats(), db.writes.Stats() }
