//go:build linux

package cluster

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestSQLite(t *testing.T) {
	t.Parallel()
	testSQLite(t, short)
}

func TestSoakSQLite(t *testing.T) { testSQLite(t, soak(t)) }

func testSQLite(t *testing.T, size size) {
	s := newSite(t)
	n := s.newNode("").start(t)
	file, kim := filepath.Join(n.folder, "lanyard-data", "lanyard.db"), member(n.world(t))
	checkIntegrity := func(t *testing.T) {
		if found, err := testpeer.SQLite3(t, file, "PRAGMA integrity_check; PRAGMA foreign_key_check;"); found != "ok" || err != nil {
			t.Errorf("the file is damaged: %s, %v", found, err)
		}
	}

	t.Run("kill -9", func(t *testing.T) {
		l := s.startLoad(t, n.world(t), kim)
		for range 3 * size.faults {
			l.awaitRounds(size.between)
			n.Kill()
			n.start(t)
		}
		l.awaitRounds(size.between)
		l.finish(noAnswer)
		checkIntegrity(t)
	})

	t.Run("a full disk", func(t *testing.T) {
		w := n.world(t)
		token := w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Read)).Access(lt.Read)
		l := s.startLoad(t, w, kim)
		for i := range 2 * size.faults {
			l.awaitRounds(size.between)
			journal, err := os.Stat(file + "-wal")
			must(t, err)
			// An odd size cuts a write off in the middle of a page.
			n.LimitFiles(t, strconv.FormatInt(min(journal.Size(), 1<<20)+10_001, 10))
			l.awaitUnavailable(size.between)
			if !w.Active(lt.Data, token) {
				t.Error("with the disk full, a good token is not active")
			}
			// Every other time, the operator does not wait for room.
			if i%2 == 0 {
				n.LimitFiles(t, "unlimited")
			} else {
				n.Kill()
				n.start(t)
			}
		}
		l.awaitRounds(size.between)
		l.finish(append(unavailable, noAnswer)...)
		checkIntegrity(t)
	})
}

func TestPostgresWithAFullDisk(t *testing.T) {
	t.Parallel()
	testPostgresWithAFullDisk(t, short)
}

func TestSoakPostgresWithAFullDisk(t *testing.T) { testPostgresWithAFullDisk(t, soak(t)) }

func testPostgresWithAFullDisk(t *testing.T, size size) {
	s, postgres := newSite(t), testpeer.StartPostgres(t)
	n := s.newNode("database: " + postgres.URL).start(t)
	l := s.startLoad(t, n.world(t), member(n.world(t)))
	for range size.faults {
		l.awaitRounds(size.between)
		postgres.FillDisk()
		l.awaitUnavailable(short.between)
		postgres.Stop()
		postgres.Start()
		n.awaitReady(t)
	}
	l.awaitRounds(size.between)
	l.finish(unavailable...)
	damage, err := testpeer.Psql(t, postgres.URL, `CREATE EXTENSION amcheck;
		SELECT msg FROM pg_class, verify_heapam(oid) WHERE relnamespace = 'public'::regnamespace AND relkind = 'r';
		SELECT relname FROM (SELECT relname, bt_index_check(oid, TRUE)::TEXT AS found FROM pg_class
			WHERE relnamespace = 'public'::regnamespace AND relkind = 'i' OFFSET 0) checked WHERE found <> ''`)
	if damage != "" || err != nil {
		t.Errorf("the database is damaged: %s, %v", damage, err)
	}
}
