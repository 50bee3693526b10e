package local

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-crypt/crypt/algorithm/shacrypt"
	"golang.org/x/crypto/bcrypt"
)

// A stranger's guess costs us one hash, so an imported one may take about a second at most.
const (
	maxBcryptCost     = 14
	maxSHACryptRounds = 1_000_000
	maxArgon2KiB      = 128 * 1024
	maxArgon2Passes   = 10
	maxArgon2Lanes    = 16
	// The work of SHA-crypt grows with the password.
	maxSHACryptPasswordBytes = 256
)

var (
	bcryptHash   = regexp.MustCompile(`^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$`)
	shaCryptHash = regexp.MustCompile(`^\$([56])\$(?:rounds=(\d{1,10})\$)?[!-#%-<>-~]{0,16}\$([./A-Za-z0-9]+)$`)
	// shaCryptLengths has the length of each variant's digest.
	shaCryptLengths = map[string]int{"5": 43, "6": 86}
)

// CleanHash returns another system's password hash as it is stored here. Its error never repeats the hash.
func CleanHash(hash string) (string, error) {
	// That is how a directory marks a hash from crypt(3).
	const scheme = "{CRYPT}"
	if len(hash) > len(scheme) && strings.EqualFold(hash[:len(scheme)], scheme) {
		hash = hash[len(scheme):]
	}
	switch {
	case strings.HasPrefix(hash, argon2Prefix):
		return hash, checkArgon2(hash)
	case strings.HasPrefix(hash, "$2"):
		return hash, checkBcrypt(hash)
	case strings.HasPrefix(hash, "$5$"), strings.HasPrefix(hash, "$6$"):
		return hash, checkSHACrypt(hash)
	case strings.HasPrefix(hash, "!"), strings.HasPrefix(hash, "*"):
		return "", errors.New("it marks a locked password; empty the cell to import the identity with no password, or remove the row")
	}
	return "", errors.New("it is not a bcrypt ($2a$, $2b$, $2y$), SHA-crypt ($5$, $6$) or argon2id hash")
}

func checkBcrypt(hash string) error {
	parts := bcryptHash.FindStringSubmatch(hash)
	if parts == nil {
		return errors.New("it is not a whole bcrypt hash, which starts with $2a$, $2b$ or $2y$ and has 60 characters")
	}
	return checkWork("bcrypt cost", parts[1], bcrypt.MinCost, maxBcryptCost)
}

func checkSHACrypt(hash string) error {
	parts := shaCryptHash.FindStringSubmatch(hash)
	switch {
	case parts == nil || len(parts[3]) != shaCryptLengths[parts[1]]:
		return errors.New("it is not a whole SHA-crypt hash, which has a salt of up to 16 characters and then 43 ($5$) or 86 ($6$)")
	case parts[2] == "":
		return nil
	}
	return checkWork("number of SHA-crypt rounds", parts[2], shacrypt.IterationsMin, maxSHACryptRounds)
}

func checkWork(what, digits string, least, most int) error {
	if work, err := strconv.Atoi(digits); err != nil || work < least || work > most {
		return fmt.Errorf("its %s is %s, and the limits are %d and %d", what, digits, least, most)
	}
	return nil
}

func checkArgon2(hash string) error {
	c, _, _, err := parseArgon2(hash)
	if err != nil {
		return fmt.Errorf("it is not a whole argon2id hash of version 19 and %d bytes; in CSV it needs quotes, since it has commas", hashSize)
	}
	if c.memoryKiB > maxArgon2KiB || c.passes > maxArgon2Passes || c.lanes > maxArgon2Lanes {
		return fmt.Errorf("its argon2id cost is over the limit of "+costFormat, maxArgon2KiB, maxArgon2Passes, maxArgon2Lanes)
	}
	return nil
}

// importedMatches checks a bcrypt or SHA-crypt hash. Those were made from the bytes as typed, so nothing is normalized.
func importedMatches(ctx context.Context, stored, password string) (bool, error) {
	if clean, err := CleanHash(stored); err != nil || clean != stored {
		return false, errDamagedHash
	}
	release, err := takeHashSlot(ctx)
	if err != nil {
		return false, err
	}
	defer release()
	if strings.HasPrefix(stored, "$2") {
		return bcrypt.CompareHashAndPassword([]byte(stored), []byte(password)) == nil, nil
	}
	digest, err := shacrypt.Decode(stored)
	if err != nil {
		return false, errDamagedHash
	}
	return len(password) <= maxSHACryptPasswordBytes && digest.Match(password), nil
}

// matchAndUpgrade checks a password, and replaces a hash that is not of today's kind and cost.
func (c *Connector) matchAndUpgrade(ctx context.Context, found account, password string) (bool, error) {
	if strings.HasPrefix(found.hash, newHashCost.prefix()) {
		return passwordMatches(ctx, found.hash, password)
	}
	// It is made even for a wrong password, which a cheap hash would refuse sooner than an unknown name is.
	upgraded, err := hashPassword(ctx, password)
	if err != nil || found.hash == noPassword {
		return false, err
	}
	if matches, err := passwordMatches(ctx, found.hash, password); !matches {
		return false, err
	}
	// The condition spares a password that has been changed meanwhile.
	return true, c.db.Exec(ctx, `UPDATE local_accounts SET password_hash = $3 WHERE id = $1 AND password_hash = $2`, found.id, found.hash, upgraded)
}
