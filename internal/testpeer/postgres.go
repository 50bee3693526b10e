package testpeer

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// Postgres is a PostgreSQL server that one test has to itself.
type Postgres struct {
	// URL is that of an empty database. It stays the same across Stop and Start.
	URL string

	server *postgresServer
	t      testing.TB
}

// StartPostgres starts a server that the test may stop and start again. Where
// a database will do, PostgresURL is much quicker.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	server, err := newPostgresServer(postgresPrograms(t))
	must(t, err)
	t.Cleanup(func() { must(t, server.close()) })
	return &Postgres{URL: server.url("postgres"), server: server, t: t}
}

// Stop ends the server as a crash would. What was committed is kept.
func (p *Postgres) Stop() { p.server.stop() }

// Start returns once the stopped server accepts queries again.
func (p *Postgres) Start() {
	p.t.Helper()
	must(p.t, p.server.start())
}

// postgresPrograms returns the folder of initdb and its companions.
func postgresPrograms(t testing.TB) string {
	t.Helper()
	// Debian keeps the server's programs off PATH, in a folder for each version.
	versions, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	must(t, err)
	slices.Reverse(versions)
	initdb, err := filepath.EvalSymlinks(findProgram(t, "PostgreSQL", append([]string{"initdb"}, versions...)...))
	must(t, err)
	return filepath.Dir(initdb)
}

type postgresServer struct {
	programs string
	dir      string
	owner    *account
	port     *reservedPort
	// process is nil while the server is stopped.
	process *process
	// killed is set from a kill -9 until the next start.
	killed bool
}

func newPostgresServer(programs string) (*postgresServer, error) {
	s := &postgresServer{programs: programs}
	if err := s.initialize(); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// reserve gives the server its port and its folder.
func (s *postgresServer) reserve() (err error) {
	if s.owner, err = unprivilegedAccount(); err != nil {
		return err
	}
	if s.port, err = reservePort(); err != nil {
		return err
	}
	if s.dir, err = serverDir("postgres"); err != nil {
		return err
	}
	return s.owner.own(s.dir)
}

func (s *postgresServer) initialize() error {
	if err := s.reserve(); err != nil {
		return err
	}
	if _, err := run(s.command("initdb", "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")); err != nil {
		return err
	}
	return s.start()
}

func (s *postgresServer) start() (err error) {
	if s.process != nil {
		return errors.New("PostgreSQL is already running")
	}
	cmd := s.command("postgres", "-D", "data", "-p", strconv.Itoa(s.port.number),
		"-c", "listen_addresses=127.0.0.1",
		"-c", "unix_socket_directories=",
		"-c", "max_connections=400",
		"-c", "fsync=off",
		"-c", "full_page_writes=off")
	s.killed = false
	s.process, err = startServer(cmd, syscall.SIGQUIT, func() error { return s.execute("SELECT 1") })
	return err
}

func (s *postgresServer) stop() {
	if s.process != nil {
		s.process.stop()
		s.process = nil
	}
}

// stopAndTidy also frees the shared memory of a server that was killed, which only its next start does.
func (s *postgresServer) stopAndTidy() {
	if s.killed {
		_ = s.start() // Failing loses only that memory.
	}
	s.stop()
}

func (s *postgresServer) close() error {
	s.stopAndTidy()
	if s.port != nil {
		s.port.release()
	}
	return os.RemoveAll(s.dir)
}

func (s *postgresServer) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.programs, program), args...)
	cmd.Dir = s.dir
	runAs(cmd, s.owner)
	return cmd
}

func (s *postgresServer) url(database string) string {
	return "postgres://test@" + s.port.address() + "/" + database + "?sslmode=disable"
}

func (s *postgresServer) execute(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgconn.Connect(ctx, s.url("postgres"))
	if err != nil {
		return err
	}
	return errors.Join(conn.Exec(ctx, statement).Close(), conn.Close(ctx))
}
