//go:build linux

// Command bench measures Lanyard beside a bare HTTP server and its peers, as
// docs/performance.md describes. `make bench` runs it from the repository's root.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	targetNames, workloadNames []string
	population                 population
	tenfold                    bool
	connections, rounds        int
	duration, warmUp, profile  time.Duration
	serverCore, loadCore       int
	data, binary, chart        string
}

func main() {
	log.SetFlags(log.Ltime)
	if err := run(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run() error {
	o, err := readFlags(os.Args[1:])
	if err != nil {
		return err
	}
	for _, program := range []string{"wrk", "taskset", o.binary} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%w; `make bench` provides it", err)
		}
	}
	if err := os.MkdirAll(o.data, 0o755); err != nil {
		return err
	}
	// Two runs would spoil each other's figures, and perhaps each other's fill.
	folder, err := os.Open(o.data)
	if err != nil {
		return err
	}
	defer folder.Close()
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return fmt.Errorf("another run is using %s: %w", o.data, err)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b := &bench{options: o, targets: map[string]*target{}, results: results{samples: map[series][]sample{}}}
	defer b.stop()
	if err := b.run(ctx); err != nil {
		return err
	}
	b.report(os.Stdout)
	log.Printf("the chart is %s", o.chart)
	return os.WriteFile(o.chart, b.drawChart(), 0o644)
}

func readFlags(args []string) (o options, err error) {
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	choose := func(into *[]string, name, usage string, all ...string) {
		*into = all
		flags.Func(name, usage+", a `list` out of "+strings.Join(all, ",")+" (default all)", func(list string) error {
			*into = strings.Split(list, ",")
			for _, chosen := range *into {
				if !slices.Contains(all, chosen) {
					return fmt.Errorf("%q is not one of %s", chosen, strings.Join(all, ","))
				}
			}
			return nil
		})
	}
	var workloads []string
	for _, w := range allWorkloads {
		workloads = append(workloads, w.name)
	}
	choose(&o.targetNames, "targets", "the servers", onSQLite, onPostgres, oidcProvider, keycloak)
	choose(&o.workloadNames, "workloads", "what to measure", workloads...)
	flags.IntVar(&o.population.accounts, "accounts", 100_000, "accounts in the database, with ten grants each")
	flags.IntVar(&o.population.tokens, "tokens", 10_000, "tokens in use, each of another account")
	flags.BoolVar(&o.tenfold, "tenfold", false, "also measure with ten times the accounts, beside the usual")
	flags.IntVar(&o.connections, "connections", 32, "connections to each server")
	flags.IntVar(&o.rounds, "rounds", 5, "how many times each thing is measured")
	flags.DurationVar(&o.duration, "duration", time.Second, "the length of one measurement, in whole seconds")
	flags.DurationVar(&o.warmUp, "warm-up", 60*time.Second, "the least that Keycloak is under load before it is measured; oidc-provider gets a quarter of it")
	flags.DurationVar(&o.profile, "profile", 0, "after the rounds, record Lanyard with perf for this long under each workload")
	flags.IntVar(&o.serverCore, "server-core", 0, "the core of every server and database")
	flags.IntVar(&o.loadCore, "load-core", runtime.NumCPU()-1, "the core of the load")
	flags.StringVar(&o.data, "data", "/var/tmp/lanyard-bench", "the `folder` of the filled databases, which later runs use again, and of logs and profiles")
	flags.StringVar(&o.binary, "binary", "./lanyard", "the Lanyard to measure")
	flags.StringVar(&o.chart, "chart", "", "the SVG `file` to write (default performance.svg in the data folder)")
	_ = flags.Parse(args) // It exits on an error.

	const fewest, most = groupsEach * accountsPerGroup, 10_000_000
	switch p := o.population; {
	case flags.NArg() > 0:
		return o, fmt.Errorf("%q is not a flag", flags.Arg(0))
	case !o.wants(onSQLite) && !o.wants(onPostgres):
		return o, errors.New("-targets must include sqlite or postgres")
	case p.accounts < fewest || p.accounts > most:
		return o, fmt.Errorf("-accounts must be from %d to %d", fewest, most)
	case p.tokens < 1 || p.tokens > p.accounts:
		return o, fmt.Errorf("-tokens is %d, and must be from 1 to the number of accounts", p.tokens)
	case o.connections < 1 || o.rounds < 1:
		return o, errors.New("-connections and -rounds must be at least 1")
	case o.duration < time.Second || o.duration%time.Second != 0 || o.profile < 0 || o.profile%time.Second != 0:
		return o, errors.New("-duration and -profile must be whole seconds, as wrk needs")
	case o.serverCore == o.loadCore:
		return o, errors.New("the servers and the load need a core each")
	}
	if o.chart == "" {
		o.chart = filepath.Join(o.data, "performance.svg")
	}
	o.data, err = filepath.Abs(o.data)
	return o, err
}

// wants reports whether a target or a workload was chosen.
func (o options) wants(name string) bool {
	return slices.Contains(o.targetNames, name) || slices.Contains(o.workloadNames, name)
}

func (o options) chosen(among ...workload) []workload {
	return slices.DeleteFunc(slices.Clone(among), func(w workload) bool { return !o.wants(w.name) })
}

func (o options) onServerCore(program string, args ...string) *exec.Cmd {
	return pinned(o.serverCore, program, args...)
}
