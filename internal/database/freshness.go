package database

import (
	"context"
	"sync/atomic"
)

type freshnessKey struct{}

// freshness says how current the caches must be for whoever holds the context.
// With none, every use of a cache reads the feed first.
type freshness struct {
	satisfied atomic.Bool
	// remembered accepts the caches as the last read left them.
	remembered bool
	// arrived is when a request began. It is zero once a read has vouched for the request.
	arrived atomic.Int64
}

// ForRequest returns a context whose uses of the caches share one read of the
// feed, and one more after each write made with it.
func ForRequest(ctx context.Context) context.Context {
	need := &freshness{}
	need.arrived.Store(int64(ThisInstant()))
	return context.WithValue(ctx, freshnessKey{}, need)
}

// Remembered returns a context that uses the caches without reading the feed,
// so it can miss what another node changed a moment ago. It is only for
// choosing how to say no.
func Remembered(ctx context.Context) context.Context {
	return context.WithValue(ctx, freshnessKey{}, &freshness{remembered: true})
}

func (f *feed) require(ctx context.Context) error {
	need, _ := ctx.Value(freshnessKey{}).(*freshness)
	if need == nil {
		return f.read(ctx)
	}
	if need.satisfied.Load() || need.remembered && !f.written.Load() {
		return nil
	}
	if err := f.read(ctx); err != nil {
		return err
	}
	if arrived := need.arrived.Load(); arrived != 0 && arrived <= f.doubted.Load() {
		return errDoubted
	}
	need.arrived.Store(0)
	need.satisfied.Store(true)
	return nil
}

func (f *feed) noteWrite(ctx context.Context) {
	f.written.Store(true)
	if need, ok := ctx.Value(freshnessKey{}).(*freshness); ok {
		need.satisfied.Store(false)
	}
}
