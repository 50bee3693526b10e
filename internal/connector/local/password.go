package local

import (
	"context"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// The bounds on a password, in characters. Length is the only rule of composition.
const (
	MinPasswordLength = 12
	maxPasswordLength = 256
)

const (
	saltSize = 16
	hashSize = 32
)

// cost is the work that one hash takes.
type cost struct {
	memoryKiB, passes uint32
	lanes             uint8
}

// newHashCost can be raised, because each stored hash names its own.
var newHashCost = cost{memoryKiB: 19 * 1024, passes: 2, lanes: 1}

// CheapenHashes is for tests, which sign up hundreds of people. It must be
// called before any hash is made, and panics outside a test binary.
func CheapenHashes() {
	if !testing.Testing() {
		panic("only a test may have cheap password hashes")
	}
	newHashCost = cost{memoryKiB: 8, passes: 1, lanes: 1}
}

// hashSlots caps the hashes running at once, and so the memory that a flood of sign-ins can take.
var hashSlots = make(chan struct{}, min(runtime.GOMAXPROCS(0), 4))

const hashQueueTimeout = 20 * time.Second

const (
	argon2Prefix = "$argon2id$"
	costFormat   = "m=%d,t=%d,p=%d"
	// noPassword is the hash of someone who was imported without one, or who uses a passkey. Nothing matches it.
	noPassword = ""
)

var errDamagedHash = errors.New("the stored password hash is damaged")

func checkNewPassword(password, username string) error {
	length := utf8.RuneCountInString(password)
	distinct := []rune(password)
	slices.Sort(distinct)
	switch {
	case length < MinPasswordLength:
		return refusal.New(refusal.InvalidRequest, "Choose a password of at least %d characters. A few unrelated words work well.", MinPasswordLength)
	case length > maxPasswordLength:
		return refusal.New(refusal.InvalidRequest, "Choose a password of at most %d characters.", maxPasswordLength)
	case strings.EqualFold(password, username) || len(slices.Compact(distinct)) < 4:
		return refusal.New(refusal.InvalidRequest, "That password is too easy to guess. A few unrelated words work well.")
	}
	return nil
}

// prefix is how a hash of this cost starts, in the PHC string format.
func (c cost) prefix() string {
	return fmt.Sprintf(argon2Prefix+"v=%d$"+costFormat+"$", argon2.Version, c.memoryKiB, c.passes, c.lanes)
}

// hashPassword returns an argon2id hash.
func hashPassword(ctx context.Context, password string) (string, error) {
	salt := keyring.Random(saltSize)
	hash, err := derive(ctx, password, salt, newHashCost)
	encode := base64.RawStdEncoding.EncodeToString
	return newHashCost.prefix() + encode(salt) + "$" + encode(hash), err
}

func passwordMatches(ctx context.Context, stored, password string) (bool, error) {
	if !strings.HasPrefix(stored, argon2Prefix) {
		return importedMatches(ctx, stored, password)
	}
	c, salt, want, err := parseArgon2(stored)
	if err != nil {
		return false, err
	}
	got, err := derive(ctx, password, salt, c)
	return err == nil && subtle.ConstantTimeCompare(got, want) == 1, err
}

func parseArgon2(stored string) (c cost, salt, hash []byte, err error) {
	fields := strings.Split(stored, "$")
	if len(fields) != 6 {
		return c, nil, nil, errDamagedHash
	}
	_, costErr := fmt.Sscanf(fields[3], costFormat, &c.memoryKiB, &c.passes, &c.lanes)
	salt, saltErr := base64.RawStdEncoding.DecodeString(fields[4])
	hash, hashErr := base64.RawStdEncoding.DecodeString(fields[5])
	if errors.Join(costErr, saltErr, hashErr) != nil || !strings.HasPrefix(stored, c.prefix()) || c.passes == 0 || c.lanes == 0 || len(hash) != hashSize {
		return c, nil, nil, errDamagedHash
	}
	return c, salt, hash, nil
}

func derive(ctx context.Context, password string, salt []byte, c cost) ([]byte, error) {
	release, err := takeHashSlot(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	// One keyboard sends é as one character, and another as two.
	return argon2.IDKey(norm.NFKC.Bytes([]byte(password)), salt, c.passes, c.memoryKiB, c.lanes, hashSize), nil
}

func takeHashSlot(ctx context.Context) (release func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, hashQueueTimeout)
	defer cancel()
	select {
	case hashSlots <- struct{}{}:
		return func() { <-hashSlots }, nil
	case <-ctx.Done():
		return nil, refusal.New(refusal.TemporarilyUnavailable, "Too many people are signing in at once. Try again in a moment.")
	}
}
