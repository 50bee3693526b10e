package database

import (
	"context"
	"errors"
	"slices"
	"time"

	gooseDB "github.com/pressly/goose/v3/database"
)

var (
	// ErrOccupied is a Replacement for a database that is not empty, without Overwrite.
	ErrOccupied = errors.New("the database is not empty")
	// ErrInService is a Replacement for a database that some process has open.
	ErrInService = errors.New("the database is in use")
)

// Replacement is new contents for a whole database.
type Replacement struct {
	// Versions are the migrations that made the schema which Fill expects.
	Versions []int64
	Fill     func(*Loader) error
	// Finish runs once the other migrations have been applied, with the rules in
	// force. If it is nil the schema stays at Versions.
	Finish func(*Tx) error
	// Overwrite allows a database that is not empty.
	Overwrite bool
}

// Replace gives a database new contents, or fails and leaves it as it was.
// What it held is set aside rather than destroyed; kept names the file or schema.
func Replace(ctx context.Context, options Options, r Replacement) (kept string, err error) {
	if options.PostgresURL != "" {
		return replacePostgres(ctx, options, r)
	}
	return replaceSQLite(ctx, options, r)
}

func openUnhurried(ctx context.Context, options Options) (*DB, error) {
	db, err := Open(ctx, options)
	if err == nil {
		db.unhurried = true
	}
	return db, err
}

func timestamp() string { return time.Now().UTC().Format("20060102_150405.000000") }

// fill makes the schema in an empty database, and loads it. suspendRules lists
// pairs of statements: one that lifts a rule, and one that puts it back.
func (r Replacement) fill(ctx context.Context, tx *Tx, suspendRules string) error {
	early, _, err := tx.db.dialect.splitMigrations(r.Versions)
	if err != nil {
		return err
	}
	if err := tx.migrate(ctx, true, early); err != nil {
		return err
	}
	rules, err := All(ctx, tx, func(row Row) (pair [2]string, err error) {
		err = row.Scan(&pair[0], &pair[1])
		return pair, err
	}, suspendRules)
	if err != nil {
		return err
	}
	for _, rule := range rules {
		if err := tx.Exec(ctx, rule[0]); err != nil {
			return err
		}
	}
	if err := r.load(ctx, tx); err != nil {
		return err
	}
	for _, rule := range rules {
		if err := tx.Exec(ctx, rule[1]); err != nil {
			return err
		}
	}
	return nil
}

func (r Replacement) load(ctx context.Context, tx *Tx) error {
	tables, err := tx.Tables(ctx)
	if err != nil {
		return err
	}
	loader := &Loader{tx: tx, Data: slices.DeleteFunc(tables, func(table Table) bool { return !isData(table.Name) })}
	if err := r.Fill(loader); err != nil {
		return err
	}
	return loader.flush(ctx)
}

func (r Replacement) finish(ctx context.Context, tx *Tx) error {
	_, late, err := tx.db.dialect.splitMigrations(r.Versions)
	if err != nil || r.Finish == nil {
		return err
	}
	if err := tx.migrate(ctx, false, late); err != nil {
		return err
	}
	return r.Finish(tx)
}

// migrate does what DB.Migrate does, within a transaction.
func (tx *Tx) migrate(ctx context.Context, first bool, migrations []migration) error {
	record, err := gooseDB.NewStore(tx.db.dialect.forGoose(), migrationTable)
	if err != nil {
		return err
	}
	if first {
		if err := errors.Join(record.CreateVersionTable(ctx, tx.tx), record.Insert(ctx, tx.tx, gooseDB.InsertRequest{})); err != nil {
			return tx.db.explain(err)
		}
	}
	for _, m := range migrations {
		if err := m.apply(ctx, tx.tx); err != nil {
			return tx.db.explain(err)
		}
		if err := record.Insert(ctx, tx.tx, gooseDB.InsertRequest{Version: m.version}); err != nil {
			return tx.db.explain(err)
		}
	}
	return nil
}
