package main

import "testing"

func TestASmallHeapMayGrowMoreThanALargeOne(t *testing.T) {
	for live, want := range map[uint64]int{0: 200, 8 << 20: 200, 24 << 20: 100, 40 << 20: 40, 1 << 40: 40} {
		if got := growthFor(live); got != want {
			t.Errorf("%d bytes may grow by %d%%, want %d%%", live, got, want)
		}
	}
}
