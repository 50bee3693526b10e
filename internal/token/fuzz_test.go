package token

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

func fuzzKeys(f *testing.F) *keyring.Keyring {
	db, err := database.Open(f.Context(), database.Options{SQLitePath: filepath.Join(f.TempDir(), "test.db")})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = db.Close() })
	migrateErr := db.Migrate(f.Context())
	keys, err := keyring.Open(f.Context(), db, keyring.Random(keyring.KeySize))
	if err := errors.Join(migrateErr, err); err != nil {
		f.Fatal(err)
	}
	return keys
}

// Each process of the fuzzer has keys of its own, so the input is an edit to a
// genuine token, and a body to put under a genuine HMAC.
func FuzzDecode(f *testing.F) {
	keys := fuzzKeys(f)
	access := Access{GrantID: uuid.New(), IssuedAt: time.Unix(1, 0), ExpiresAt: time.Unix(2, 0)}.Encode(keys)
	refresh := Refresh{GrantID: uuid.New()}.Encode(keys)
	f.Add(uint8(0), uint8(0), "")
	f.Add(uint8(2), uint8(1), "r")
	f.Add(uint8(40), uint8(0), "\r\n")
	f.Add(uint8(255), uint8(0), "=")
	f.Add(uint8(0), uint8(255), string(make([]byte, refreshSize)))
	f.Add(uint8(5), uint8(255), string(make([]byte, accessSize+1)))
	f.Fuzz(func(t *testing.T, at, cut uint8, text string) {
		for _, genuine := range []string{access, refresh} {
			start := min(int(at), len(genuine))
			edited := genuine[:start] + text + genuine[min(start+int(cut), len(genuine)):]
			_, isAccess := DecodeAccess(keys, edited)
			_, isRefresh := DecodeRefresh(keys, edited)
			_, isHint := DecodeHint(keys, "", edited)
			if isAccess != (edited == access) || isRefresh != (edited == refresh) || isHint {
				t.Fatalf("%q: access %v, refresh %v, hint %v", edited, isAccess, isRefresh, isHint)
			}
		}
		signed := finish(keys.TokenKey(), AccessPrefix, append(begin(keys.TokenKey(), kindAccess, uuid.Nil, ""), text...))
		if got, ok := DecodeAccess(keys, signed); ok && got.Encode(keys) != signed {
			t.Fatalf("%q is a second spelling of %+v", signed, got)
		}
		signed = finish(keys.TokenKey(), RefreshPrefix, append(begin(keys.TokenKey(), kindRefresh, uuid.Nil, ""), text...))
		if got, ok := DecodeRefresh(keys, signed); ok != (len(text) == refreshSize) || ok && got.Encode(keys) != signed {
			t.Fatalf("%q is read as %+v, %v", signed, got, ok)
		}
	})
}
