package database

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// watched is a cache that tells which keys it had to load.
type watched struct {
	*Cache[string]
	t      *testing.T
	loaded []string
	// during runs inside the next load.
	during func() error
}

func watch(t *testing.T, db *DB, topic string, wholesale bool) *watched {
	w := &watched{t: t}
	w.Cache = newCache(db, topic, 10, wholesale, func(_ context.Context, key string) (string, error) {
		during := w.during
		if w.loaded, w.during = append(w.loaded, key), nil; during != nil {
			return key, during()
		}
		return key, nil
	})
	return w
}

// loads gets the keys a and b, and fails the test unless it loaded the ones wanted.
func (w *watched) loads(ctx context.Context, when, want string) {
	w.t.Helper()
	w.loaded = nil
	for _, key := range []string{"a", "b"} {
		_, err := w.Get(ctx, key)
		must(w.t, err)
	}
	if got := strings.Join(w.loaded, ""); got != want {
		w.t.Errorf("%s, the cache loaded %q, want %q", when, got, want)
	}
}

func TestACacheFollowsTheFeed(t *testing.T) {
	onBoth(t, func(t *testing.T, connect func() *DB) {
		other, db, ctx := migrated(t, connect()), connect(), t.Context()
		const announce = `INSERT INTO changes (topic, item) VALUES ($1, $2)`
		cache, wholesale := watch(t, db, "t", false), watch(t, db, "t", true)
		cache.loads(ctx, "at first", "ab")
		wholesale.loads(ctx, "at first", "ab")
		must(t, other.Exec(ctx, announce, "another topic", "a"))
		cache.loads(ctx, "with no change of its own", "")

		must(t, other.Exec(ctx, announce, "t", "a"))
		cache.loads(Remembered(ctx), "from memory", "")
		cache.loads(ctx, "after a change", "a")
		wholesale.loads(ctx, "after a change", "ab")

		request, before := ForRequest(ctx), db.Stats().Queries
		cache.loads(request, "in a request", "")
		if queries := db.Stats().Queries - before; queries != 1 {
			t.Errorf("one request read the feed %d times", queries)
		}
		must(t, db.Exec(request, announce, "t", "b"))
		cache.loads(request, "after the request's own write", "b")

		must(t, other.Exec(ctx, announce, "t", "a"))
		cache.during = func() error { return errors.Join(other.Exec(ctx, announce, "t", "a"), db.Refresh(ctx)) }
		cache.loads(ctx, "while the value changes", "a")
		cache.loads(ctx, "after a change that overtook a load", "a")

		must(t, other.Exec(ctx, announce, "t", "a"))
		cache.during = func() error { return ErrNotFound }
		if _, err := cache.Get(ctx, "a"); !errors.Is(err, ErrNotFound) {
			t.Errorf("a failed load gave %v", err)
		}
		cache.loads(ctx, "after a failed load", "a")

		must(t, other.Exec(ctx, `UPDATE changes SET stamp = 0`))
		cache.loads(ctx, "on a database with another history", "ab")

		must(t, other.Exec(ctx, announce, "t", "a"))
		must(t, other.Exec(ctx, `INSERT INTO changes (topic, item) `+fmt.Sprintf(numbers, feedBatch)+`SELECT 'noise', '' FROM numbers`))
		cache.loads(ctx, "far behind", "ab")
		must(t, other.PurgeFeed(ctx))
		cache.loads(ctx, "after a purge", "")
		if kept := count(t, db, "changes"); kept != feedBatch+1 {
			t.Errorf("a purge kept %d changes", kept)
		}

		must(t, other.Exec(ctx, `DELETE FROM changes`))
		cache.loads(ctx, "with an empty feed", "ab")
		cache.loads(ctx, "with an empty feed, again", "ab")
	})
}

// With a plain sequence the slow transaction would draw the lower number, and
// a node that had read the higher one would never see it.
func TestTheFeedIsInCommitOrder(t *testing.T) {
	t.Parallel()
	db, ctx := migrated(t, connector(t, Options{PostgresURL: testpeer.PostgresURL(t)})()), t.Context()
	const add = `INSERT INTO identity_providers (id, slug, name, type, contact, automatic_accounts, provision_by_lookup,
		sealed_settings, position, declared, enabled) VALUES ($1, $1, '', '', '', FALSE, FALSE, '', 0, FALSE, TRUE)`
	cache := watch(t, db, "provider", false)
	cache.loads(ctx, "at first", "ab")
	must(t, db.Write(ctx, func(slow *Tx) error {
		must(t, slow.Exec(ctx, add, "a"))
		must(t, db.Exec(ctx, add, "b"))
		cache.loads(ctx, "after the quick transaction", "b")
		return nil
	}))
	cache.loads(ctx, "after the slow transaction", "a")
}

// With one processor nothing runs beside a read of SQLite, which is where sharing is hardest to come by.
func TestRequestsThatAreReadyShareAReadOfTheFeed(t *testing.T) {
	db := migrated(t, connector(t, Options{SQLitePath: filepath.Join(t.TempDir(), "db")})())
	must(t, db.Refresh(t.Context()))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const requests = 200
	var all sync.WaitGroup
	before := db.Stats().Queries
	for range requests {
		all.Go(func() {
			if err := db.Refresh(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if queries := db.Stats().Queries - before; queries > requests/4 {
		t.Errorf("%d requests made %d queries", requests, queries)
	}
}
