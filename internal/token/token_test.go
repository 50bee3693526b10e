package token

import (
	"bytes"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/backup"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// frozenKeys are those of the oldest frozen schema, and so never change.
func frozenKeys(t *testing.T) *keyring.Keyring {
	c := &config.Config{MasterKey: bytes.Repeat([]byte{7}, keyring.KeySize)}
	storage := database.Options{SQLitePath: filepath.Join(t.TempDir(), "test.db")}
	if _, err := backup.Restore(t.Context(), c, storage, "../../test/testdata/schemas/0001/site.backup", backup.Options{}); err != nil {
		t.Fatal(err)
	}
	db, err := database.Open(t.Context(), storage)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	keys, err := keyring.Open(t.Context(), db, c.MasterKey)
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

// Clients hold tokens of version 1, so these must decode for as long as that version is readable.
const (
	frozenAccess  = "lyat_AWEDMG0BCAAAAAAAAAAAAAAAAAAACQAAAABrSdIAAAAAAgAAAAABAAAAAAAAAAAAAAIDAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAABAUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBY_Cp-z2npa1UsQCpWAB-7oIOQnhQmeBn0YCkKIrOwOw"
	frozenRefresh = "lyrt_AXIDMG0BCgAAAAAAAAAAAAAAAAAACwAAAQAAAAAABgAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAekATt_nwzYm2tblxrtNCgwbgJ8yd3cR1pHdJPnzyxGIQ"
)

func TestTokens(t *testing.T) {
	keys := frozenKeys(t)
	access := Access{
		GrantID: uuid.UUID{8, 15: 9}, IssuedAt: time.Unix(1_800_000_000, 0), ExpiresAt: time.Unix(1<<33, 0), Nonce: [12]byte{1, 11: 2}, Proof: Secret{3, 31: 4},
		// That is a bit for each scope of the largest request.
		Dropped: slices.Repeat([]byte{5}, 63),
	}
	refresh := Refresh{GrantID: uuid.UUID{10, 15: 11}, Generation: 1 << 40, Seed: Secret{6, 31: 7}}
	accessText, refreshText := access.Encode(keys), refresh.Encode(keys)

	t.Run("survive encoding", func(t *testing.T) {
		if got, ok := DecodeAccess(keys, accessText); !ok || !reflect.DeepEqual(got, access) {
			t.Errorf("got %+v, want %+v", got, access)
		}
		if got, ok := DecodeRefresh(keys, refreshText); !ok || got != refresh {
			t.Errorf("got %+v, want %+v", got, refresh)
		}
	})

	t.Run("of version 1 are read", func(t *testing.T) {
		if got, ok := DecodeAccess(keys, frozenAccess); !ok || !reflect.DeepEqual(got, access) {
			t.Errorf("got %+v, want what is now written as %s", got, accessText)
		}
		if got, ok := DecodeRefresh(keys, frozenRefresh); !ok || got != refresh {
			t.Errorf("got %+v, want what is now written as %s", got, refreshText)
		}
	})

	t.Run("of an unknown version are refused, even under our key", func(t *testing.T) {
		for number := range 256 {
			raw := append(begin(keys.TokenKey(), kindRefresh, uuid.Nil, ""), make([]byte, refreshSize)...)
			raw[0] = byte(number)
			if _, ok := DecodeRefresh(keys, finish(keys.TokenKey(), RefreshPrefix, raw)); ok != (number == 1) {
				t.Errorf("version %d is accepted: %v", number, ok)
			}
		}
	})

	t.Run("have one spelling and one kind", func(t *testing.T) {
		forgeries := []string{
			strings.Replace(accessText, AccessPrefix, RefreshPrefix, 1), strings.Replace(refreshText, RefreshPrefix, AccessPrefix, 1),
			AccessPrefix + strings.Repeat("A", 1<<20),
		}
		for _, text := range []string{accessText, refreshText} {
			forgeries = append(forgeries, text+"=", text+"A", text+"\n", " "+text)
			for i := range text {
				forgeries = append(forgeries, text[:i], text[:i]+"\n"+text[i:], text[:i]+string(text[i]^1)+text[i+1:], text[:i]+string(text[i]+1)+text[i+1:])
			}
		}
		for _, text := range forgeries {
			_, isAccess := DecodeAccess(keys, text)
			if _, isRefresh := DecodeRefresh(keys, text); isAccess || isRefresh {
				t.Errorf("%.300q is accepted", text)
			}
		}
	})

	t.Run("a hint is an ID token of this issuer", func(t *testing.T) {
		for claims, want := range map[string]bool{
			`{"iss": "here", "sub": "kim", "exp": 1}`: true, `{"iss": "there", "sub": "kim"}`: false, `{"iss": "here"}`: false, `[]`: false,
		} {
			signed, err := keys.Sign(keyring.ES256, []byte(claims))
			if _, ok := DecodeHint(keys, "here", signed); ok != want || err != nil {
				t.Errorf("%s: %v, %v", claims, ok, err)
			}
		}
	})
}

// The digests of "abc" are the examples of FIPS 180.
func TestAccessHashIsTheLeftHalfOfTheAlgorithmsHash(t *testing.T) {
	for algorithm, want := range map[string]string{
		keyring.RS256: "ungWv48Bz-pBQUDeXa4iIw", keyring.ES256: "ungWv48Bz-pBQUDeXa4iIw", keyring.RS512: "3a81oZNherrMQXNJriBBMRLm-k6JqX6iCp7u5ktV05o",
	} {
		if got := AccessHash(algorithm, "abc"); got != want {
			t.Errorf("%s: got %s, want %s", algorithm, got, want)
		}
	}
}
