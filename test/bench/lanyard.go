//go:build linux

package main

import (
	"context"
	_ "embed"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/server"
)

//go:embed site.yaml
var siteYAML string

// configure writes the file of a node of the site whose issuer is at the target's address.
func (t *target) configure(name, listen, more string) (file string, err error) {
	if t.db != nil {
		more += "\ndatabase: " + t.db.url()
	}
	file = filepath.Join(t.dir, name+".yaml")
	return file, os.WriteFile(file, fmt.Appendf(nil, "issuer: http://%s\nlisten: %s\n%s\n%s", t.address, listen, more, siteYAML), 0o600)
}

func (t *target) config(more string) (*config.Config, error) {
	file, err := t.configure("lanyard", t.address, more)
	if err != nil {
		return nil, err
	}
	return config.Load(file)
}

// openLanyard fills a database unless an earlier run has, and makes its tokens. It does not start Lanyard.
func (b *bench) openLanyard(ctx context.Context, t *target) (err error) {
	p := b.population
	kind, larger := strings.CutSuffix(t.name, tenfold)
	if larger {
		p.accounts *= 10
	}
	t.dir = filepath.Join(b.data, fmt.Sprintf("%s-%d-%d", kind, p.accounts, p.tokens))
	if t.address, err = freeAddress(); err != nil {
		return err
	}
	if err := t.fillOnce(ctx, kind, p); err != nil {
		return err
	}
	if kind == onPostgres {
		if t.db, err = startPostgres(ctx, t.dir, b.onServerCore); err != nil {
			return err
		}
	}
	c, err := t.config("")
	if err != nil {
		return err
	}
	return withSite(ctx, c, func(site *server.Site) error {
		t.calls = p.calls(site.Keys)
		return nil
	})
}

func (t *target) fillOnce(ctx context.Context, kind string, p population) (err error) {
	done := filepath.Join(t.dir, "filled")
	if _, err := os.Stat(done); err == nil {
		return nil
	}
	log.Printf("filling %s", t.dir)
	began := time.Now()
	// An interrupted fill is of no use.
	if err := os.RemoveAll(t.dir); err != nil {
		return err
	}
	if err := os.Mkdir(t.dir, 0o755); err != nil {
		return err
	}
	if kind == onPostgres {
		if t.db, err = startPostgres(ctx, t.dir, exec.Command, whileFilling...); err != nil {
			return err
		}
	}
	c, err := t.config("")
	if err == nil {
		err = fill(ctx, c, p)
	}
	if t.stop(); err != nil {
		return err
	}
	// The kernel would otherwise write it all out in the middle of a measurement.
	syscall.Sync()
	log.Printf("filled in %.0f s", time.Since(began).Seconds())
	return os.WriteFile(done, nil, 0o644)
}

func (b *bench) serve(ctx context.Context, file, address string) (*process, error) {
	return start(ctx, b.onServerCore(b.binary, "serve", "--config", file), strings.TrimSuffix(file, "yaml")+"log", syscall.SIGTERM,
		answers(ctx, address, "/readyz"))
}

// restart returns the time from the start of the new process until /readyz answers.
func (b *bench) restart(ctx context.Context, t *target) (took time.Duration, err error) {
	t.server.stop()
	client.CloseIdleConnections()
	began := time.Now()
	if t.server, err = b.serve(ctx, filepath.Join(t.dir, "lanyard.yaml"), t.address); err != nil {
		return 0, fmt.Errorf("%s: %w", t.name, err)
	}
	return time.Since(began), nil
}
