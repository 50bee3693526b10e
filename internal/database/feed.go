package database

import (
	"context"
	"errors"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A node further behind than feedBatch empties its caches instead of catching up.
	feedBatch = 10_000
	// feedTimeout is short because every request waits behind the read in progress.
	feedTimeout = 3 * time.Second
)

// feed follows the changes table, to which triggers append in commit order, and
// drops from the caches whatever it names.
//
// A request may use a cache only after a read of the feed that began after the
// request arrived. Any change that had returned by then is in that read, so no
// node answers from the old state.
type feed struct {
	db   *DB
	from reader
	link link

	// begun counts the reads that have started.
	begun atomic.Uint64
	// written is set while this node has a write that no read has followed.
	written atomic.Bool
	// readAt is when the last good read began, in Unix microseconds.
	readAt atomic.Int64
	// doubted is the last Instant at which a watcher relied on something since withdrawn.
	doubted atomic.Int64

	mutex    sync.Mutex
	finished uint64
	failure  error
	last     change
	// epoch is the link's, as of which the caches were filled.
	epoch    uint64
	caches   map[string][]invalidator
	watchers []*watcher
}

type change struct {
	id, stamp   int64
	topic, item string
}

type invalidator interface {
	invalidate(item string)
	invalidateAll()
}

// Refresh reads the feed. Its error says whether this node can serve.
func (db *DB) Refresh(ctx context.Context) error { return db.feed.read(ctx) }

// RefreshIfOlder reads the feed unless it has been read within the age.
func (db *DB) RefreshIfOlder(ctx context.Context, age time.Duration) error {
	if db.Now().Sub(time.UnixMicro(db.feed.readAt.Load())).Abs() < age {
		return nil
	}
	return db.Refresh(ctx)
}

// PurgeFeed drops the changes that no node could still catch up from.
func (db *DB) PurgeFeed(ctx context.Context) error {
	return db.Purge(ctx, "changes", "id", `id < (SELECT max(id) FROM changes) - $1`, feedBatch)
}

func (f *feed) subscribe(topic string, cache invalidator) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.caches[topic] = append(f.caches[topic], cache)
}

// read returns once a read that began after this call has finished. Callers
// that queue behind one read all share the next.
func (f *feed) read(ctx context.Context) error {
	arrived := f.begun.Load()
	// A read of SQLite never waits, so nobody would queue behind it. This lets the requests that are ready get this far first.
	runtime.Gosched()
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.finished > arrived {
		return f.failure
	}

	number := f.begun.Add(1)
	f.written.Store(false)
	// Others share this read, so one caller's hanging up must not cancel it.
	ctx = context.WithoutCancel(ctx)
	began := f.db.Now()
	f.failure = f.link.persist(ctx, func() (bool, error) {
		ctx := ctx
		// SQLite has no network to wait on, and a deadline costs it two goroutines a query.
		if f.db.dialect.isPostgres() {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, feedTimeout)
			defer cancel()
		}
		if err := f.catchUp(ctx); err != nil {
			return true, err
		}
		return true, f.reloadWatchers(ctx)
	})
	if f.failure == nil {
		f.readAt.Store(began.UnixMicro())
	} else {
		// The database that comes back may be a standby that never had what we cached.
		f.forget()
	}
	f.finished = number
	return f.failure
}

func (f *feed) catchUp(ctx context.Context) error {
	writable := "TRUE"
	if f.db.dialect.isPostgres() {
		writable = postgresWritable
	}
	if f.last.id != 0 {
		changes, err := All(ctx, f.from, scanChange,
			// PostgreSQL would plan a limit that is a parameter anew each time.
			`SELECT id, stamp, topic, item FROM changes WHERE id >= $1 AND `+writable+` ORDER BY id LIMIT `+strconv.Itoa(feedBatch), f.last.id)
		if err != nil {
			return err
		}
		// The last change we saw must still be there, with the same random
		// stamp. If not, the feed was purged past us or the database restored.
		// Even then, a new primary may lack rows that were cached after that change.
		if len(changes) > 0 && len(changes) < feedBatch && changes[0] == f.last && f.epoch == f.link.epoch.Load() {
			f.apply(changes[1:])
			return nil
		}
	}
	newest, err := scanChange(f.from.Get(ctx, `SELECT id, stamp, topic, item FROM changes WHERE `+writable+` ORDER BY id DESC LIMIT 1`))
	f.epoch = f.link.epoch.Load()
	f.forget()
	f.last = newest
	if !errors.Is(err, ErrNotFound) {
		return err
	}
	// If someone has emptied the table, nothing stays cached until the next change.
	primary, err := Exists(ctx, f.from, `SELECT 1 WHERE `+writable)
	if err == nil && !primary {
		return errReadOnly
	}
	return err
}

func (f *feed) apply(changes []change) {
	for _, change := range changes {
		for _, cache := range f.caches[change.topic] {
			cache.invalidate(change.item)
		}
		f.last = change
	}
}

func (f *feed) forget() {
	f.last = change{}
	for _, caches := range f.caches {
		for _, cache := range caches {
			cache.invalidateAll()
		}
	}
}

func scanChange(row Row) (c change, err error) {
	err = row.Scan(&c.id, &c.stamp, &c.topic, &c.item)
	return c, err
}
