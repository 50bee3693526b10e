package testpeer

import (
	"path/filepath"
	"strings"
	"testing"
)

func query(t *testing.T, databaseURL, sql string) string {
	t.Helper()
	rows, err := Psql(t, databaseURL, sql)
	must(t, err)
	return rows
}

func TestDatabaseIsEmptyAndEndsWithItsTest(t *testing.T) {
	other := PostgresURL(t)
	query(t, other, "CREATE TABLE notes (body text)")

	var databaseURL string
	t.Run("owner", func(t *testing.T) {
		databaseURL = PostgresURL(t)
		if _, err := Psql(t, databaseURL, "SELECT * FROM notes"); err == nil || !strings.Contains(err.Error(), `"notes"`) {
			t.Errorf("reading another database's table: %v, want an error that names it", err)
		}
	})
	if _, err := Psql(t, databaseURL, "SELECT 1"); err == nil {
		t.Error("the database outlived its test")
	}
}

func TestClonesStartAlikeAndStayApart(t *testing.T) {
	query(t, SharedPostgresURL(t, "seeded"), "CREATE TABLE IF NOT EXISTS notes AS SELECT 'from the template' AS body")
	first, second := ClonePostgres(t, "seeded"), ClonePostgres(t, "seeded")
	query(t, first, "DELETE FROM notes")
	for _, databaseURL := range []string{second, SharedPostgresURL(t, "seeded")} {
		if !strings.Contains(PgDump(t, databaseURL), "from the template") {
			t.Errorf("%s lacks the template's row", databaseURL)
		}
	}
}

func TestPrivatePostgresKeepsItsDataThroughAnOutage(t *testing.T) {
	t.Parallel()
	postgres := StartPostgres(t)
	query(t, postgres.URL, "CREATE TABLE notes AS SELECT 'kept' AS body")
	postgres.Stop()
	if _, err := Psql(t, postgres.URL, "SELECT 1"); err == nil {
		t.Error("the stopped server answered")
	}
	postgres.Start()
	if got := query(t, postgres.URL, "SELECT body FROM notes"); got != "kept" {
		t.Errorf("rows = %q, want kept", got)
	}
}

func TestSQLiteShellReturnsRowsAndErrors(t *testing.T) {
	file := filepath.Join(t.TempDir(), "notes.db")
	rows, err := SQLite3(t, file, "CREATE TABLE notes (id, body); INSERT INTO notes VALUES (1, 'one'); SELECT * FROM notes")
	if err != nil || rows != "1|one" {
		t.Errorf("rows = %q, %v; want 1|one", rows, err)
	}
	if _, err := SQLite3(t, file, "SELECT * FROM absent"); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("error = %v, want one that names the table", err)
	}
}
