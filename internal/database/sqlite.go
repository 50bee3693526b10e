package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

func (db *DB) openSQLite(path string) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if err := createPrivateFile(path); err != nil {
		return fmt.Errorf("cannot open the SQLite database: %w", err)
	}
	source := sqliteURL(path) + "?_pragma=busy_timeout(10000)"

	db.dialect = dialect{name: "SQLite", serialKey: "INTEGER PRIMARY KEY AUTOINCREMENT", classify: classifySQLite, columns: sqliteColumns}
	db.writes, err = openSQLitePool(source +
		"&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)&_txlock=immediate")
	if err != nil {
		return err
	}
	// Writers queue here, in order, instead of polling the file's lock.
	db.writes.SetMaxOpenConns(1)

	// A reader's own pages are dropped at every write, and the kernel has them too, so it keeps only 512 KiB.
	source += "&_pragma=query_only(1)&_pragma=cache_size(-512)"
	db.reads, err = openSQLitePool(source)
	if err != nil {
		return errors.Join(err, db.writes.Close())
	}
	db.follows, err = openSQLitePool(source)
	if err != nil {
		return errors.Join(err, db.reads.Close(), db.writes.Close())
	}
	readers := max(4, runtime.GOMAXPROCS(0))
	db.reads.SetMaxOpenConns(readers)
	db.reads.SetMaxIdleConns(readers)
	return nil
}

func sqliteURL(absolutePath string) string {
	// A Windows path starts with its drive, and a file URL with a slash.
	file := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolutePath), "/")}
	return file.String()
}

// createPrivateFile makes the file before SQLite does, which would leave it
// readable by everyone. SQLite gives its journal the same permissions.
func createPrivateFile(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// An existing file is not opened: closing it would drop the POSIX locks
	// that this process may already hold on it.
	file, err := os.OpenFile(filepath.Clean(path), os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

// primaryCode masks the detail out of an SQLite result code.
const primaryCode = 0xff

func isBusy(err error) bool {
	failure, ok := errors.AsType[*sqlite.Error](err)
	return ok && failure.Code()&primaryCode == sqlite3.SQLITE_BUSY
}

func classifySQLite(err error) error {
	var failure *sqlite.Error
	if !errors.As(err, &failure) {
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) || errors.Is(err, sql.ErrTxDone) {
			return ErrUnavailable
		}
		return nil
	}
	switch failure.Code() & primaryCode {
	case sqlite3.SQLITE_CONSTRAINT:
		return ErrConstraint
	case sqlite3.SQLITE_ERROR, sqlite3.SQLITE_MISUSE, sqlite3.SQLITE_MISMATCH, sqlite3.SQLITE_RANGE:
		return nil
	default:
		return ErrUnavailable
	}
}
