package test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/backup"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// linesOfBackup returns a backup's lines, unpacked.
func linesOfBackup(w *lt.World, path string) []string {
	file, err := os.Open(path)
	w.Must(err)
	defer file.Close()
	unpacked, err := gzip.NewReader(file)
	w.Must(err)
	text, err := io.ReadAll(unpacked)
	w.Must(err)
	return slices.Collect(strings.Lines(string(text)))
}

func packedAgain(w *lt.World, lines ...string) []byte {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := io.WriteString(packer, strings.Join(lines, ""))
	w.Must(errors.Join(err, packer.Close()))
	return packed.Bytes()
}

func TestASiteMovesToPostgreSQLAndBackWithEveryRowAndRule(t *testing.T) {
	t.Parallel()
	w, h := furnishedSite(t, lt.SQLite)
	// The highest id that a table has given out is then in no row.
	w.Must(w.DB.Exec(t.Context(), `DELETE FROM consents WHERE id = (SELECT max(id) FROM consents)`))
	original := w.Backup(w.Config)
	contents := func(path string) []string {
		lines := linesOfBackup(w, path)
		return slices.Sorted(slices.Values(lines[1 : len(lines)-1]))
	}
	path := original
	var places []config.Config
	for _, database := range []string{testpeer.PostgresURL(t), ""} {
		c := *w.Config
		c.Database, c.DataDir = database, t.TempDir()
		_, err := backup.Restore(t.Context(), &c, lt.Storage(&c), path, backup.Options{KeepSchema: true})
		w.Must(err)
		path = w.Backup(&c)
		equal(t, "the rows and serials in "+cmp.Or(database, "SQLite"), contents(path), contents(original))
		places = append(places, c)
	}

	for i, kind := range []lt.Database{lt.Postgres, lt.SQLite} {
		moved := lt.StartAt(t, kind, func(c *config.Config) { *c = places[i] })
		resealEverything(moved)
		h.stillWork(moved)
		moved.Member("new").Login(lt.Portal, lt.Run)
		// The triggers and the feed are back: a change behind Lanyard's back ends a cached token.
		runShell(moved, `UPDATE identities SET status = 'closed' WHERE username = 'kim@example.edu'`)
		equal(t, "the token of a closed identity", moved.Active(lt.Workflow, h.Portal.String("access_token")), false)
		if err := moved.DB.Exec(t.Context(), `UPDATE domains SET provider_id = 'nobody'`); !errors.Is(err, database.ErrConstraint) {
			t.Errorf("on %s, a foreign key gave %v", kind, err)
		}
	}
}

func TestBackingUpAndRestoringASiteInPlace(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		h, other := acquireHoldings(w), w.Node()
		var path string
		underLoad(w, other, h, func() {}, func() { path = w.Backup(w.Config) })
		restore := func(options backup.Options) (backup.Report, error) {
			return backup.Restore(t.Context(), w.Config, lt.Storage(w.Config), path, options)
		}
		w.OK(w.Post(lt.Portal, tokenPath+"/revoke", "token", h.Portal.String("refresh_token")))
		late := loginAs(w, accountOf(w, "late")[0], lt.Portal, lt.Run).Access(lt.Run)

		if _, err := restore(backup.Options{Overwrite: true}); !errors.Is(err, database.ErrInService) {
			t.Fatalf("under a running service: %v", err)
		}
		equal(t, "a later token, after a refusal", w.Active(lt.Workflow, late), true)
		w.Must(errors.Join(w.Close(), other.Close()))
		if _, err := restore(backup.Options{}); !errors.Is(err, database.ErrOccupied) {
			t.Fatalf("without being told to overwrite: %v", err)
		}

		report, err := restore(backup.Options{Overwrite: true})
		w.Must(err)
		// Pages send the browser to the issuer, whose node has stopped, so this one is asked directly.
		restored := w.Node()
		w.OK(restored.Refresh(lt.Portal, h.Portal))
		equal(t, "a later token, and kim's browser", []bool{restored.Active(lt.Workflow, late), restored.PersonWith(h.Cookies).SignedIn()}, []bool{false, true})
		const lateRows = "identities WHERE username LIKE 'late@%'"
		if w.Database == lt.Postgres {
			equal(t, "later rows set aside", restored.Count(report.Kept+"."+lateRows), 1)
		} else {
			rows, err := testpeer.SQLite3(t, report.Kept, "SELECT count(*) FROM "+lateRows)
			w.Must(err)
			equal(t, "later rows set aside", strings.TrimSpace(rows), "1")
		}

		ended := lt.StartCopy(t, w.Database, path, backup.Options{EndTokens: true})
		w.Refused(ended.Refresh(lt.Workflow, h.Job), 400, "invalid_grant", "")
		equal(t, "with tokens ended", []bool{ended.Active(lt.Data, h.Own), ended.PersonWith(h.Cookies).SignedIn()}, []bool{false, false})
		equal(t, "invitations to groups", ended.Count("group_invitations"), 0)
		equal(t, "the consent is remembered", ended.Person().Authorize(lt.Portal, "openid").SignIn(lt.Campus, "kim").Code() != "", true)
	})
}

