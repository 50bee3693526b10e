package test

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/backup"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Each released schema has a folder here, named for its last migration. See docs/backup.md.
const (
	frozenSchemas = "testdata/schemas"
	migrationsDir = "../internal/database/migrations"

	frozenBackup    = "site.backup"
	frozenHoldings  = "holdings.json"
	frozenChecksums = "migrations.sha256"
)

var (
	freeze   = flag.Bool("freeze", false, "make TestFreezeTheSchema write a fixture to "+frozenSchemas)
	freezeAt = flag.Int64("freeze-at", 0, "with -freeze, keep only the tables and columns of the schema at this migration")
)

type frozenSite struct {
	At time.Time
	holdings
}

// Without -freeze it is a rehearsal, which keeps the generator working between releases.
func TestFreezeTheSchema(t *testing.T) {
	t.Parallel()
	w, h := furnishedSite(t, lt.SQLite)
	_, version, err := w.DB.SchemaVersions(t.Context())
	w.Must(err)
	c := *w.Config
	if *freezeAt > 0 {
		version, c.DataDir = *freezeAt, t.TempDir()
		copyAtSchema(w, version, lt.Storage(&c))
	}
	if gaps := gapsIn(w, lt.Storage(&c)); len(gaps) > 0 && *freeze {
		t.Fatalf("furnishedSite must first put something in: %v", gaps)
	} else if len(gaps) > 0 {
		t.Logf("before this schema can be frozen, furnishedSite must put something in: %v", gaps)
	}

	folder := t.TempDir()
	w.Must(os.Rename(w.Backup(&c), filepath.Join(folder, frozenBackup)))
	encoded, err := json.MarshalIndent(frozenSite{At: w.Now().UTC(), holdings: h}, "", "  ")
	w.Must(err)
	w.Must(os.WriteFile(filepath.Join(folder, frozenHoldings), append(encoded, '\n'), 0o644))
	w.Must(os.WriteFile(filepath.Join(folder, frozenChecksums), []byte(checksumsUpTo(t, fmt.Sprintf("%04d", version))), 0o644))
	reopenFrozen(t, lt.Postgres, folder)
	if *freeze && !t.Failed() {
		// CopyFS replaces no file, so a released fixture stays as it is.
		w.Must(os.CopyFS(filepath.Join(frozenSchemas, fmt.Sprintf("%04d", version)), os.DirFS(folder)))
	}
}

func frozenFolders(t *testing.T) []string {
	folders, err := filepath.Glob(filepath.Join(frozenSchemas, "[0-9]*"))
	if err != nil || len(folders) == 0 {
		t.Fatalf("no schema is frozen in %s: %v", frozenSchemas, err)
	}
	return folders
}

func TestEveryReleasedSchemaMigratesWithItsTokensWorking(t *testing.T) {
	t.Parallel()
	for _, folder := range frozenFolders(t) {
		for _, kind := range lt.Databases {
			t.Run(filepath.Base(folder)+"/"+string(kind), func(t *testing.T) { reopenFrozen(t, kind, folder) })
		}
	}
}

// reopenFrozen puts a database at the fixture's schema, and leaves it to the server's start to migrate it.
func reopenFrozen(t *testing.T, kind lt.Database, folder string) {
	w := lt.StartCopy(t, kind, filepath.Join(folder, frozenBackup), backup.Options{KeepSchema: true})
	encoded, err := os.ReadFile(filepath.Join(folder, frozenHoldings))
	w.Must(err)
	var frozen frozenSite
	w.Must(json.Unmarshal(encoded, &frozen))
	w.Skip(time.Until(frozen.At))

	resealEverything(w)
	frozen.stillWork(w)
	w.Person().Identities().SignIn(lt.Campus, "kim").Says("kim@example.edu")
}

func TestTheNewestFrozenSchemaHasDataOfEveryKind(t *testing.T) {
	t.Parallel()
	w, folders := lt.Start(t, lt.SQLite), frozenFolders(t)
	path, c := filepath.Join(folders[len(folders)-1], frozenBackup), *w.Config
	c.Database = testpeer.PostgresURL(t)
	_, err := backup.Restore(t.Context(), &c, lt.Storage(&c), path, backup.Options{KeepSchema: true})
	w.Must(err)
	equal(t, "empty tables and sealed columns", gapsIn(w, lt.Storage(&c)), nil)

	// An operator's restore of it migrates at once.
	restored := lt.StartCopy(t, lt.Postgres, path, backup.Options{})
	equal(t, "restores recorded", restored.Count("audit_events WHERE action = $1", string(backup.Restored)), 1)
}

func TestNoReleasedMigrationIsEdited(t *testing.T) {
	for _, folder := range frozenFolders(t) {
		released, err := os.ReadFile(filepath.Join(folder, frozenChecksums))
		if now := checksumsUpTo(t, filepath.Base(folder)); err != nil || now != strings.ReplaceAll(string(released), "\r", "") {
			t.Errorf("sites have already run the migrations of %s; make the change in a new one. (%v)\nReleased:\n%sNow:\n%s", folder, err, released, now)
		}
	}
}

// checksumsUpTo is what sha256sum prints, whatever line endings a checkout has.
func checksumsUpTo(t *testing.T, version string) string {
	files, err := os.ReadDir(migrationsDir)
	if err != nil {
		t.Fatal(err)
	}
	var lines strings.Builder
	for _, file := range files {
		script, err := os.ReadFile(filepath.Join(migrationsDir, file.Name()))
		if err != nil {
			t.Fatal(err)
		}
		if file.Name()[:len(version)] <= version {
			fmt.Fprintf(&lines, "%x  %s\n", sha256.Sum256([]byte(strings.ReplaceAll(string(script), "\r\n", "\n"))), file.Name())
		}
	}
	return lines.String()
}

// gapsIn names the tables with no row, and the sealed columns with no value.
func gapsIn(w *lt.World, storage database.Options) (gaps []string) {
	ctx := w.T.Context()
	db, err := database.Open(ctx, storage)
	w.Must(err)
	defer db.Close()
	w.Must(db.Snapshot(ctx, func(snapshot *database.Snapshot) error {
		look := func(name, from string) {
			found, err := database.Exists(ctx, snapshot, "SELECT 1 FROM "+from)
			if w.Must(err); !found {
				gaps = append(gaps, name)
			}
		}
		equal(w.T, "tables that a backup would leave out", snapshot.Foreign, nil)
		for _, table := range snapshot.Data {
			look(table.Name, table.Name)
		}
		columns, err := keyring.SealedColumns(ctx, snapshot)
		for _, column := range columns {
			look(column.Table.Name+"."+column.Name, column.Table.Name+" WHERE "+column.Name+" IS NOT NULL")
		}
		return err
	}))
	return gaps
}

// copyAtSchema makes a database of an earlier schema, with as much of the site's data as that has room for.
func copyAtSchema(w *lt.World, version int64, to database.Options) {
	ctx := w.T.Context()
	w.Must(w.DB.Snapshot(ctx, func(snapshot *database.Snapshot) error {
		_, err := database.Replace(ctx, to, database.Replacement{
			Versions: slices.DeleteFunc(snapshot.Versions, func(v int64) bool { return v > version }),
			Fill: func(loader *database.Loader) error {
				for _, table := range loader.Data {
					last, err := snapshot.LastSerial(ctx, table)
					w.Must(err)
					w.Must(loader.Begin(ctx, table.Name, table.Columns, last))
					w.Must(snapshot.Rows(ctx, table, func(values []any) error { return loader.Add(ctx, values) }))
				}
				return nil
			},
		})
		return err
	}))
}
