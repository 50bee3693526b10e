package database

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// The triggers come back in the order they were made, on which their order of firing depends.
const suspendSQLiteRules = `SELECT 'DROP TRIGGER "' || name || '"', sql FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid`

// sqliteSuffixes name the files of one database.
var sqliteSuffixes = []string{"", "-wal", "-shm"}

// replaceSQLite builds a new file and swaps it in, which works even if the old one is corrupt.
func replaceSQLite(ctx context.Context, options Options, r Replacement) (kept string, err error) {
	path, err := filepath.Abs(options.SQLitePath)
	if err != nil {
		return "", err
	}
	if _, err := mayReplaceSQLite(ctx, path, r.Overwrite); err != nil {
		return "", err
	}
	options.SQLitePath = path + ".new-" + timestamp()
	defer func() {
		for _, suffix := range sqliteSuffixes {
			_ = os.Remove(options.SQLitePath + suffix)
		}
	}()
	if err := buildSQLite(ctx, options, r); err != nil {
		return "", err
	}

	// The service may have been started while the file was built.
	occupied, err := mayReplaceSQLite(ctx, path, r.Overwrite)
	if err != nil {
		return "", err
	}
	aside := path + ".replaced-" + timestamp()
	for _, suffix := range sqliteSuffixes {
		// A log left beside the new file would be played into it, so it goes even if its database is gone.
		if suffix == "" && !occupied {
			continue
		}
		if err := os.Rename(path+suffix, aside+suffix); err != nil && !errors.Is(err, os.ErrNotExist) {
			return "", err
		}
	}
	if occupied {
		kept = aside
	}
	defer SyncFolder(filepath.Dir(path))
	return kept, os.Rename(options.SQLitePath, path)
}

// SyncFolder makes the names in a folder durable. Windows cannot, and does not need to.
func SyncFolder(path string) {
	if folder, err := os.Open(filepath.Clean(path)); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}

func mayReplaceSQLite(ctx context.Context, path string, overwrite bool) (occupied bool, err error) {
	file, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) || err == nil && file.Size() == 0 {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	// In WAL mode every open connection holds a shared lock, which this one would have to wait for.
	probe, err := openSQLitePool(sqliteURL(path) + "?_pragma=locking_mode(EXCLUSIVE)")
	if err != nil {
		return true, err
	}
	// Any other failure is a damaged file, which is what a restore is for.
	_, failure := probe.ExecContext(ctx, `BEGIN EXCLUSIVE; ROLLBACK`)
	err = errors.Join(probe.Close(), ctx.Err())
	switch {
	case isBusy(failure):
		return true, fmt.Errorf("%w: a process has %s open", ErrInService, path)
	case !overwrite:
		return true, ErrOccupied
	}
	return true, err
}

func buildSQLite(ctx context.Context, options Options, r Replacement) (err error) {
	db, err := openUnhurried(ctx, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	// These pragmas do nothing inside a transaction. The pool has one connection, so they reach the next.
	pragma := func(setting string) error {
		_, err := db.writes.ExecContext(ctx, `PRAGMA `+setting)
		return db.explain(err)
	}
	if err := pragma(`foreign_keys = OFF`); err != nil {
		return err
	}
	err = db.writeOnce(ctx, func(tx *Tx) error {
		if err := r.fill(ctx, tx, suspendSQLiteRules); err != nil {
			return err
		}
		return checkForeignKeys(ctx, tx)
	})
	if err == nil {
		err = pragma(`foreign_keys = ON`)
	}
	if err == nil {
		err = db.writeOnce(ctx, func(tx *Tx) error { return r.finish(ctx, tx) })
	}
	if err != nil {
		return err
	}
	// Only the file itself is moved. Closing would empty the log too, but say nothing if the disk were full.
	return pragma(`wal_checkpoint(TRUNCATE)`)
}

func checkForeignKeys(ctx context.Context, tx *Tx) error {
	var table, parent string
	err := tx.Get(ctx, `SELECT "table", parent FROM pragma_foreign_key_check LIMIT 1`).Scan(&table, &parent)
	switch {
	case errors.Is(err, ErrNotFound):
		return nil
	case err != nil:
		return err
	}
	return fmt.Errorf("%w: a row of %s refers to a row of %s that is not there", ErrConstraint, table, parent)
}
