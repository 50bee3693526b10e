package lanyardtest

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/backup"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/server"
)

// Storage says where a site's database is.
func Storage(c *config.Config) database.Options {
	return database.Options{PostgresURL: c.Database, SQLitePath: server.SQLitePath(c)}
}

// Backup returns the path of a backup of the site with this configuration. It
// skips the check, since migrating the scratch database is slow under -race.
func (w *World) Backup(c *config.Config) string {
	w.T.Helper()
	path := filepath.Join(w.T.TempDir(), "site.backup")
	var contents bytes.Buffer
	_, _, err := backup.Write(w.T.Context(), c, Storage(c), &contents)
	w.Must(errors.Join(err, os.WriteFile(path, contents.Bytes(), 0o600)))
	return path
}

// StartCopy is StartAt for the site in a backup.
func StartCopy(t testing.TB, kind Database, path string, options backup.Options) *World {
	t.Helper()
	options.Overwrite = true
	return StartAt(t, kind, func(c *config.Config) {
		report, err := backup.Restore(t.Context(), c, Storage(c), path, options)
		if err != nil {
			t.Fatal(err)
		}
		c.Issuer = report.Issuer
	})
}

// StartAt starts a site as a new machine behind the issuer that the change gives
// it: whatever address the World or its people ask for, they reach this node.
func StartAt(t testing.TB, kind Database, change Change) *World {
	t.Helper()
	w := Start(t, kind, change)
	own := strings.TrimPrefix(w.URL, "http://")
	w.transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, own)
	}
	w.URL = w.Config.Issuer
	return w
}

// NodeWith is Node, with a configuration of its own.
func (w *World) NodeWith(change Change) *World {
	c := *w.Config
	change(&c)
	other := &World{T: w.T, shared: w.shared}
	other.serve(&c, other.listen())
	return other
}

// SavedCookies returns what the person's browser holds.
func (p *Person) SavedCookies() map[string]string {
	saved := map[string]string{}
	for _, cookie := range p.Client.Jar.Cookies(p.w.root()) {
		saved[cookie.Name] = cookie.Value
	}
	return saved
}

// PersonWith returns a browser that holds SavedCookies.
func (w *World) PersonWith(saved map[string]string) *Person {
	p := w.Person()
	for name, value := range saved {
		p.Client.Jar.SetCookies(w.root(), []*http.Cookie{{Name: name, Value: value, Path: "/"}})
	}
	return p
}

func (w *World) root() *url.URL {
	root, err := url.Parse(w.URL + "/")
	w.Must(err)
	return root
}
