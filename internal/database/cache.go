package database

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/lanyard-auth/lanyard/internal/bounded"
)

// Cache remembers what load returns for each key until the change feed says
// otherwise. Values are shared between requests, and must not be modified.
type Cache[V any] struct {
	feed    *feed
	load    func(ctx context.Context, key string) (V, error)
	entries bounded.Map
	// wholesale is set when the feed's items are not this cache's keys.
	wholesale bool

	mutex         sync.Mutex
	invalidations atomic.Uint64
}

// NewCache makes a cache whose keys are the items of a topic of the feed.
func NewCache[V any](db *DB, topic string, size int, load func(ctx context.Context, key string) (V, error)) *Cache[V] {
	return newCache(db, topic, size, false, load)
}

// NewWholesaleCache makes a cache that any change under the topic empties.
func NewWholesaleCache[V any](db *DB, topic string, size int, load func(ctx context.Context, key string) (V, error)) *Cache[V] {
	return newCache(db, topic, size, true, load)
}

func newCache[V any](db *DB, topic string, size int, wholesale bool, load func(context.Context, string) (V, error)) *Cache[V] {
	cache := &Cache[V]{
		feed:      db.feed,
		load:      load,
		entries:   bounded.New(size),
		wholesale: wholesale,
	}
	db.feed.subscribe(topic, cache)
	return cache
}

// Get returns the value as of some moment after the request arrived. Errors
// from load are returned, and not remembered.
func (c *Cache[V]) Get(ctx context.Context, key string) (V, error) {
	if err := c.feed.require(ctx); err != nil {
		var none V
		return none, err
	}
	if value, ok := c.entries.GetIfPresent(key); ok {
		return value.(V), nil
	}

	// Loads are not shared: one that began before this request arrived could be stale.
	before := c.invalidations.Load()
	value, err := c.load(ctx, key)
	if err != nil {
		return value, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	// A change that the feed reported during the load may be newer than the
	// value, and would not be reported again.
	if c.invalidations.Load() == before {
		c.entries.Set(key, value)
	}
	return value, nil
}

func (c *Cache[V]) invalidate(item string) {
	if c.wholesale {
		c.invalidateAll()
		return
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.invalidations.Add(1)
	c.entries.Invalidate(item)
}

func (c *Cache[V]) invalidateAll() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.invalidations.Add(1)
	c.entries.InvalidateAll()
}
