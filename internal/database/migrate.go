package database

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// A migration is NNNN_name.sql, followed by NNNN_name.sqlite.sql or
// NNNN_name.postgres.sql where the databases differ.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

const (
	migrationTable = "schema_migrations"
	// migrationPatience is how long a node waits for another to migrate.
	migrationPatience = 10 * time.Minute
)

// ErrNewerSchema is data that has had a migration which this release lacks.
var ErrNewerSchema = errors.New("its schema is from a newer release of Lanyard")

var errMigratedMeanwhile = errors.New("another process has just applied this migration")

type migration struct {
	version int64
	script  string
}

// Migrate brings the schema up to date. Any number of nodes may call it at once.
func (db *DB) Migrate(ctx context.Context) error {
	migrations, err := db.dialect.migrations()
	if err != nil {
		return err
	}
	provider, err := db.migrator(migrations)
	if err != nil {
		return err
	}
	// SQLite has no lock that spans transactions, so this process can lose each step
	// to another, whose turn may outlast the busy timeout. It finds that step done when it looks again.
	for deadline := time.Now().Add(migrationPatience); ; {
		_, err = provider.Up(ctx)
		if lost := errors.Is(err, errMigratedMeanwhile) || isBusy(err); !lost || time.Now().After(deadline) || pause(ctx, 10*time.Millisecond) != nil {
			break
		}
	}
	if err != nil {
		return fmt.Errorf("cannot migrate the database: %w", err)
	}
	return nil
}

// SchemaVersions returns the version that the database is at, zero if it is
// empty, and the version that Migrate would bring it to. It writes nothing.
func (db *DB) SchemaVersions(ctx context.Context) (current, latest int64, err error) {
	migrations, err := db.dialect.migrations()
	if err != nil {
		return 0, 0, err
	}
	applied, err := db.appliedVersions(ctx)
	if len(applied) > 0 {
		current = applied[len(applied)-1]
	}
	return current, migrations[len(migrations)-1].version, err
}

func (r reader) appliedVersions(ctx context.Context) ([]int64, error) {
	findTable := `SELECT 1 FROM sqlite_master WHERE name = $1`
	if r.db.dialect.isPostgres() {
		findTable = `SELECT 1 WHERE to_regclass($1) IS NOT NULL`
	}
	if exists, err := Exists(ctx, r, findTable, migrationTable); err != nil || !exists {
		return nil, err
	}
	return Column[int64](ctx, r, `SELECT DISTINCT version_id FROM `+migrationTable+` WHERE version_id > 0 ORDER BY 1`)
}

func (db *DB) migrator(migrations []migration) (*goose.Provider, error) {
	options := []goose.ProviderOption{goose.WithTableName(migrationTable), goose.WithDisableGlobalRegistry(true)}
	if db.dialect.isPostgres() {
		locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, uint64(migrationPatience/time.Second)))
		if err != nil {
			return nil, err
		}
		options = append(options, goose.WithSessionLocker(locker))
	}
	for _, m := range migrations {
		options = append(options, goose.WithGoMigrations(goose.NewGoMigration(m.version, &goose.GoFunc{RunTx: m.apply}, nil)))
	}
	return goose.NewProvider(db.dialect.forGoose(), db.writes, nil, options...)
}

func (m migration) apply(ctx context.Context, tx *sql.Tx) error {
	var applied bool
	err := tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM `+migrationTable+` WHERE version_id = $1)`, m.version).Scan(&applied)
	switch {
	case err != nil:
		return err
	case applied:
		return errMigratedMeanwhile
	}
	_, err = tx.ExecContext(ctx, m.script)
	return err
}

func (d dialect) forGoose() goose.Dialect {
	if d.isPostgres() {
		return goose.DialectPostgres
	}
	return goose.DialectSQLite3
}

// migrations returns all that this release has, in order.
func (d dialect) migrations() ([]migration, error) {
	names, err := fs.Glob(migrationFiles, "migrations/*.sql")
	if err != nil {
		return nil, err
	}
	var all []migration
	for _, name := range names {
		if strings.Count(name, ".") > 1 {
			continue
		}
		one, err := d.loadMigration(name)
		if err != nil {
			return nil, err
		}
		all = append(all, one)
	}
	return all, nil
}

// splitMigrations parts those with the versions from the rest.
func (d dialect) splitMigrations(versions []int64) (chosen, rest []migration, err error) {
	if rest, err = d.migrations(); err != nil {
		return nil, nil, err
	}
	for _, version := range versions {
		at := slices.IndexFunc(rest, func(m migration) bool { return m.version == version })
		if at < 0 {
			return nil, nil, fmt.Errorf("%w, which has migration %d; use that release or a later one", ErrNewerSchema, version)
		}
		chosen = append(chosen, rest[at])
		rest = slices.Delete(rest, at, at+1)
	}
	return chosen, rest, nil
}

func (d dialect) loadMigration(commonFile string) (migration, error) {
	version, err := goose.NumericComponent(path.Base(commonFile))
	if err != nil {
		return migration{}, err
	}
	common, err := migrationFiles.ReadFile(commonFile)
	if err != nil {
		return migration{}, err
	}
	suffix := ".sqlite.sql"
	if d.isPostgres() {
		suffix = ".postgres.sql"
	}
	own, err := migrationFiles.ReadFile(strings.TrimSuffix(commonFile, ".sql") + suffix)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return migration{}, err
	}
	return migration{version: version, script: strings.ReplaceAll(string(common), "SERIAL_KEY", d.serialKey) + string(own)}, nil
}
