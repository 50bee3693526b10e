package local

import (
	"strings"
	"testing"

	"github.com/go-crypt/crypt/algorithm/shacrypt"
	"golang.org/x/crypto/bcrypt"
)

// The libraries that do the work must read no more of it in a hash than our check did.
func FuzzCleanHash(f *testing.F) {
	for hash := range refusedHashes {
		f.Add(hash)
	}
	for _, hash := range []string{bcrypted, sha256ed, "{CRYPT}" + sha512ed, "$argon2id$v=19$m=8,t=1,p=1" + tail} {
		f.Add(hash)
	}
	f.Fuzz(func(t *testing.T, given string) {
		hash, err := CleanHash(given)
		if err != nil {
			return
		}
		if again, err := CleanHash(hash); again != hash || err != nil {
			t.Fatalf("%q is stored as %q, which then gives %q, %v", given, hash, again, err)
		}
		switch {
		case strings.HasPrefix(hash, argon2Prefix):
			if c, _, _, err := parseArgon2(hash); err != nil || c.memoryKiB > maxArgon2KiB || c.passes > maxArgon2Passes {
				t.Fatalf("%q costs %+v: %v", hash, c, err)
			}
		case strings.HasPrefix(hash, "$2"):
			if cost, err := bcrypt.Cost([]byte(hash)); err != nil || cost > maxBcryptCost {
				t.Fatalf("%q costs %d: %v", hash, cost, err)
			}
		default:
			digest, err := shacrypt.Decode(hash)
			if err != nil || checkSHACrypt(digest.Encode()) != nil {
				t.Fatalf("%q is read as %v: %v", hash, digest, err)
			}
		}
	})
}
