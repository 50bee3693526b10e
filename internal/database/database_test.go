package database

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestMain(m *testing.M) { testpeer.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onBoth gives a test an empty database of each kind, which each call of connect opens as a new node.
func onBoth(t *testing.T, test func(t *testing.T, connect func() *DB)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, connector(t, Options{SQLitePath: filepath.Join(t.TempDir(), "a b?.db")})) })
	t.Run("postgres", func(t *testing.T) { test(t, connector(t, Options{PostgresURL: testpeer.PostgresURL(t)})) })
}

func connector(t *testing.T, options Options) func() *DB {
	return func() *DB {
		db, err := Open(t.Context(), options)
		must(t, err)
		t.Cleanup(func() { must(t, db.Close()) })
		return db
	}
}

func migrated(t *testing.T, db *DB) *DB {
	must(t, db.Migrate(t.Context()))
	return db
}

func count(t *testing.T, db *DB, from string) (n int) {
	t.Helper()
	must(t, db.Get(t.Context(), "SELECT count(*) FROM "+from).Scan(&n))
	return n
}

const numbers = `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < %d) `

func TestNodesThatStartTogetherMigrateOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, connect func() *DB) {
		db := connect()
		if current, latest, err := db.SchemaVersions(t.Context()); current != 0 || latest < 1 || err != nil {
			t.Fatalf("an empty database is at %d of %d: %v", current, latest, err)
		}
		var starts errgroup.Group
		for _, node := range []*DB{db, connect(), connect(), connect()} {
			starts.Go(func() error { return node.Migrate(t.Context()) })
		}
		must(t, starts.Wait())
		if current, latest, err := db.SchemaVersions(t.Context()); current != latest || err != nil || count(t, db, migrationTable+" WHERE version_id = 1") != 1 {
			t.Fatalf("a migrated database is at %d of %d: %v", current, latest, err)
		}

		// The previous release must still start once the next has migrated.
		must(t, db.Exec(t.Context(), `INSERT INTO `+migrationTable+` (version_id, is_applied) VALUES (9999, TRUE)`))
		must(t, db.Migrate(t.Context()))
	})
}

func TestQueriesAndTransactions(t *testing.T) {
	onBoth(t, func(t *testing.T, connect func() *DB) {
		db, ctx := connect(), t.Context()
		must(t, db.Exec(ctx, `CREATE TABLE notes (id BIGINT PRIMARY KEY, body TEXT, at BIGINT)`))
		const insert = `INSERT INTO notes VALUES ($1, $2, $3)`
		for id, want := range []time.Time{{}, db.Now()} {
			body, at := "not read", time.Unix(1, 0)
			must(t, db.Exec(ctx, insert, id, OrNull(""), want))
			must(t, db.Get(ctx, `SELECT body, at FROM notes WHERE id = $1`, id).Scan(&body, &at))
			if body != "" || !at.Equal(want) {
				t.Errorf("read %q and %v, want nothing and %v", body, at, want)
			}
		}
		if err := db.Get(ctx, `SELECT id FROM notes WHERE id = 9`).Scan(new(int)); !errors.Is(err, ErrNotFound) {
			t.Errorf("a missing row gave %v", err)
		}
		err := db.Write(ctx, func(tx *Tx) error {
			return errors.Join(tx.Exec(ctx, insert, 2, "", nil), tx.Exec(ctx, insert, 1, "", nil))
		})
		if !errors.Is(err, ErrConstraint) || count(t, db, "notes") != 2 {
			t.Errorf("a duplicate gave %v, and left %d rows", err, count(t, db, "notes"))
		}
		if err := db.Exec(ctx, `SELECT nonesuch`); err == nil || errors.Is(err, ErrUnavailable) {
			t.Errorf("our own mistake gave %v", err)
		}

		must(t, db.Exec(ctx, `INSERT INTO notes (id) `+fmt.Sprintf(numbers, 2*purgeBatch+1)+`SELECT n + 10 FROM numbers`))
		before := db.Stats().Transactions
		must(t, db.Purge(ctx, "notes", "id", `id > $1`, 10))
		if batches := db.Stats().Transactions - before; batches < 3 || count(t, db, "notes") != 2 {
			t.Errorf("a purge took %d transactions, and left %d rows", batches, count(t, db, "notes"))
		}
	})
}

func TestALockHoldsAcrossNodes(t *testing.T) {
	onBoth(t, func(t *testing.T, connect func() *DB) {
		nodes, ctx := []*DB{connect(), connect()}, t.Context()
		must(t, nodes[0].Exec(ctx, `CREATE TABLE turns (n BIGINT PRIMARY KEY)`))
		var all errgroup.Group
		for i := range 20 {
			all.Go(func() error {
				return nodes[i%2].Write(ctx, func(tx *Tx) error {
					var n int
					return errors.Join(tx.Lock(ctx, "turns"), tx.Get(ctx, `SELECT count(*) FROM turns`).Scan(&n),
						tx.Exec(ctx, `INSERT INTO turns VALUES ($1)`, n))
				})
			})
		}
		must(t, all.Wait())
	})
}

