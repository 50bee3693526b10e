// Package lanyardtest runs a whole Lanyard for a test: real HTTP, a real
// database, and a clock that the test moves.
package lanyardtest

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/server"
)

//go:embed site.yaml
var siteYAML string

// Change edits the configuration before a start.
type Change func(*config.Config)

// World is one node of a running Lanyard.
type World struct {
	*server.Site
	T testing.TB
	// URL is this node's own address. That of the first node is also the issuer.
	URL    string
	Router *edge.Router

	*shared
}

// shared is what the nodes of one site have in common.
type shared struct {
	Database  Database
	log       lockedBuffer
	skipped   atomic.Int64
	transport *http.Transport
}

// OnBoth runs a test on each database, in parallel with others.
func OnBoth(t *testing.T, test func(*testing.T, *World), changes ...Change) {
	t.Parallel()
	for _, database := range Databases {
		t.Run(string(database), func(t *testing.T) {
			t.Parallel()
			test(t, Start(t, database, changes...))
		})
	}
}

// Start starts a site with the providers and clients of site.yaml.
func Start(t testing.TB, database Database, changes ...Change) *World {
	t.Helper()
	w := &World{T: t, shared: &shared{Database: database, transport: &http.Transport{MaxIdleConnsPerHost: 64}}}
	listener := w.listen()
	c, err := config.Parse(filepath.Join(t.TempDir(), "site.yaml"), []byte("issuer: "+w.URL+"\n"+siteYAML))
	w.Must(err)
	c.MasterKey = masterKey
	w.copyTemplate(c)
	for _, change := range changes {
		change(c)
	}
	if strings.HasPrefix(c.Issuer, w.URL) {
		w.URL = c.Issuer
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the log, but for requests served:\n%s", strings.Join(slices.DeleteFunc(strings.SplitAfter(w.Log(), "\n"), func(line string) bool {
				return strings.Contains(line, "level=DEBUG")
			}), ""))
		}
	})
	w.serve(c, listener)
	return w
}

// Node starts another node on the same database, under the same issuer.
func (w *World) Node() *World {
	other := &World{T: w.T, shared: w.shared}
	other.serve(w.Config, other.listen())
	return other
}

// In returns the world as a subtest sees it.
func (w *World) In(t testing.TB) *World {
	other := *w
	other.T = t
	return &other
}

// Reconfigure applies a changed configuration, as a restart would.
func (w *World) Reconfigure(change Change) error {
	change(w.Config)
	return w.Declare(w.T.Context())
}

func (w *World) listen() net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	w.Must(err)
	w.URL = "http://" + listener.Addr().String()
	return listener
}

func (w *World) serve(c *config.Config, listener net.Listener) {
	w.T.Helper()
	level := slog.LevelDebug
	if _, timed := w.T.(*testing.B); timed || c.Log.Level != slog.LevelInfo {
		level = c.Log.Level
	}
	logger := slog.New(slog.NewTextHandler(&w.log, &slog.HandlerOptions{Level: level}))
	var err error
	w.Site, err = server.Open(w.T.Context(), c, server.Options{Logger: logger, Now: w.Now})
	w.Must(err)
	w.T.Cleanup(func() { w.Must(w.Close()) })
	w.Must(w.Declare(w.T.Context()))
	w.Router, err = w.Site.Router()
	w.Must(err)

	// The chores are left out, so that every query is one that the test caused.
	front := &http.Server{Handler: heldToOpenAPI(w.T, w.Router)}
	go func() { _ = front.Serve(listener) }()
	w.T.Cleanup(func() {
		w.transport.CloseIdleConnections()
		w.Must(front.Close())
	})
}

// Now is the site's clock.
func (s *shared) Now() time.Time { return time.Now().Add(time.Duration(s.skipped.Load())) }

// Skip moves the site's clock forward.
func (s *shared) Skip(d time.Duration) { s.skipped.Add(int64(d)) }

// Log returns all that the nodes have logged, at every level.
func (s *shared) Log() string {
	s.log.Lock()
	defer s.log.Unlock()
	return s.log.buffer.String()
}

// Must ends the test on an error.
func (w *World) Must(err error) {
	w.T.Helper()
	if err != nil {
		w.T.Fatal(err)
	}
}

// Count returns the number of rows of "table WHERE …".
func (w *World) Count(from string, args ...any) (n int) {
	w.T.Helper()
	w.Must(w.DB.Get(context.Background(), "SELECT count(*) FROM "+from, args...).Scan(&n))
	return n
}

// ChangeClient edits one client's registration.
func ChangeClient(client Client, edit func(*config.Client)) Change {
	return func(c *config.Config) {
		edit(&c.Clients[slices.IndexFunc(c.Clients, func(declared config.Client) bool { return declared.ID == client.ID })])
	}
}

// AddProviders adds the providers of a YAML list.
func AddProviders(t testing.TB, format string, args ...any) Change {
	return func(c *config.Config) {
		t.Helper()
		added, err := config.Parse(c.Path, []byte("issuer: "+c.Issuer+"\nidentity_providers:\n"+fmt.Sprintf(format, args...)))
		if err != nil {
			t.Fatal(err)
		}
		c.Providers = append(c.Providers, added.Providers...)
	}
}

// AddClients adds the clients of a YAML list. Settings of the site may follow it, of which the names of groups are taken.
func AddClients(t testing.TB, format string, args ...any) Change {
	return func(c *config.Config) {
		t.Helper()
		added, err := config.Parse(c.Path, []byte("issuer: "+c.Issuer+"\nclients:\n"+fmt.Sprintf(format, args...)))
		if err != nil {
			t.Fatal(err)
		}
		c.Clients, c.GroupClaims = append(c.Clients, added.Clients...), added.GroupClaims
	}
}

type lockedBuffer struct {
	sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.buffer.Write(p)
}
