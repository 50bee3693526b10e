package limit_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestMain(m *testing.M) { testpeer.Main(m) }

func TestALimitCountsEachPartyInItsWindow(t *testing.T) {
	narrow, wide := limit.Rule{What: "tries", Max: 3, Window: time.Hour}, limit.Rule{What: "tries by anyone", Max: 5, Window: time.Hour}
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		// admitted makes eight attempts at once.
		admitted := func(when string, want int64, counters ...limit.Counter) {
			t.Helper()
			var got atomic.Int64
			var all sync.WaitGroup
			for range 8 {
				all.Go(func() {
					if err := w.Limiter.Spend(t.Context(), 1, counters...); err == nil {
						got.Add(1)
					} else if !refusal.Is(err, refusal.TooManyRequests) {
						t.Error(err)
					}
				})
			}
			if all.Wait(); got.Load() != want {
				t.Errorf("%s, %d were admitted, want %d", when, got.Load(), want)
			}
		}
		admitted("at first", 3, wide.For(), narrow.For("kim"))
		admitted("after refusals, which count nowhere", 2, wide.For(), narrow.For("lee"))
		for range 5 {
			w.Must(w.Limiter.Refund(t.Context(), narrow.For("lee")))
		}
		admitted("after more refunds than attempts", 3, narrow.For("lee"))

		w.Skip(40 * time.Minute)
		w.Must(w.Limiter.Purge(t.Context()))
		refused := refusal.As(w.Limiter.Spend(t.Context(), 1, narrow.For("kim")))
		if refused == nil || refused.Description != "Too many tries: the limit is 3 in 60 minutes. Try again in 20 min." || refused.RetryAfter > 20*time.Minute {
			t.Errorf("the refusal is %+v", refused)
		}
		w.Skip(20 * time.Minute)
		admitted("in the next window", 3, narrow.For("kim"))
		if w.Limiter.Spend(t.Context(), 4, narrow.For("a batch")) == nil {
			t.Error("a batch larger than the limit was admitted")
		}
	})
}

func TestAnIPv6NetworkIsOneParty(t *testing.T) {
	for address, want := range map[string]string{"192.0.2.7": "192.0.2.7", "2001:db8:0:1:a:b:c:d": "2001:db8:0:1::/64", "": ""} {
		if got := limit.Network(audit.WithOrigin(t.Context(), audit.Origin{Address: address})); got != want {
			t.Errorf("%q is in %q, want %q", address, got, want)
		}
	}
}
