package database

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// withFeed has only what these tests need, which is quicker than a migration.
func withFeed(t *testing.T, db *DB) *DB {
	for _, statement := range []string{
		`CREATE TABLE changes AS SELECT 1 AS id, 1 AS stamp, '' AS topic, '' AS item`,
		`CREATE TABLE notes (body TEXT)`,
	} {
		must(t, db.Exec(t.Context(), statement))
	}
	return db
}

const hangUp = `SELECT count(pg_terminate_backend(pid, 10000)) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`

func TestWhatIsRepeatedWhenAConnectionBreaks(t *testing.T) {
	t.Parallel()
	url, ctx := testpeer.PostgresURL(t), t.Context()
	db := withFeed(t, connector(t, Options{PostgresURL: url})())
	breakAll := func() {
		_, err := testpeer.Psql(t, url, hangUp)
		must(t, err)
	}

	count(t, db, "notes")
	breakAll()
	count(t, db, "notes")

	attempts := 0
	must(t, db.Write(ctx, func(tx *Tx) error {
		err := tx.Exec(ctx, `INSERT INTO notes VALUES ('first half')`)
		if attempts++; attempts == 1 {
			breakAll()
		}
		return errors.Join(err, tx.Exec(ctx, `INSERT INTO notes VALUES ('second half')`))
	}))
	if rows := count(t, db, "notes"); attempts != 2 || rows != 2 {
		t.Errorf("a transaction that was cut off ran %d times, and left %d rows", attempts, rows)
	}

	attempts = 0
	err := db.Write(ctx, func(*Tx) error { attempts++; breakAll(); return nil })
	if !errors.Is(err, ErrUnavailable) || attempts != 1 {
		t.Errorf("a commit that got no answer ran %d times, and gave %v", attempts, err)
	}

	firstRows := 0
	err = db.Each(ctx, func(row Row) error {
		var n int
		err := row.Scan(&n)
		if n == 1 {
			firstRows++
		}
		return err
	}, `SELECT n FROM generate_series(1, 5000) n WHERE n < 5000 OR pg_terminate_backend(CASE WHEN n = 5000 THEN pg_backend_pid() END) AND pg_sleep(10) IS NULL`)
	if !errors.Is(err, ErrUnavailable) || firstRows != 1 {
		t.Errorf("a query that was cut off gave its first row %d times, and then %v", firstRows, err)
	}

	cache := watch(t, db, "t", false)
	cache.loads(ctx, "at first", "ab")
	gone, cancel := context.WithCancel(ctx)
	_ = db.Write(gone, func(tx *Tx) error { cancel(); return tx.Exec(gone, `SELECT 1`) })
	_ = db.Get(gone, `SELECT 1`).Scan(new(int))
	cache.loads(ctx, "after a caller hung up", "")
}

func TestCommitsAreDurableWhateverTheServersDefault(t *testing.T) {
	t.Parallel()
	db := connector(t, Options{PostgresURL: testpeer.PostgresURL(t) + "&synchronous_commit=off"})()
	var durable, patience string
	must(t, db.Write(t.Context(), func(tx *Tx) error {
		return tx.Get(t.Context(), `SELECT current_setting('synchronous_commit'), current_setting('idle_in_transaction_session_timeout')`).Scan(&durable, &patience)
	}))
	if durable != "on" || patience != "1min" {
		t.Errorf("synchronous_commit is %s, and an abandoned transaction lasts %s", durable, patience)
	}
}

func TestAwaitingAStandbyThatIsSilent(t *testing.T) {
	t.Parallel()
	primary := testpeer.StartPostgres(t)
	db := connector(t, Options{PostgresURL: primary.URL})()
	standby, _ := primary.StartStandby(true)
	must(t, db.AwaitStandbys(t.Context()))
	standby.Freeze()
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if db.AwaitStandbys(ctx) == nil {
		t.Error("it returned with the standby silent")
	}
}

func TestFollowingThePrimary(t *testing.T) {
	t.Parallel()
	first, ctx := testpeer.StartPostgres(t), t.Context()
	withFeed(t, connector(t, Options{PostgresURL: first.URL})())
	second, both := first.StartStandby(false)
	db := connector(t, Options{PostgresURL: both})()
	notes := NewCache(db, "notes", 10, func(ctx context.Context, body string) (bool, error) {
		return Exists(ctx, db, `SELECT 1 FROM notes WHERE body = $1`, body)
	})
	expect := func(when, body string, want bool) {
		t.Helper()
		if got, err := notes.Get(ctx, body); got != want || err != nil {
			t.Fatalf("%s, the note %q is there: %v, %v", when, body, got, err)
		}
	}

	// The feed is the same on both, as when all that is lost are new rows.
	second.Stop()
	must(t, db.Exec(ctx, `INSERT INTO notes VALUES ('not replicated')`))
	expect("on the first primary", "not replicated", true)
	first.Stop()
	second.Start()
	second.Promote()
	// With no pooled connection to fail, nothing but the new server itself tells of the failover.
	for _, pool := range []*sql.DB{db.reads, db.writes} {
		pool.SetMaxIdleConns(0)
		pool.SetMaxIdleConns(postgresPoolSize)
	}
	must(t, db.Exec(ctx, `INSERT INTO notes VALUES ('after the failover')`))
	expect("after a failover that lost it", "not replicated", false)

	first.Start()
	reversed := strings.Replace(second.URL, "@", "@"+strings.Split(strings.Split(first.URL, "@")[1], "/")[0]+",", 1)
	second.Stop()
	if err := db.Refresh(ctx); !errors.Is(err, errSuperseded) || !errors.Is(err, ErrUnavailable) {
		t.Fatalf("with only the former primary up: %v", err)
	}
	second.Start()
	expect("once the primary is back", "after the failover", true)
	fresh := connector(t, Options{PostgresURL: reversed})()
	// On a busy machine the primary's answer can come too late for one connection. The next puts that right.
	for tries := 1; count(t, fresh, `notes WHERE body = 'after the failover'`) == 0; tries++ {
		if fresh.reads.SetMaxIdleConns(0); tries == 5 {
			t.Fatal("a new node chose the former primary")
		}
	}

	first.Follow(second, true)
	first.Promote()
	second.Set("default_transaction_read_only", "on")
	_, err := testpeer.Psql(t, first.URL, `DELETE FROM notes`)
	must(t, err)
	expect("with the old primary fenced off, and still answering", "after the failover", false)

	second.Follow(first, true)
	must(t, db.Exec(ctx, `INSERT INTO notes VALUES ('replicated')`))
	count(t, db, "notes")
	first.Freeze()
	second.Promote()
	expect("with the old primary silent", "replicated", true)
	must(t, db.Exec(ctx, `DELETE FROM notes`))
}
