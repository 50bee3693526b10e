package database

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestPeriodicWorkRunsOnceAmongNodes(t *testing.T) {
	onBoth(t, func(t *testing.T, connect func() *DB) {
		one, other, ctx := connect(), connect(), t.Context()
		must(t, one.Exec(ctx, `CREATE TABLE leases (name TEXT PRIMARY KEY, holder TEXT, expires_at BIGINT)`))
		runs := 0
		work := func(context.Context) error { runs++; return nil }
		expect := func(when string, want int) {
			t.Helper()
			if must(t, other.OnceEvery(ctx, "work", time.Hour, work)); runs != want {
				t.Fatalf("%s, the work has run %d times, want %d", when, runs, want)
			}
		}

		failure := errors.New("it failed")
		err := one.OnceEvery(ctx, "work", time.Hour, func(context.Context) error {
			expect("while another node is at it", 0)
			return failure
		})
		if !errors.Is(err, failure) {
			t.Fatal(err)
		}
		expect("after a failure", 1)
		must(t, one.OnceEvery(ctx, "work", time.Hour, work))
		expect("within the period", 1)
		other.now = func() time.Time { return time.Now().Add(time.Hour) }
		expect("in the next period", 2)
	})
}
