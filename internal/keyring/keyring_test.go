package keyring

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The subtests share one keyring, because RSA keys are slow to make.
func TestKeyring(t *testing.T) {
	ctx, master := t.Context(), Random(KeySize)
	db, err := database.Open(ctx, database.Options{SQLitePath: filepath.Join(t.TempDir(), "test.db")})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	must(t, db.Migrate(ctx))
	first, err := Open(ctx, db, master)
	must(t, err)
	second, err := Open(ctx, db, master)
	must(t, err)
	sealed, err := first.Seal("people/1", "Kim")
	must(t, err)

	t.Run("another master key opens nothing", func(t *testing.T) {
		if _, err := Open(ctx, db, Random(KeySize)); !errors.Is(err, ErrWrongMasterKey) {
			t.Error(err)
		}
	})

	t.Run("a sealed value opens only whole, and in its place", func(t *testing.T) {
		var name string
		if err := second.Unseal("people/1", sealed, &name); err != nil || name != "Kim" {
			t.Errorf("on another node: %q, %v", name, err)
		}
		if again, _ := first.Seal("people/1", "Kim"); bytes.Equal(again, sealed) {
			t.Error("one value was sealed twice to the same bytes")
		}
		if first.Unseal("people/2", sealed, &name) == nil {
			t.Error("it opened in another row")
		}
		for i := range sealed {
			altered := slices.Clone(sealed)
			altered[i] ^= 1
			if first.Unseal("people/1", altered, &name) == nil || first.Unseal("people/1", sealed[:i], &name) == nil {
				t.Errorf("it opened when altered or cut at byte %d", i)
			}
		}
	})

	t.Run("digests agree between nodes, and differ between uses", func(t *testing.T) {
		digest := first.Digest("label", "ab", "c")
		if !bytes.Equal(digest, second.Digest("label", "ab", "c")) {
			t.Error("two nodes disagree")
		}
		for _, other := range [][]string{{"other", "ab", "c"}, {"label", "a", "bc"}, {"label", "abc"}, {"labelab", "c"}, {"label", "ab", "c", ""}} {
			if bytes.Equal(digest, first.Digest(other[0], other[1:]...)) {
				t.Errorf("%q has the same digest", other)
			}
		}
	})

	t.Run("only our own signatures verify", func(t *testing.T) {
		for i, algorithm := range Algorithms() {
			signed, err := first.Sign(algorithm, []byte("{}"))
			must(t, err)
			if payload, err := second.Verify(signed); string(payload) != "{}" || err != nil {
				t.Errorf("%s: %q, %v", algorithm, payload, err)
			}
			parts := strings.Split(signed, ".")
			const otherPayload, algorithmNone = "W10", "eyJhbGciOiJub25lIn0"
			for _, forged := range []string{parts[0] + "." + otherPayload + "." + parts[2], algorithmNone + "." + parts[1] + "."} {
				if _, err := first.Verify(forged); err == nil {
					t.Errorf("%s verifies", forged)
				}
			}
			if key := first.PublicKeys()[i]; key.Algorithm != algorithm || !key.IsPublic() {
				t.Errorf("key %d of the set is a %T for %s", i, key.Key, key.Algorithm)
			}
		}
	})

	t.Run("tables added later are re-sealed, past a value that does not open", func(t *testing.T) { testResealing(t, first) })
	t.Run("retiring never hands over to an older key", func(t *testing.T) { testRetiring(t, first) })
}