// A node that restore cannot see, such as one that is cut off, must not answer from what it remembers.
func TestANodeThatOutlivesARestoreForgetsItsCaches(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres, func(c *config.Config) { c.Database += "&application_name=unseen" })
	who := accountOf(w, "kim")[0]
	early, path := loginAs(w, who, lt.Portal, lt.Run).Access(lt.Run), w.Backup(w.Config)
	late := loginAs(w, who, lt.Portal, lt.Run).Access(lt.Run)
	equal(t, "before", []bool{w.Active(lt.Workflow, early), w.Active(lt.Workflow, late)}, []bool{true, true})

	storage := database.Options{PostgresURL: strings.TrimSuffix(w.Config.Database, "&application_name=unseen")}
	_, err := backup.Restore(t.Context(), w.Config, storage, path, backup.Options{Overwrite: true})
	w.Must(err)
	equal(t, "after", []bool{w.Active(lt.Workflow, late), w.Active(lt.Workflow, early)}, []bool{false, true})
}

func TestABadBackupIsRefusedWithItsCauseAndNothingIsLost(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	accountOf(w, "kim")
	good := w.Backup(w.Config)
	packed, err := os.ReadFile(good)
	w.Must(err)
	lines := linesOfBackup(w, good)
	whole, flipped := strings.Join(lines, ""), slices.Clone(packed)
	flipped[len(flipped)-6] ^= 1

	target := *w.Config
	target.DataDir = t.TempDir()
	const damaged = "not even a database, and all the operator has"
	w.Must(os.WriteFile(server.SQLitePath(&target), []byte(damaged), 0o600))
	restore := func(path string, options backup.Options) (backup.Report, error) {
		options.Overwrite = true
		return backup.Restore(t.Context(), &target, lt.Storage(&target), path, options)
	}
	for name, bad := range map[string]struct {
		file []byte
		want error
	}{
		"empty":                 {nil, backup.ErrTruncated},
		"cut in its header":     {packed[:40], backup.ErrTruncated},
		"cut in half":           {packed[:len(packed)/2], backup.ErrTruncated},
		"short of a byte":       {packed[:len(packed)-1], backup.ErrTruncated},
		"without its last line": {packedAgain(w, lines[:len(lines)-1]...), backup.ErrTruncated},
		"with a flipped bit":    {flipped, backup.ErrAltered},
		"with a row edited":     {packedAgain(w, strings.Replace(whole, "kim@", "eve@", 1)), backup.ErrAltered},
		"with a row dropped":    {packedAgain(w, slices.Delete(slices.Clone(lines), len(lines)-2, len(lines)-1)...), backup.ErrAltered},
		"with a row added":      {packedAgain(w, whole, lines[len(lines)-2]), backup.ErrAltered},
		"of a newer format":     {packedAgain(w, strings.Replace(whole, `"version":1`, `"version":2`, 1)), backup.ErrNewerFormat},
		"an SQL dump":           {[]byte("CREATE TABLE x"), backup.ErrNotABackup},
		"another archive":       {packedAgain(w, "CREATE TABLE x\n"), backup.ErrNotABackup},
	} {
		if _, err := restore(fileWith(t, "bad.backup", bad.file), backup.Options{}); !errors.Is(err, bad.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
	target.MasterKey = keyring.Random(keyring.KeySize)
	if _, err := restore(good, backup.Options{}); !errors.Is(err, backup.ErrWrongMasterKey) || !strings.Contains(err.Error(), keyring.Fingerprint(w.Config.MasterKey)) {
		t.Errorf("under another master key: %v", err)
	}

	// Given the old key too, a restore moves the backup under the site's own, and over a damaged file.
	report, err := restore(good, backup.Options{MasterKey: w.Config.MasterKey})
	w.Must(err)
	kept, err := os.ReadFile(report.Kept)
	w.Must(err)
	equal(t, "what was there before", string(kept), damaged)
	w.NodeWith(func(c *config.Config) { *c = target }).IdentityID("kim@staff.example.org")
}

func TestABackupSaysWhatIsWrongWithTheDatabase(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	who := accountOf(w, "kim")[0]
	attempt := func() (string, backup.Report, error) {
		path := filepath.Join(t.TempDir(), "site.backup")
		report, err := backup.Make(t.Context(), w.Config, lt.Storage(w.Config), path)
		return path, report, err
	}
	runShell(w, fmt.Sprintf(`CREATE TABLE notes (text TEXT); UPDATE identities SET sealed_profile = x'' WHERE id = '%s'`, who.ID))
	path, report, err := attempt()
	if !errors.Is(err, keyring.ErrUnreadable) || !strings.Contains(err.Error(), "identities.sealed_profile in the row ["+who.ID) {
		t.Errorf("with a value that does not open: %v", err)
	}
	equal(t, "tables left out", report.Foreign, []string{"notes"})
	// One bad value does not cost the operator the rest.
	lt.StartCopy(t, lt.Postgres, path+".unchecked", backup.Options{})

	runShell(w, `INSERT INTO domains VALUES ('orphan.example', 'nobody', 0)`)
	if _, _, err := attempt(); !errors.Is(err, database.ErrConstraint) || !strings.Contains(err.Error(), "a row of domains") {
		t.Errorf("with a row that rests on nothing: %v", err)
	}
	runShell(w, `INSERT INTO schema_migrations (version_id, is_applied) VALUES (9999, TRUE)`)
	if _, _, err := attempt(); !errors.Is(err, database.ErrNewerSchema) {
		t.Errorf("with a newer schema: %v", err)
	}
}

func TestNodesThatStartTogetherAgreeOnSchemaAndKeys(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	for _, kind := range lt.Databases {
		c := *w.Config
		c.DataDir = t.TempDir()
		if kind == lt.Postgres {
			c.Database = testpeer.PostgresURL(t)
		}
		_, err := backup.Restore(t.Context(), &c, lt.Storage(&c), filepath.Join(frozenFolders(t)[0], frozenBackup), backup.Options{KeepSchema: true})
		w.Must(err)
		w.Must(errors.Join(atOnce(3, func(int) error {
			site, err := server.Open(t.Context(), &c, server.Options{})
			if err != nil {
				return err
			}
			return errors.Join(site.Declare(t.Context()), site.Close())
		})...))
		node := w.NodeWith(func(own *config.Config) { *own = c })
		equal(t, "migrations applied twice, and keys", []int{
			node.Count("(SELECT 1 FROM schema_migrations GROUP BY version_id HAVING count(*) > 1) twice"), node.Count("working_keys"),
		}, []int{0, w.Count("working_keys")})
	}
}
