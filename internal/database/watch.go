package database

import (
	"context"
	"fmt"
	"time"
)

var (
	errDoubted = fmt.Errorf("%w to this request, which may have relied on a key that has just been retired", ErrUnavailable)

	processStart = time.Now()
)

// Instant is a reading of this process's monotonic clock. Zero is before any.
type Instant int64

// ThisInstant reads the clock.
func ThisInstant() Instant { return Instant(time.Since(processStart)) + 1 }

// Reload brings something that is held whole in memory up to date.
//
// Unlike a Cache, such a thing can be consulted before a request has read the
// feed. So Reload returns the last Instant at which it vouched for anything that
// is now withdrawn, or zero. Requests that had arrived by then, and had yet to
// read the feed, fail with ErrUnavailable: any of them may hold a stale yes.
type Reload func(ctx context.Context, from Reader) (Instant, error)

// watcher is guarded by the feed's mutex.
type watcher struct {
	reload Reload
	stale  bool
}

func (w *watcher) invalidate(string) { w.stale = true }
func (w *watcher) invalidateAll()    { w.stale = true }

// Watch calls reload now, and within each read of the feed that finds a change
// under the topic. While reload fails, so does the feed, and the node cannot serve.
func (db *DB) Watch(ctx context.Context, topic string, reload Reload) error {
	f, w := db.feed, &watcher{reload: reload, stale: true}
	f.mutex.Lock()
	f.watchers, f.caches[topic] = append(f.watchers, w), append(f.caches[topic], w)
	f.mutex.Unlock()
	return f.read(ctx)
}

func (f *feed) reloadWatchers(ctx context.Context) error {
	for _, w := range f.watchers {
		if !w.stale {
			continue
		}
		doubted, err := w.reload(ctx, f.from)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		w.stale = false
		f.doubted.Store(max(f.doubted.Load(), int64(doubted)))
	}
	return nil
}
