//go:build linux

package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// startFloor starts a floor that is sent the same requests as another target.
func (b *bench) startFloor(ctx context.Context, like *target) (err error) {
	t := &target{name: floor, dir: b.data, calls: map[string][]call{}}
	for list, calls := range like.calls {
		for _, c := range calls {
			t.calls[list] = append(t.calls[list], c.wanting(isActive))
		}
	}
	program := filepath.Join(b.data, floor)
	build := exec.CommandContext(ctx, "go", "build", "-trimpath", "-o", program, "./test/bench/floor")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if _, err := output(build); err != nil {
		return err
	}
	if t.address, err = freeAddress(); err != nil {
		return err
	}
	b.targets[floor] = t
	t.server, err = start(ctx, b.onServerCore(program, t.address), program+".log", syscall.SIGTERM, answers(ctx, t.address, "/"))
	return err
}
