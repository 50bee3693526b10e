package database

import (
	"errors"
	"net/url"
	"path/filepath"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// asPlainOwner returns the URL of an empty database for a role that owns it and has no other power.
func asPlainOwner(t *testing.T) string {
	address, err := url.Parse(testpeer.PostgresURL(t))
	must(t, err)
	name := address.Path[1:]
	_, err = testpeer.Psql(t, address.String(), "CREATE ROLE owner_"+name+" LOGIN; ALTER DATABASE "+name+" OWNER TO owner_"+name)
	must(t, err)
	address.User = url.User("owner_" + name)
	return address.String()
}

func TestAReplacementIsWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]func(*testing.T) Options{
		"sqlite":   func(t *testing.T) Options { return Options{SQLitePath: filepath.Join(t.TempDir(), "a b?.db")} },
		"postgres": func(t *testing.T) Options { return Options{PostgresURL: asPlainOwner(t)} },
	} {
		t.Run(name, func(t *testing.T) {
			ctx, options := t.Context(), options(t)
			const rows = 1500
			replace := func(purpose string, finish error) error {
				_, err := Replace(ctx, options, Replacement{
					Versions: []int64{1}, Overwrite: true, Finish: func(*Tx) error { return finish },
					Fill: func(l *Loader) error {
						must(t, l.Begin(ctx, "tickets", []string{"purpose", "digest", "expires_at"}, 0))
						must(t, l.Add(ctx, []any{purpose, []byte{}, int64(0)}))
						for n := range int64(rows - 1) {
							must(t, l.Add(ctx, []any{purpose, []byte{byte(n), byte(n >> 8)}, n}))
						}
						return nil
					},
				})
				return err
			}
			must(t, replace("first", nil))
			lastMinute := errors.New("a failure at the last minute")
			if err := replace("second", lastMinute); !errors.Is(err, lastMinute) {
				t.Fatal(err)
			}
			db := connector(t, options)()
			if current, latest, err := db.SchemaVersions(ctx); current != latest || err != nil || count(t, db, "tickets WHERE purpose = 'first'") != rows {
				t.Errorf("the database is at %d of %d, or has lost rows: %v", current, latest, err)
			}

			must(t, db.Snapshot(ctx, func(s *Snapshot) error {
				must(t, db.Exec(ctx, `DELETE FROM tickets`))
				if found, err := Exists(ctx, s, `SELECT 1 FROM tickets`); !found || err != nil {
					t.Errorf("a snapshot shows a later change: %v", err)
				}
				return nil
			}))
		})
	}
}
