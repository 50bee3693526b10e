// Package database opens SQLite or PostgreSQL and gives the rule packages one
// way to use either: queries, transactions, and caches kept true by a change feed.
//
// Queries are written once, with $1 placeholders. A time.Time is stored as Unix
// microseconds, and its zero value as NULL.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// operationTimeout bounds one query or transaction, so that a database that has
// stopped answering gives a 503 rather than a pile of waiting requests.
const operationTimeout = 15 * time.Second

// Options says which database to open.
type Options struct {
	// PostgresURL is used if set; otherwise the SQLite file at SQLitePath.
	PostgresURL string
	SQLitePath  string
	// Now is the clock for everything stored; nil means time.Now.
	Now func() time.Time
}

// DB is an open database.
type DB struct {
	reader
	// Transactions have a pool of their own. One that also reads through a cache
	// could otherwise wait forever for a connection held by its like.
	reads, writes *sql.DB
	// follows is the feed's own connection. Whoever holds another may be waiting for the feed.
	follows *sql.DB
	dialect dialect
	feed    *feed
	now     func() time.Time

	queries, transactions, conflicts atomic.Int64
}

// dialect is what differs between the two databases.
type dialect struct {
	name      string
	serialKey string
	// lock is the statement that takes a named lock until the transaction ends.
	lock string
	// classify wraps a driver's error in one of this package's, if one fits.
	classify func(error) error
	// columns lists table, column, type, place in the primary key, and whether the column is a SERIAL_KEY.
	columns string
}

func (d dialect) isPostgres() bool { return d.lock != "" }

// Open connects, and checks that the database answers. It does not migrate.
func Open(ctx context.Context, options Options) (*DB, error) {
	db := &DB{now: options.Now}
	if db.now == nil {
		db.now = time.Now
	}
	var err error
	if options.PostgresURL != "" {
		err = db.openPostgres(options.PostgresURL)
	} else {
		err = db.openSQLite(options.SQLitePath)
	}
	if err != nil {
		return nil, err
	}
	db.reader = reader{db: db, conn: db.reads}
	db.follows.SetMaxOpenConns(1)
	db.feed = &feed{db: db, from: reader{db: db, conn: db.follows, unhurried: true}, caches: map[string][]invalidator{}}

	ctx, cancel := context.WithTimeout(ctx, operationTimeout)
	defer cancel()
	if err := db.ping(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the %s database: %w", db.dialect.name, err), db.Close())
	}
	return db, nil
}

// ping tries again when two processes turn a new SQLite file to WAL at once, for which SQLite does not wait.
func (db *DB) ping(ctx context.Context) error {
	for {
		err := db.writes.PingContext(ctx)
		if !isBusy(err) || pause(ctx, 20*time.Millisecond) != nil {
			return err
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// Close releases every connection.
func (db *DB) Close() error {
	return errors.Join(db.follows.Close(), db.reads.Close(), db.writes.Close())
}

// Name is "SQLite" or "PostgreSQL".
func (db *DB) Name() string { return db.dialect.name }

// Now is the current time, at the precision that the database keeps.
func (db *DB) Now() time.Time { return db.now().Truncate(time.Microsecond) }

// Stats counts what this process has asked of the database.
type Stats struct {
	// Queries counts every statement, inside a transaction or not.
	Queries int64
	// Transactions counts calls of Write. Nothing is written outside one.
	Transactions int64
	// Conflicts counts the attempts at a transaction that lost to another.
	Conflicts int64
}

// Stats returns the counts since Open.
func (db *DB) Stats() Stats {
	return Stats{Queries: db.queries.Load(), Transactions: db.transactions.Load(), Conflicts: db.conflicts.Load()}
}
