//go:build linux

package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// none fills the cell of what was not measured.
const none = "–"

var reportOrder = []string{floor, onSQLite, onSQLite + tenfold, onPostgres, onPostgres + tenfold, oidcProvider, keycloak}

func whole(n float64) string { return message.NewPrinter(language.English).Sprint(int(math.Round(n))) }

func milliseconds(seconds float64) string { return fmt.Sprintf("%.2f", 1000*seconds) }

// report prints Markdown.
func (b *bench) report(out io.Writer) {
	p := b.population
	fmt.Fprintf(out, "%s accounts, %s grants, %s tokens in use, %d connections. Medians of %d rounds of %s.\n\n%s.\n%s.\n",
		whole(float64(p.accounts)), whole(float64(p.accounts*grantsEach)), whole(float64(p.tokens)), b.connections, b.rounds, b.duration,
		describeMachine(b.data), strings.Join(b.software, "; "))
	for _, note := range b.notes {
		fmt.Fprintf(out, "\n**%s**\n", strings.Join(strings.Fields(note), " "))
	}
	table(out, "Targets", b.goalRows(), "", "SQLite", "Target", "PostgreSQL", "Target")
	table(out, "Measurements", b.sampleRows(), "Workload", "Server", "A second", "Of the floor", "p50, ms", "p99, ms", "Memory, MiB", "Core busy")
	table(out, "Start to ready", b.startRows(), "Server", "ms")
	table(out, "Nodes on one PostgreSQL", b.nodeRows(), "Nodes", "Connections to each", "Introspections a second", "Queries a second",
		"Queries for each", "PostgreSQL's processor time for a query, µs", "Introspections a second for a core of PostgreSQL, estimated")
}

func table(out io.Writer, title string, rows [][]string, heads ...string) {
	if len(rows) == 0 {
		return
	}
	fmt.Fprintf(out, "\n### %s\n\n| %s |\n|%s\n", title, strings.Join(heads, " | "), strings.Repeat("---|", len(heads)))
	for _, row := range rows {
		fmt.Fprintf(out, "| %s |\n", strings.Join(row, " | "))
	}
}

func (r results) goalRows() (rows [][]string) {
	for _, g := range r.goals() {
		sqlite, sqliteBound := g.verdict(0, onSQLite)
		postgres, postgresBound := g.verdict(1, onPostgres)
		if sqlite != none || postgres != none {
			rows = append(rows, []string{g.title, sqlite, sqliteBound, postgres, postgresBound})
		}
	}
	return rows
}

func (r results) sampleRows() (rows [][]string) {
	for _, w := range allWorkloads {
		title := w.title
		for _, t := range reportOrder {
			if r.rates(w, t) == nil {
				continue
			}
			median := func(of func(sample) float64) float64 { return r.figures(w, t, of).median() }
			server, share := titles[t], none
			if shares := r.rates(w, t).over(r.rates(w, floor)); shares != nil {
				share = percent(shares.median())
			}
			if w == revoking {
				server += fmt.Sprintf(" (%.0f revoked a second)", median(func(s sample) float64 { return s.revoked }))
			}
			rows = append(rows, []string{
				title, server, whole(r.rates(w, t).median()), share,
				milliseconds(median(func(s sample) float64 { return s.p50.Seconds() })), milliseconds(median(func(s sample) float64 { return s.p99.Seconds() })),
				whole(slices.Max(r.memory(w, t))), percent(median(func(s sample) float64 { return s.busy })),
			})
			title = ""
		}
	}
	return rows
}

func (r results) startRows() (rows [][]string) {
	for _, t := range reportOrder {
		var times spread
		for _, took := range r.starts[t] {
			times = append(times, float64(took)/float64(time.Millisecond))
		}
		if times != nil {
			rows = append(rows, []string{titles[t], whole(times.median())})
		}
	}
	return rows
}

func (r results) nodeRows() (rows [][]string) {
	for _, s := range r.nodeSamples {
		elapsed, processor := s.elapsed.Seconds(), max(s.processorTime, tick).Seconds()
		rows = append(rows, []string{
			fmt.Sprint(s.nodes), fmt.Sprint(s.connections), whole(s.requests / elapsed), whole(s.queries / elapsed),
			fmt.Sprintf("%.3f", s.queries/s.requests), whole(1e6 * processor / s.queries), whole(s.requests / processor),
		})
	}
	return rows
}
