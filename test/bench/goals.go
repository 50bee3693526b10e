//go:build linux

package main

import (
	"fmt"
	"slices"
)

// goal is what Lanyard should reach on SQLite, and on PostgreSQL.
type goal struct {
	title  string
	bounds [2]float64
	// of returns the figure for a database.
	of   func(target string) spread
	show func(float64) string
	// atMost is set where less is better.
	atMost bool
}

func percent(share float64) string  { return fmt.Sprintf("%.0f%%", 100*share) }
func multiple(ratio float64) string { return fmt.Sprintf("%.2f×", ratio) }
func mebibytes(size float64) string { return fmt.Sprintf("%.0f MiB", size) }

func (r results) goals() []goal {
	ofFloor := func(w workload, bounds ...float64) goal {
		return goal{w.title + ", as a share of the floor", [2]float64(bounds), func(t string) spread { return r.rates(w, t).over(r.rates(w, floor)) }, percent, false}
	}
	ofPeer := func(w workload, bounds ...float64) goal {
		title, peer := w.title+", against the fastest peer", r.fastestPeer(w)
		if peer != "" {
			title += " (" + titles[peer] + ")"
		}
		return goal{title, [2]float64(bounds), func(t string) spread { return r.rates(w, t).over(r.rates(w, peer)) }, multiple, false}
	}
	all := []goal{
		ofFloor(introspect, .55, .40), ofPeer(introspect, 5, 3.5), ofPeer(credentials, 3, 2), ofFloor(dependent, .35, .25), ofFloor(refresh, .35, .25),
		{fmt.Sprintf("Introspection while %d grants are revoked each second, against none", revocationsPerSecond), [2]float64{.85, .80}, func(t string) spread {
			return r.figures(revoking, t, func(s sample) float64 { return s.rate / s.undisturbed })
		}, percent, false},
	}
	for _, w := range []workload{introspect, credentials, dependent, refresh, revoking} {
		all = append(all, goal{w.title + ", tenfold against the usual", [2]float64{.80, .80}, func(t string) spread {
			return r.rates(w, t+tenfold).over(r.rates(w, t))
		}, percent, false})
	}
	memory := func(title, size string) goal {
		return goal{title, [2]float64{100, 100}, func(t string) (peaks spread) {
			for _, w := range steadyWorkloads {
				peaks = append(peaks, r.memory(w, t+size)...)
			}
			if peaks == nil {
				return nil
			}
			return spread{slices.Max(peaks)}
		}, mebibytes, true}
	}
	return append(all, memory("Most resident memory under load, logins aside", ""), memory("The same, tenfold", tenfold))
}

// verdict returns the figure for a database, with the lowest and highest of the rounds, and then its bound.
func (g goal) verdict(database int, target string) (figure, bound string) {
	all, bound := g.of(target), g.show(g.bounds[database])
	if all == nil {
		return none, bound
	}
	median := all.median()
	if figure = "**" + g.show(median) + "**"; len(all) > 1 {
		figure += fmt.Sprintf(" (%s to %s)", g.show(slices.Min(all)), g.show(slices.Max(all)))
	}
	if g.atMost && median > g.bounds[database] || !g.atMost && median < g.bounds[database] {
		return figure, bound + ", **missed**"
	}
	return figure, bound + ", met"
}
