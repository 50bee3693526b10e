package testpeer

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// In returns the server as a subtest sees it.
func (p *Postgres) In(t testing.TB) *Postgres { return &Postgres{URL: p.URL, server: p.server, t: t} }

// StartStandby starts a server that follows this one by streaming replication.
// The URL that it returns names both, the standby first.
func (p *Postgres) StartStandby(synchronous bool) (standby *Postgres, both string) {
	p.t.Helper()
	server := &postgresServer{programs: p.server.programs}
	p.t.Cleanup(func() { must(p.t, server.close()) })
	must(p.t, server.reserve())
	standby = &Postgres{URL: server.url("postgres"), server: server, t: p.t}
	standby.Follow(p, synchronous)
	return standby, strings.Replace(p.URL, "@", "@"+server.port.address()+",", 1)
}

// Follow replaces this server's data, and starts it as a standby of another.
func (p *Postgres) Follow(primary *Postgres, synchronous bool) {
	p.t.Helper()
	p.server.stopAndTidy()
	must(p.t, os.RemoveAll(filepath.Join(p.server.dir, "data")))
	_, err := run(p.server.command("pg_basebackup", "--dbname="+primary.URL, "-D", "data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"))
	must(p.t, err)
	p.Start()
	state := "async"
	if synchronous {
		state = "sync"
		primary.In(p.t).Set("synchronous_standby_names", "*")
	}
	must(p.t, primary.server.await(`EXISTS (SELECT FROM pg_stat_replication WHERE state = 'streaming' AND sync_state = '`+state+`')`))
}

// Set changes a setting, for the sessions that are open too.
func (p *Postgres) Set(name, value string) {
	p.t.Helper()
	must(p.t, p.server.execute("ALTER SYSTEM SET "+name+" = '"+value+"'"))
	must(p.t, p.server.execute("SELECT pg_reload_conf()"))
	// A new session has the setting only once the others have been signalled.
	must(p.t, p.server.await(`current_setting('`+name+`') = '`+value+`'`))
}

// Promote makes a standby a primary that waits for no standby of its own.
func (p *Postgres) Promote() {
	p.t.Helper()
	p.Set("synchronous_standby_names", "")
	must(p.t, p.server.execute("SELECT pg_promote()"))
}

// Freeze suspends the server. Like a machine that has dropped off the network, it closes no connection and answers none.
func (p *Postgres) Freeze() {
	p.t.Cleanup(p.Kill)
	p.server.signalAll(syscall.SIGSTOP)
}

// Kill is kill -9 of all the server's processes.
func (p *Postgres) Kill() {
	if p.server.process == nil {
		return
	}
	p.server.signalAll(syscall.SIGKILL)
	p.Stop()
	p.server.killed = true
}

// FillDisk makes each of the server's writes to a file fail, until it is stopped and started.
func (p *Postgres) FillDisk() {
	p.t.Helper()
	must(p.t, limitFiles(p.t, p.server.owner, p.server.process.cmd.Process.Pid, "0"))
	for _, pid := range p.server.process.family()[1:] {
		_ = limitFiles(p.t, p.server.owner, pid, "0") // The first failed write ends them all.
	}
}

func (s *postgresServer) signalAll(signal syscall.Signal) {
	// While it is suspended the first process starts no children, and no child's id is given to another.
	if s.process.cmd.Process.Signal(syscall.SIGSTOP) != nil {
		return
	}
	for _, pid := range s.process.family()[1:] {
		_ = syscall.Kill(pid, signal) // It may be ending by itself.
	}
	_ = s.process.cmd.Process.Signal(signal)
}

func (s *postgresServer) await(condition string) error {
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(20 * time.Millisecond) {
		if err := s.execute("DO $$ BEGIN ASSERT " + condition + "; END $$"); err == nil || time.Now().After(deadline) {
			return err
		}
	}
}
