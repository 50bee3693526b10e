package testpeer

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Psql runs SQL in psql, as an administrator at a terminal would. It returns the
// rows, one a line with | between columns, or the first error.
func Psql(t testing.TB, databaseURL, sql string) (string, error) {
	t.Helper()
	return runSQL(sql, filepath.Join(postgresPrograms(t), "psql"),
		"--no-psqlrc", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1", "--dbname="+databaseURL)
}

// PgDump returns a database's schema and contents as SQL; bytea is in hex.
func PgDump(t testing.TB, databaseURL string) string {
	t.Helper()
	dump, err := run(exec.Command(filepath.Join(postgresPrograms(t), "pg_dump"), "--dbname="+databaseURL))
	must(t, err)
	return dump
}

// SQLite3 is Psql for an SQLite file; dot commands such as .dump work too.
// Foreign keys are off, as they are for anyone who opens that shell.
func SQLite3(t testing.TB, file, sql string) (string, error) {
	t.Helper()
	return runSQL(sql, findProgram(t, "sqlite3", "sqlite3"),
		"-batch", "-bail", "-list", "-noheader", "-cmd", ".timeout 10000", file)
}

func runSQL(sql, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(sql)
	rows, err := run(cmd)
	return strings.TrimSuffix(rows, "\n"), err
}