func testResealing(t *testing.T, k *Keyring) {
	ctx := t.Context()
	const rows = 2*resealBatch + 1
	must(t, k.db.Write(ctx, func(tx *database.Tx) error {
		must(t, tx.Exec(ctx, `CREATE TABLE later (a BIGINT, b BYTEA, sealed_note BYTEA, PRIMARY KEY (b, a))`))
		for n := range rows {
			sealed, err := k.Seal(fmt.Sprint("a place of its own choosing ", n), n)
			must(t, err)
			must(t, tx.Exec(ctx, `INSERT INTO later VALUES ($1, $2, $3)`, n, []byte{byte(n % 3)}, sealed))
		}
		return tx.Exec(ctx, `INSERT INTO later VALUES (-1, x'00', x'0badc0de'), (-2, x'00', NULL)`)
	}))
	_, err := k.Rotate(ctx, Column, 0)
	must(t, err)
	if moved, err := k.Reseal(ctx); moved != rows || !errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), "later.sealed_note") {
		t.Errorf("%d of %d moved: %v", moved, rows, err)
	}
	old, longAgo := k.keys.Load().all.of(purposeColumn)[0], time.Now().Add(-time.Hour)
	if err := k.tendOld(ctx, old, longAgo, Needs{}); !errors.Is(err, ErrUnreadable) || len(k.keys.Load().columnKeys) != 2 {
		t.Errorf("the old key did not outlast a value that may need it: %v", err)
	}
	must(t, k.db.Exec(ctx, `DELETE FROM later WHERE a < 0`))
	must(t, k.tendOld(ctx, old, longAgo, Needs{}))
	must(t, k.db.Each(ctx, func(row database.Row) error {
		var n, opened int
		var sealed []byte
		must(t, row.Scan(&n, &sealed))
		if err := k.Unseal(fmt.Sprint("a place of its own choosing ", n), sealed, &opened); err != nil || opened != n || len(k.keys.Load().columnKeys) != 1 {
			t.Errorf("row %d without the old key: %d, %v", n, opened, err)
		}
		return nil
	}, `SELECT a, sealed_note FROM later`))

	must(t, k.db.Exec(ctx, `CREATE TABLE keyless (sealed_note BYTEA)`))
	if _, err := k.Reseal(ctx); err == nil || !strings.Contains(err.Error(), "keyless.sealed_note cannot be re-sealed") {
		t.Errorf("a table with no primary key gave %v", err)
	}
}

func testRetiring(t *testing.T, k *Keyring) {
	ctx := t.Context()
	add := func(wait time.Duration) (id uint32) {
		fresh, err := generate([]string{ES256})
		must(t, err)
		must(t, k.edit(ctx, func(e *editor) (err error) {
			id, err = e.rotate(ctx, ES256, fresh[ES256], wait)
			return err
		}))
		return id
	}
	retire := func(id, wantInUse uint32) {
		t.Helper()
		must(t, k.Retire(ctx, id))
		if got := k.keys.Load().all.inUse(ES256, k.db.Now()).id; got != wantInUse {
			t.Errorf("after retiring %d, key %d signs, want %d", id, got, wantInUse)
		}
	}
	current, waiting := add(0), add(time.Hour)
	if added, err := k.Rotate(ctx, Kind(purposeDigest), 0); err == nil {
		t.Errorf("the digest key was rotated: %v", added)
	}
	retire(waiting, current)
	retire(current, waiting+1)
	retire(waiting+1, waiting+2)
	if err := k.Retire(ctx, waiting+2, current); err == nil || k.keys.Load().signingKey(waiting+2) == nil {
		t.Errorf("retiring a key along with one that is not there gave %v", err)
	}
}

func TestAMasterKeyFileIsPrivateAndNeverReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data", "master.key")
	if _, err := ReadMasterKeyFile(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	key, err := CreateMasterKeyFile(path)
	must(t, err)
	if again, err := CreateMasterKeyFile(path); err != nil || len(key) != KeySize || !bytes.Equal(again, key) {
		t.Errorf("a second creation changed the key: %v", err)
	}
	file, err := os.Stat(path)
	must(t, err)
	if beside, _ := os.ReadDir(filepath.Dir(path)); file.Mode().Perm() != 0o600 || len(beside) != 1 {
		t.Errorf("the file has mode %v, in a folder of %v", file.Mode(), beside)
	}
	must(t, os.WriteFile(path, []byte("damaged"), 0o600))
	if _, err := ReadMasterKeyFile(path); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("a damaged file gave %v", err)
	}
}

func TestARotationOfAGeneratedKeyCanBeFinishedAfterACrash(t *testing.T) {
	c := &config.Config{DataDir: t.TempDir()}
	old, err := CreateMasterKeyFile(MasterKeyPath(c))
	must(t, err)
	next, err := CreateMasterKeyFile(nextMasterKeyPath(c))
	must(t, err)
	if held, err := MastersOf(c).Load(); err != nil || !slices.EqualFunc(held, [][]byte{old, next}, bytes.Equal) {
		t.Errorf("a node that starts halfway holds %d keys: %v", len(held), err)
	}
	oldFile, err := promoteNextFile(c)
	must(t, err)
	kept, err := ReadMasterKeyFile(oldFile)
	must(t, err)
	if held, err := MastersOf(c).Load(); err != nil || !slices.EqualFunc(held, [][]byte{next}, bytes.Equal) || !bytes.Equal(kept, old) {
		t.Errorf("afterwards a node holds %d keys, or the old one is lost: %v", len(held), err)
	}
}
