//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"time"
)

// fewRounds is for the workloads that are slow to measure, and have no target.
const fewRounds = 3

// bench is one run.
type bench struct {
	options
	results
	targets map[string]*target
	// lanyards are the targets that are not the floor or a peer.
	lanyards []*target
}

func (b *bench) stop() {
	for _, t := range b.targets {
		t.stop()
	}
}

func (b *bench) run(ctx context.Context) error {
	// Logins come last: hashing passwords takes memory that the other workloads never ask for.
	for _, step := range []func(context.Context) error{b.setUp, b.measureStarts, b.measureSteadily, b.measureNodes, b.measureLogins} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) setUp(ctx context.Context) error {
	b.software = []string{firstLine(b.binary, "version"), strings.Split(firstLine("wrk", "--version"), " [")[0]}
	if b.wants(onPostgres) {
		b.software = append(b.software, strings.Replace(firstLine(postgresProgram("postgres"), "--version"), "postgres (PostgreSQL)", "PostgreSQL", 1))
	}
	for _, name := range []string{onSQLite, onPostgres, onSQLite + tenfold, onPostgres + tenfold} {
		if kind, larger := strings.CutSuffix(name, tenfold); b.wants(kind) && (b.tenfold || !larger) {
			t := &target{name: name}
			b.targets[name], b.lanyards = t, append(b.lanyards, t)
			if err := b.openLanyard(ctx, t); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	for _, name := range []string{oidcProvider, keycloak} {
		if !b.wants(name) || len(b.chosen(introspect, credentials)) == 0 {
			continue
		}
		log.Printf("starting %s", name)
		t := &target{name: name}
		if err := b.startPeer(ctx, t); err != nil {
			if t.stop(); ctx.Err() != nil {
				return ctx.Err()
			}
			b.notes = append(b.notes, fmt.Sprintf("%s would not run, and is left out: %v", titles[name], err))
			log.Print(b.notes[len(b.notes)-1])
			continue
		}
		b.targets[name] = t
	}
	if err := pin(b.loadCore, os.Getpid()); err != nil {
		return err
	}
	for _, t := range b.lanyards {
		log.Printf("checking the replies of %s", t.name)
		if _, err := b.restart(ctx, t); err != nil {
			return err
		}
		for _, list := range b.lists() {
			if err := t.check(ctx, list); err != nil {
				return err
			}
		}
		// Stopping writes the times of last use, which would otherwise fall in another server's time.
		if _, err := b.restart(ctx, t); err != nil {
			return err
		}
	}
	return b.startFloor(ctx, b.lanyards[0])
}

// lists names the lists of calls that the chosen workloads send.
func (b *bench) lists() (lists []string) {
	for _, w := range b.chosen(allWorkloads...) {
		if w.calls != "" && !slices.Contains(lists, w.calls) {
			lists = append(lists, w.calls)
		}
	}
	return lists
}

// measureStarts restarts each Lanyard, and then asks about every token once.
func (b *bench) measureStarts(ctx context.Context) error {
	if !b.wants(cold.name) {
		return nil
	}
	b.starts = map[string][]time.Duration{}
	return b.inRounds(ctx, min(b.rounds, fewRounds), []workload{cold})
}

func (b *bench) measureSteadily(ctx context.Context) error {
	for _, t := range b.lanyards {
		for _, list := range b.lists() {
			if _, err := b.wrk(ctx, t, list, b.connections, onePass); err != nil {
				return err
			}
		}
	}
	return b.inRounds(ctx, b.rounds, b.chosen(steadyWorkloads...))
}

func (b *bench) measureLogins(ctx context.Context) error {
	chosen := b.chosen(loginWorkloads...)
	for _, t := range b.lanyards {
		if len(chosen) > 0 {
			if err := t.signUp(ctx, browsers); err != nil {
				return fmt.Errorf("signing up on %s: %w", t.name, err)
			}
		}
	}
	return b.inRounds(ctx, min(b.rounds, fewRounds), chosen)
}

// inRounds spreads each workload's measurements over the whole run, so that a slow minute spoils few of them.
func (b *bench) inRounds(ctx context.Context, rounds int, workloads []workload) error {
	if len(workloads) == 0 {
		return nil
	}
	for round := range rounds {
		log.Printf("round %d of %d, from %s", round+1, rounds, workloads[0].name)
		for _, w := range workloads {
			if err := b.takeTurns(ctx, w, round%2 == 1); err != nil {
				return err
			}
		}
	}
	return b.recordProfiles(ctx, workloads)
}

// takeTurns measures a workload once on each target. What will be compared is
// measured side by side, and backwards in every other round, so that a drift favours neither.
func (b *bench) takeTurns(ctx context.Context, w workload, backwards bool) error {
	order := slices.DeleteFunc([]string{onSQLite + tenfold, onSQLite, floor, onPostgres, onPostgres + tenfold, oidcProvider, keycloak}, func(name string) bool {
		t := b.targets[name]
		return t == nil || t.isPeer() && !w.peers || name == floor && (w == revoking || w.calls == "")
	})
	if backwards {
		slices.Reverse(order)
	}
	for _, name := range order {
		t := b.targets[name]
		var s sample
		var err error
		if w == revoking {
			s, err = b.measureRevoking(ctx, t, backwards)
		} else {
			s, err = b.measure(ctx, t, w, b.duration)
		}
		if err != nil {
			return err
		}
		b.samples[series{w, name}] = append(b.samples[series{w, name}], s)
	}
	return nil
}

// measureRevoking compares a server with itself.
func (b *bench) measureRevoking(ctx context.Context, t *target, backwards bool) (sample, error) {
	order := []workload{introspect, revoking}
	if backwards {
		slices.Reverse(order)
	}
	taken := map[workload]sample{}
	for _, w := range order {
		var err error
		if taken[w], err = b.measure(ctx, t, w, b.duration); err != nil {
			return sample{}, err
		}
	}
	s := taken[revoking]
	s.undisturbed = taken[introspect].rate
	return s, nil
}

func (b *bench) measure(ctx context.Context, t *target, w workload, length time.Duration) (s sample, err error) {
	defer t.wake()()
	if err := t.server.forgetPeak(); err != nil {
		return s, fmt.Errorf("%s has gone; its log is in %s: %w", t.name, t.dir, err)
	}
	switch {
	case w == cold && t.name != floor:
		var took time.Duration
		if took, err = b.restart(ctx, t); err == nil {
			b.starts[t.name] = append(b.starts[t.name], took)
			s, err = b.wrk(ctx, t, w.calls, b.connections, onePass)
		}
	case w == revoking:
		const wrkStarting = 300 * time.Millisecond
		var pace float64
		pace, err = t.whileRevoking(ctx, length+wrkStarting, func() (err error) {
			s, err = b.wrk(ctx, t, w.calls, b.connections, length)
			return err
		})
		s.revoked = pace
	case w == oneConnection:
		s, err = b.wrk(ctx, t, w.calls, 1, length)
	case w.calls == "":
		s, err = b.logIn(ctx, t, w == passwordLogin, length)
	default:
		s, err = b.wrk(ctx, t, w.calls, b.connections, length)
	}
	if err != nil {
		return s, fmt.Errorf("%s: %w", w.name, err)
	}
	s.memoryMiB = t.server.peakMiB()
	return s, nil
}
