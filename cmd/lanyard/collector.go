package main

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Each collection walks the caches. By Go's default a small heap is walked too
// often, and a large one doubles in between. So it may grow to roomyHeap, and past that only by leastGrowth.
const (
	roomyHeap               = 48 << 20
	leastGrowth, mostGrowth = 40, 200
)

// growthFor returns the percentage by which a heap may grow between collections, in steps of ten.
func growthFor(live uint64) int {
	fits := int(100*roomyHeap/max(float64(live), 100)) - 100
	return min(max(fits, leastGrowth), mostGrowth) / 10 * 10
}

func paceCollector(ctx context.Context) {
	live, current := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, 0
	for {
		metrics.Read(live)
		if growth := growthFor(live[0].Value.Uint64()); growth != current {
			debug.SetGCPercent(growth)
			current = growth
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(250 * time.Millisecond):
		}
	}
}