func TestATransactionThatLosesADeadlockRunsAgain(t *testing.T) {
	t.Parallel()
	db, ctx := connector(t, Options{PostgresURL: testpeer.PostgresURL(t)})(), t.Context()
	var holding sync.WaitGroup
	var both errgroup.Group
	holding.Add(2)
	for _, order := range [][]string{{"a", "b"}, {"b", "a"}} {
		meet := sync.OnceFunc(func() { holding.Done(); holding.Wait() })
		both.Go(func() error {
			return db.Write(ctx, func(tx *Tx) error {
				err := tx.Lock(ctx, order[0])
				meet()
				return errors.Join(err, tx.Lock(ctx, order[1]))
			})
		})
	}
	must(t, both.Wait())
	if db.Stats().Conflicts == 0 {
		t.Error("there was no deadlock")
	}

	before := db.Stats().Transactions
	err := db.Exec(ctx, `DO $$ BEGIN RAISE serialization_failure; END $$`)
	if attempts := db.Stats().Transactions - before; !errors.Is(err, ErrUnavailable) || attempts != writeAttempts {
		t.Errorf("one that always loses gave %v after %d attempts", err, attempts)
	}
}

func TestAKeptStatementHoldsNoOldSnapshot(t *testing.T) {
	t.Parallel()
	db := connector(t, Options{SQLitePath: filepath.Join(t.TempDir(), "test.db")})()
	db.reads.SetMaxOpenConns(1)
	must(t, db.Exec(t.Context(), `CREATE TABLE notes AS SELECT 1 AS id UNION SELECT 2`))
	for i := range keptStatements + 2 {
		// The first queries are abandoned half read, and the rest overflow what is kept.
		ctx, cancel := context.WithCancel(t.Context())
		if i < 2 {
			stop := errors.New("enough")
			if err := db.Each(ctx, func(Row) error { cancel(); return stop }, `SELECT id FROM notes`); !errors.Is(err, stop) {
				t.Fatal(err)
			}
			must(t, db.Exec(t.Context(), `INSERT INTO notes VALUES (3)`))
		}
		cancel()
		if got, want := count(t, db, fmt.Sprint("notes WHERE id > -", i)), min(3+i, 4); got != want {
			t.Fatalf("query %d saw %d rows, want %d", i, got, want)
		}
	}
}

func TestOpeningKeepsSecrets(t *testing.T) {
	t.Parallel()
	for _, url := range []string{"postgres://kim:hunter2@127.0.0.1:port/x", "postgres://kim:hunter2@" + testpeer.ReserveAddress(t) + "/x"} {
		if _, err := Open(t.Context(), Options{PostgresURL: url}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v", url, err)
		}
	}
	path := filepath.Join(t.TempDir(), "new", "test.db")
	connector(t, Options{SQLitePath: path})()
	if file, err := os.Stat(path); err != nil || file.Mode().Perm() != 0o600 {
		t.Errorf("the SQLite file is %v, %v", file, err)
	}
}

// These are the ways that using and ending a grant reach the tables that grow, in queries and in triggers.
func TestGrantsAreFoundByIndex(t *testing.T) {
	lookups := []string{
		`grants WHERE id = 'x'`, `grants WHERE parent_id = 'x'`, `grants WHERE login_id = 'x'`, `grants WHERE session_id = 'x'`,
		`grants WHERE secret_id = 'x'`, `grants WHERE client_id = 'x' OR server_id = 'x'`,
		`grants WHERE proof_digest = 'x' AND kind = 'reusable' AND NOT ended`, `grants WHERE account_id = 'x' AND sealed_label IS NOT NULL`,
		`grant_consents WHERE grant_id = 'x'`, `grant_consents WHERE consent_id = 1`,
		`grant_identities WHERE grant_id = 'x'`, `grant_identities WHERE identity_id = 'x'`,
		`revoked_tokens WHERE nonce = 'x'`, `revoked_tokens WHERE grant_id = 'x'`,
	}
	onBoth(t, func(t *testing.T, connect func() *DB) {
		db, ctx := migrated(t, connect()), t.Context()
		must(t, db.Write(ctx, func(tx *Tx) error {
			var step string
			explain, columns, searched := "EXPLAIN QUERY PLAN", []any{new(int), new(int), new(int), &step}, "SEARCH"
			if db.Name() == "PostgreSQL" {
				// It would rightly scan a table as small as these.
				must(t, tx.Exec(ctx, `SET LOCAL enable_seqscan = off`))
				explain, columns, searched = "EXPLAIN", []any{&step}, "Index Cond"
			}
			for _, lookup := range lookups {
				var plan string
				must(t, tx.Each(ctx, func(row Row) error {
					err := row.Scan(columns...)
					plan += step + "\n"
					return err
				}, explain+" SELECT * FROM "+lookup))
				if !strings.Contains(plan, searched) || strings.Contains(plan, "SCAN") {
					t.Errorf("%s:\n%s", lookup, plan)
				}
			}
			return nil
		}))
	})
}
