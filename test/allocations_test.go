package test

import (
	"io"
	"log/slog"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// discardingWriter counts for nothing itself, unlike a recorder.
type discardingWriter struct {
	header http.Header
	status int
}

func (d *discardingWriter) Header() http.Header            { return d.header }
func (d *discardingWriter) WriteHeader(status int)         { d.status = status }
func (d *discardingWriter) Write(body []byte) (int, error) { return len(body), nil }

type hotPath struct {
	name string
	// most is how many allocations it may make, with the race detector's. A read of the feed is among them.
	most float64
	call func()
}

func hotPaths(w *lt.World) []hotPath {
	login := loginAs(w, accountOf(w, "kim", "second")[0], lt.Portal, lt.Run, "offline_access")
	direct := func(client lt.Client, path string, pairs ...string) func() {
		request, form := w.ClientRequest(client, path, pairs...), lt.Form(pairs...).Encode()
		body, reply := strings.NewReader(form), &discardingWriter{header: http.Header{}}
		request.Body, request.RemoteAddr = io.NopCloser(body), "127.0.0.1:9"
		return func() {
			body.Reset(form)
			clear(reply.header)
			if w.Router.ServeHTTP(reply, request); reply.status != http.StatusOK {
				w.T.Fatalf("%s gave %d", path, reply.status)
			}
		}
	}
	return []hotPath{
		{"introspection", 90, direct(lt.Workflow, tokenPath+"/introspect", "token", login.Access(lt.Run), "include", "identity_set")},
		{"client credentials", 108, direct(lt.Hub, tokenPath, "grant_type", "client_credentials", "scope", lt.Write)},
		{"dependent", 118, direct(lt.Workflow, tokenPath, "grant_type", globus.DependentGrant, "token", login.Access(lt.Run))},
		{"refresh", 103, direct(lt.Portal, tokenPath, "grant_type", "refresh_token", "refresh_token", login.String("refresh_token"))},
	}
}

// It is not parallel, since the count is of the whole process.
func TestTheHotPathsAllocateLittle(t *testing.T) {
	w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.Log.Level = slog.LevelWarn })
	for _, path := range hotPaths(w) {
		// Anything else that is running can only add to a count, so the least is the true one.
		least := math.Inf(1)
		for range 5 {
			least = min(least, testing.AllocsPerRun(50, path.call))
		}
		if t.Logf("%s: %.0f", path.name, least); least > path.most {
			t.Errorf("%s makes %.0f allocations, and may make %.0f", path.name, least, path.most)
		}
	}
}

// BenchmarkHandlers leaves out HTTP, and so shows where Lanyard's own time goes.
func BenchmarkHandlers(b *testing.B) {
	for _, path := range hotPaths(lt.Start(b, lt.SQLite)) {
		b.Run(path.name, func(b *testing.B) {
			for b.Loop() {
				path.call()
			}
		})
	}
}
