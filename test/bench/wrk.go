//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"
)

// onePass as a length sends each call once.
const onePass = 0

// sample is one measurement.
type sample struct {
	requests int
	elapsed  time.Duration
	// rate is in requests a second.
	rate      float64
	p50, p99  time.Duration
	memoryMiB float64
	// busy is the share of the time in which the server's core had work.
	busy float64
	// These are for the workload revoking: grants a second, and the rate just before or after with none.
	revoked, undisturbed float64
}

// wrk drives a target from the load's core. Any wrong reply is an error.
func (b *bench) wrk(ctx context.Context, t *target, list string, connections int, length time.Duration) (sample, error) {
	if err := ctx.Err(); err != nil {
		return sample{}, err
	}
	calls := t.calls[list]
	var lines bytes.Buffer
	for _, c := range calls {
		fmt.Fprintf(&lines, "%s\t%s\t%s\t%s\n", c.method(), c.path, c.authorization, c.body)
	}
	file, err := os.CreateTemp("", "lanyard-calls-")
	if err != nil {
		return sample{}, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if _, err := lines.WriteTo(file); err != nil {
		return sample{}, err
	}

	mode := "repeat"
	if length == onePass {
		mode, length = "once", 5*time.Minute
	}
	// A short run of a slow workload would otherwise use only the first few tokens.
	first := rand.IntN(len(calls))
	worked := stopwatch(b.serverCore)
	printed, err := output(pinned(b.loadCore, "wrk", "--threads=1", "--connections="+strconv.Itoa(connections), "--timeout=20s",
		"--duration="+strconv.Itoa(int(length.Seconds())), "--script=test/bench/wrk.lua", "http://"+t.address,
		"--", file.Name(), strconv.Itoa(first), calls[0].want[0], mode))
	if err != nil {
		return sample{}, err
	}
	s, err := readResult(printed)
	if err != nil {
		return sample{}, fmt.Errorf("%s on %s: %w", list, t.name, err)
	}
	s.busy = min(1, worked().Seconds()/s.elapsed.Seconds())
	return s, nil
}

// readResult reads what wrk.lua printed.
func readResult(printed string) (s sample, err error) {
	_, result, _ := strings.Cut(printed, "result: ")
	figures, example, _ := strings.Cut(result, "\n")
	var elapsed, p50, p99 int64
	var failed, wrong int
	if _, err := fmt.Sscan(figures, &s.requests, &elapsed, &p50, &p99, &failed, &wrong); err != nil {
		return s, fmt.Errorf("wrk gave no result: %s", printed)
	}
	switch {
	case wrong > 0:
		return s, fmt.Errorf("%d of %d replies were wrong, such as: %.500s", wrong, s.requests, example)
	case failed > 0:
		return s, fmt.Errorf("%d requests failed or timed out", failed)
	case s.requests == 0:
		return s, errors.New("no request was answered")
	}
	micros := func(n int64) time.Duration { return time.Duration(n) * time.Microsecond }
	s.elapsed, s.p50, s.p99 = micros(elapsed), micros(p50), micros(p99)
	s.rate = float64(s.requests) / s.elapsed.Seconds()
	return s, nil
}
