package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

const (
	writeAttempts = 5
	purgeBatch    = 500
)

// Tx is a transaction that can write.
type Tx struct {
	reader
	tx *sql.Tx
}

// Write runs change in a transaction, and returns once it is durable. After a
// deadlock or a failover change runs again, so it must have no effect outside the
// transaction. A commit that gets no answer may have happened, and is not repeated.
//
// On PostgreSQL each statement sees what had been committed when it began. A
// change that reads and then writes takes a Lock, or leans on a constraint.
func (db *DB) Write(ctx context.Context, change func(*Tx) error) error {
	// Even a commit that reported failure may have happened.
	defer db.feed.noteWrite(ctx)
	for attempt := 1; ; attempt++ {
		err := db.feed.link.persist(ctx, func() (bool, error) {
			err := db.writeOnce(ctx, change)
			return !errors.Is(err, errMaybeCommitted), err
		})
		if !errors.Is(err, errConflict) {
			return err
		}
		db.conflicts.Add(1)
		if attempt == writeAttempts {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
}

func (db *DB) writeOnce(ctx context.Context, change func(*Tx) error) error {
	ctx, cancel := db.bound(ctx)
	defer cancel()
	db.transactions.Add(1)
	var options sql.TxOptions
	if db.dialect.isPostgres() {
		// A stricter server default would hide from us what a lock's last holder did.
		options.Isolation = sql.LevelReadCommitted
	}
	tx, err := db.writes.BeginTx(ctx, &options)
	if err != nil {
		return db.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	if err := change(&Tx{reader: reader{db: db, conn: tx, unhurried: db.unhurried}, tx: tx}); err != nil {
		return err
	}
	if err = db.explain(tx.Commit()); errors.Is(err, errLost) {
		return fmt.Errorf("%w; %w", err, errMaybeCommitted)
	}
	return err
}

// Exec runs one statement as a transaction of its own.
func (db *DB) Exec(ctx context.Context, statement string, args ...any) error {
	return db.Write(ctx, func(tx *Tx) error { return tx.Exec(ctx, statement, args...) })
}

// Exec runs a statement.
func (tx *Tx) Exec(ctx context.Context, statement string, args ...any) error {
	_, err := tx.Count(ctx, statement, args...)
	return err
}

// Count runs a statement and returns how many rows it changed.
func (tx *Tx) Count(ctx context.Context, statement string, args ...any) (int64, error) {
	ctx, cancel := tx.bound(ctx)
	defer cancel()
	tx.db.queries.Add(1)
	result, err := tx.tx.ExecContext(ctx, statement, storable(args)...)
	if err != nil {
		return 0, tx.db.explain(err)
	}
	return result.RowsAffected()
}

// Lock waits until no other transaction, on any node, holds the name.
func (tx *Tx) Lock(ctx context.Context, name string) error {
	if !tx.db.dialect.isPostgres() {
		// SQLite runs one writing transaction at a time.
		return nil
	}
	return tx.Exec(ctx, tx.db.dialect.lock, name)
}

// Now is the database's clock; see DB.Now.
func (tx *Tx) Now() time.Time { return tx.db.Now() }

// Purge deletes the rows of a table that meet a condition, in batches small
// enough that other writers never wait long. key is the table's primary key.
func (db *DB) Purge(ctx context.Context, table, key, condition string, args ...any) error {
	statement := fmt.Sprintf("DELETE FROM %[1]s WHERE %[2]s IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT %[4]d)",
		table, key, condition, purgeBatch)
	for {
		var deleted int64
		err := db.Write(ctx, func(tx *Tx) (err error) {
			deleted, err = tx.Count(ctx, statement, args...)
			return err
		})
		if err != nil || deleted == 0 {
			return err
		}
	}
}
