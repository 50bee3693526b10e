package backup

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

func TestEveryKindOfValueSurvivesTheFile(t *testing.T) {
	row := []any{nil, true, int64(math.MinInt64), int64(math.MaxInt64), 1.5, "", "Zoë\n\u2028<\x00", "\xff", []byte{}, []byte{0, 10, 255}}
	line, err := json.Marshal(encodeRow(slices.Clone(row)))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := decodeRow(line); err != nil || !reflect.DeepEqual(got, row) {
		t.Errorf("%s came back as %#v, %v", line, got, err)
	}
}

func FuzzDecodeRow(f *testing.F) {
	for _, seed := range []string{`[1,"a",null,{"bytes":"AA=="}]`, `[[1]]`, `[{"bytes":1}]`, `[1e999]`, `{`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		values, _ := decodeRow(line)
		for _, value := range values {
			switch value.(type) {
			case nil, bool, int64, float64, string, []byte:
			default:
				t.Errorf("%q holds a %T", line, value)
			}
		}
	})
}

// Only another release could write these with a good HMAC.
func TestAGenuineBackupThatThisReleaseCannotLoadIsRefused(t *testing.T) {
	c := &config.Config{MasterKey: keyring.Random(keyring.KeySize)}
	for _, migrations := range [][]int64{{1, 9999}, {1}} {
		folder := t.TempDir()
		file, err := os.Create(filepath.Join(folder, "site.backup"))
		if err != nil {
			t.Fatal(err)
		}
		packed, mac := gzip.NewWriter(file), newMAC(c.MasterKey)
		lines := json.NewEncoder(io.MultiWriter(packed, mac))
		err = lines.Encode(Header{Format: formatName, Version: formatVersion, Migrations: migrations, Master: keyring.Fingerprint(c.MasterKey)})
		if err := errors.Join(err, lines.Encode(marker{MAC: mac.Sum(nil)}), packed.Close(), file.Close()); err != nil {
			t.Fatal(err)
		}

		_, err = Restore(t.Context(), c, database.Options{SQLitePath: filepath.Join(folder, "lanyard.db")}, file.Name(), Options{})
		if newer := len(migrations) > 1; err == nil || errors.Is(err, database.ErrNewerSchema) != newer {
			t.Errorf("with the migrations %v and no tables: %v", migrations, err)
		}
		if left, _ := os.ReadDir(folder); len(left) != 1 {
			t.Errorf("it left %v", left)
		}
	}
}
