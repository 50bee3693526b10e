//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// recordProfiles is apart from the rounds, which perf would slow.
func (b *bench) recordProfiles(ctx context.Context, workloads []workload) error {
	if b.profile == 0 {
		return nil
	}
	for _, t := range b.lanyards {
		for _, w := range workloads {
			if err := b.recordProfile(ctx, t, w); err != nil {
				return fmt.Errorf("profile: %w", err)
			}
		}
	}
	return nil
}

// recordProfile samples Lanyard and PostgreSQL, with the kernel's work for them.
func (b *bench) recordProfile(ctx context.Context, t *target, w workload) error {
	if w == cold {
		if _, err := b.restart(ctx, t); err != nil {
			return err
		}
	}
	pids := []string{strconv.Itoa(t.server.pid)}
	if t.db != nil {
		pids = append(append(pids, strconv.Itoa(t.db.pid)), t.db.children()...)
	}
	name := filepath.Join(b.data, "profile-"+t.name+"-"+w.name)
	recording := name + ".data"
	_ = os.Remove(recording) // There may be none.
	perf, err := start(ctx, pinned(b.loadCore, "perf", "record", "--event=cpu-clock", "--freq=1999", "-g", "--no-buildid-cache", "--no-bpf-event",
		"--pid="+strings.Join(pids, ","), "--output="+recording), name+".log", syscall.SIGINT, func() error {
		// perf writes out what is running just before it starts to sample.
		if file, err := os.Stat(recording); err != nil || file.Size() == 0 {
			return os.ErrNotExist
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("perf: %w", err)
	}
	if w == cold {
		_, err = b.wrk(ctx, t, w.calls, b.connections, onePass)
	} else {
		_, err = b.measure(ctx, t, w, b.profile)
	}
	if perf.stop(); err != nil {
		return err
	}

	var text strings.Builder
	for _, view := range [][]string{
		{"--no-children", "--sort=comm,dso"},
		{"--children", "--sort=symbol", "--pid=" + strconv.Itoa(t.server.pid)},
		{"--no-children", "--sort=symbol", "--pid=" + strconv.Itoa(t.server.pid)},
	} {
		printed, err := output(exec.CommandContext(ctx, "perf",
			append([]string{"report", "--input=" + recording, "--stdio", "--quiet", "--call-graph=none", "--percent-limit=0.2"}, view...)...))
		if err != nil {
			return err
		}
		fmt.Fprintln(&text, "# perf report", strings.Join(view, " "))
		for line := range strings.Lines(printed) {
			fmt.Fprintln(&text, strings.TrimRight(strings.Join(strings.Fields(line), " "), " -"))
		}
	}
	log.Printf("profile: %s.txt", name)
	return os.WriteFile(name+".txt", []byte(text.String()), 0o644)
}
