package lanyardtest

import (
	"bytes"
	"context"
	"os"
	"sync"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Database is a kind of database.
type Database string

// The databases.
const (
	SQLite   Database = "sqlite"
	Postgres Database = "postgres"
)

// Databases lists both.
var Databases = []Database{SQLite, Postgres}

const templateName = "lanyard_template"

var masterKey = bytes.Repeat([]byte{7}, 32)

// templates are migrated and have their keys, which is too slow to repeat for each test.
var templates struct {
	sync.Mutex
	sqlite   []byte
	postgres bool
}

func (w *World) copyTemplate(c *config.Config) {
	w.T.Helper()
	templates.Lock()
	defer templates.Unlock()
	switch {
	case w.Database == Postgres:
		if c.Database = testpeer.SharedPostgresURL(w.T, templateName); !templates.postgres {
			w.setUp(c)
			templates.postgres = true
		}
		c.Database = testpeer.ClonePostgres(w.T, templateName)
	case templates.sqlite == nil:
		w.setUp(c)
		var err error
		templates.sqlite, err = os.ReadFile(server.SQLitePath(c))
		w.Must(err)
	default:
		w.Must(os.MkdirAll(c.DataDir, 0o700))
		w.Must(os.WriteFile(server.SQLitePath(c), templates.sqlite, 0o600))
	}
}

func (w *World) setUp(c *config.Config) {
	site, err := server.Open(context.Background(), c, server.Options{})
	w.Must(err)
	w.Must(site.Close())
}

// Shell runs SQL in psql or sqlite3, behind Lanyard's back.
func (w *World) Shell(sql string) (string, error) {
	w.T.Helper()
	if w.Database == Postgres {
		return testpeer.Psql(w.T, w.Config.Database, sql)
	}
	return testpeer.SQLite3(w.T, server.SQLitePath(w.Config), sql)
}

// Dump returns the whole database as SQL, with binary columns in hex.
func (w *World) Dump() string {
	w.T.Helper()
	if w.Database == Postgres {
		return testpeer.PgDump(w.T, w.Config.Database)
	}
	dump, err := w.Shell(".dump")
	w.Must(err)
	return dump
}
