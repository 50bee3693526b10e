package testpeer

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
)

// sharedPostgres is the server of a whole test process, started at first use.
type sharedPostgres struct {
	// managed says that Main is there to stop the server and remove its folder.
	managed bool

	once   sync.Once
	server *postgresServer
	err    error

	serial atomic.Int64

	mu    sync.Mutex
	named map[string]bool
}

var shared = sharedPostgres{named: map[string]bool{}}

// PostgresURL returns the URL of an empty database, dropped when the test ends.
func PostgresURL(t testing.TB) string {
	t.Helper()
	return ClonePostgres(t, "template0")
}

// SharedPostgresURL returns the URL of the database with this name, which is
// empty at the first call and lives as long as the process.
func SharedPostgresURL(t testing.TB, name string) string {
	t.Helper()
	server := shared.get(t)
	shared.mu.Lock()
	defer shared.mu.Unlock()
	if !shared.named[name] {
		must(t, server.execute("CREATE DATABASE "+pgx.Identifier{name}.Sanitize()))
		shared.named[name] = true
	}
	return server.url(name)
}

// ClonePostgres returns the URL of a copy of a database that SharedPostgresURL
// made, dropped when the test ends. PostgreSQL refuses to copy a database while
// anyone is connected to it.
func ClonePostgres(t testing.TB, templateName string) string {
	t.Helper()
	server := shared.get(t)
	name := fmt.Sprintf("test_%d", shared.serial.Add(1))
	must(t, server.execute("CREATE DATABASE "+name+" TEMPLATE "+pgx.Identifier{templateName}.Sanitize()))
	t.Cleanup(func() { must(t, server.execute("DROP DATABASE "+name+" WITH (FORCE)")) })
	return server.url(name)
}

func (s *sharedPostgres) get(t testing.TB) *postgresServer {
	t.Helper()
	if !s.managed {
		t.Fatal("this package uses the shared PostgreSQL server, so it needs: func TestMain(m *testing.M) { testpeer.Main(m) }")
	}
	programs := postgresPrograms(t)
	s.once.Do(func() { s.server, s.err = newPostgresServer(programs) })
	must(t, s.err)
	return s.server
}

func (s *sharedPostgres) close() error {
	if s.server == nil {
		return nil
	}
	return s.server.close()
}
