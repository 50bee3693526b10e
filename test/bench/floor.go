//go:build linux

package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// floorCommand as the first argument makes this program the floor.
const floorCommand = "serve-floor"

// floorReply is about as long as an introspection.
var floorReply = `{` + isActive + `,"padding":"` + strings.Repeat("x", 600) + `"}`

// serveFloor is net/http doing nothing, which no server built on it can beat.
func serveFloor(address string) error {
	return http.ListenAndServe(address, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, floorReply)
	}))
}

// startFloor starts a floor that is sent the same requests as another target.
func (b *bench) startFloor(ctx context.Context, like *target) error {
	t := &target{name: floor, dir: b.data, calls: map[string][]call{}}
	for list, calls := range like.calls {
		for _, c := range calls {
			t.calls[list] = append(t.calls[list], c.wanting(isActive))
		}
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	if t.address, err = freeAddress(); err != nil {
		return err
	}
	b.targets[floor] = t
	t.server, err = start(ctx, b.onServerCore(self, floorCommand, t.address), filepath.Join(b.data, "floor.log"), syscall.SIGTERM, answers(ctx, t.address, "/"))
	return err
}
