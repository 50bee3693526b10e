//go:build linux

package main

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
)

// postgres is a server with the settings that initdb gives it. Those of the
// tests will not do: they are not durable, and their data goes with them.
type postgres struct {
	*process
	address string
}

// whileFilling are settings that no measurement runs under.
var whileFilling = []string{
	"--fsync=off", "--full_page_writes=off", "--wal_level=minimal", "--max_wal_senders=0", "--max_wal_size=2GB", "--wal_init_zero=off",
	"--shared_buffers=1GB", "--autovacuum=off",
}

func postgresProgram(name string) string {
	// Debian keeps the server's programs off PATH, in a folder for each version.
	if versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name); len(versions) > 0 {
		return versions[len(versions)-1]
	}
	return name
}

// startPostgres serves the data in dir/postgres, which it makes if there is none.
func startPostgres(ctx context.Context, dir string, command func(string, ...string) *exec.Cmd, settings ...string) (*postgres, error) {
	data := filepath.Join(dir, "postgres")
	owner, err := ownFolder(data)
	if err != nil {
		return nil, err
	}
	asOwner := func(program string, args ...string) *exec.Cmd {
		cmd := command(postgresProgram(program), append([]string{"-D", data}, args...)...)
		cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: owner}
		return cmd
	}
	if _, err := os.Stat(filepath.Join(data, "PG_VERSION")); errors.Is(err, os.ErrNotExist) {
		if _, err := output(asOwner("initdb", "-U", "bench", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")); err != nil {
			return nil, err
		}
	}
	db := &postgres{}
	if db.address, err = freeAddress(); err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(db.address)
	cmd := asOwner("postgres", append([]string{"-h", host, "-p", port, "--unix_socket_directories="}, settings...)...)
	db.process, err = start(ctx, cmd, data+".log", syscall.SIGINT, func() error {
		conn, err := pgconn.Connect(ctx, db.url())
		if err != nil {
			return err
		}
		return conn.Close(ctx)
	})
	return db, err
}

func (db *postgres) url() string {
	return "postgres://bench@" + db.address + "/postgres?sslmode=disable"
}

// ownFolder makes a folder for PostgreSQL, which refuses to run as root. It returns nil for any other user.
func ownFolder(path string) (*syscall.Credential, error) {
	if err := os.MkdirAll(path, 0o755); err != nil || os.Geteuid() != 0 {
		return nil, err
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, gid := sumOf(nobody.Uid, 0), sumOf(nobody.Gid, 0)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(path, uid, gid)
}
