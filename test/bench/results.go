//go:build linux

package main

import (
	"slices"
	"time"
)

// series is one workload on one target.
type series struct {
	workload workload
	target   string
}

type results struct {
	// samples has one for each round, in order.
	samples         map[series][]sample
	starts          map[string][]time.Duration
	nodeSamples     []nodeSample
	software, notes []string
}

// spread is one figure from each round. It is empty if that was not measured.
type spread []float64

func (s spread) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[len(s)/2] + sorted[(len(s)-1)/2]) / 2
}

// over divides round by round, so that the machine's drift cancels out.
func (s spread) over(other spread) (ratios spread) {
	for round := range min(len(s), len(other)) {
		ratios = append(ratios, s[round]/other[round])
	}
	return ratios
}

func (r results) figures(w workload, target string, of func(sample) float64) (all spread) {
	for _, s := range r.samples[series{w, target}] {
		all = append(all, of(s))
	}
	return all
}

func (r results) rates(w workload, target string) spread {
	return r.figures(w, target, func(s sample) float64 { return s.rate })
}

func (r results) memory(w workload, target string) spread {
	return r.figures(w, target, func(s sample) float64 { return s.memoryMiB })
}

// fastestPeer returns "" if none ran.
func (r results) fastestPeer(w workload) (fastest string) {
	for _, peer := range []string{oidcProvider, keycloak} {
		if rates := r.rates(w, peer); rates != nil && (fastest == "" || rates.median() > r.rates(w, fastest).median()) {
			fastest = peer
		}
	}
	return fastest
}
