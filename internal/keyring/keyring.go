// Package keyring holds the working keys. They live in the database, wrapped by
// the master key, and each node follows them through the change feed.
package keyring

import (
	"context"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// KeySize is the length of the master key, and of each symmetric working key.
const KeySize = 32

// What a working key is for. A signing key's purpose is its algorithm.
const (
	purposeToken  = "token"
	purposeColumn = "column"
	purposeDigest = "digest"
)

func purposes() []string {
	return append([]string{purposeToken, purposeColumn, purposeDigest}, Algorithms()...)
}

// ErrWrongMasterKey is a master key other than the one that wraps the working keys.
var ErrWrongMasterKey = errors.New("the master key is not the one this database was set up with; " +
	"give every node the same master_key (after a rotation, the new one), or restore master.key from a backup")

// Keyring is the set of working keys. Of each purpose one is in use, and older
// ones still open and verify what they made.
type Keyring struct {
	db      *database.DB
	masters *Masters
	keys    atomic.Pointer[keySet]
}

// keySet is the keys at one moment. It is replaced, never changed.
type keySet struct {
	all    workingKeys
	master []byte

	tokenKeys map[uint32]*TokenKey
	tokenKey  *TokenKey
	// comingTokenIDs is the ids that the next token keys would have.
	comingTokenIDs map[uint32]bool

	columnKeys  map[uint32]cipher.AEAD
	columnKeyID uint32

	digestKey *mac

	// signingKeys is newest first.
	signingKeys []signingKey
}

// InUse reports whether the database already has keys, and so a master key.
func InUse(ctx context.Context, db *database.DB) (bool, error) {
	return database.Exists(ctx, db, `SELECT 1 FROM working_keys`)
}

// Open is OpenWith for one master key.
func Open(ctx context.Context, db *database.DB, masterKey []byte) (*Keyring, error) {
	return OpenWith(ctx, db, &Masters{held: [][]byte{masterKey}})
}

// OpenWith unwraps the working keys, first making any that the database lacks.
func OpenWith(ctx context.Context, db *database.DB, masters *Masters) (*Keyring, error) {
	k := &Keyring{db: db, masters: masters}
	if err := k.generateMissing(ctx); err != nil {
		return nil, err
	}
	if err := db.Watch(ctx, "key", k.reload); err != nil {
		return nil, err
	}
	return k, nil
}

func (k *Keyring) generateMissing(ctx context.Context) error {
	keys, _, err := k.masters.unwrapAll(ctx, k.db)
	if err != nil || len(keys.missing()) == 0 {
		return err
	}
	fresh, err := generate(keys.missing())
	if err != nil {
		return err
	}
	return k.edit(ctx, func(e *editor) error {
		for _, purpose := range e.keys.missing() {
			if _, err := e.add(ctx, purpose, fresh[purpose], 0); err != nil {
				return err
			}
		}
		return nil
	})
}

func (k *Keyring) reload(ctx context.Context, from database.Reader) (database.Instant, error) {
	keys, master, err := k.masters.unwrapAll(ctx, from)
	if err != nil {
		return 0, err
	}
	previous := k.keys.Load()
	set, err := newKeySet(keys, master, previous)
	if err != nil {
		return 0, err
	}
	k.keys.Store(set)
	return set.withdrawTokenKeys(previous), nil
}

// newKeySet takes over from a previous set, which may be nil.
func newKeySet(keys workingKeys, master []byte, previous *keySet) (*keySet, error) {
	if missing := keys.missing(); len(missing) > 0 {
		return nil, fmt.Errorf("working_keys has no %s key", missing[0])
	}
	s := &keySet{all: keys, master: master, columnKeys: map[uint32]cipher.AEAD{}}
	for _, key := range keys {
		var err error
		switch key.purpose {
		case purposeColumn:
			s.columnKeys[key.id], err = chacha20poly1305.NewX(key.material)
			s.columnKeyID = key.id
		case purposeDigest:
			s.digestKey = newMAC(key.material)
		case RS256, RS512, ES256:
			err = s.addSigningKey(key)
		}
		if err != nil {
			return nil, fmt.Errorf("working key %d: %w", key.id, err)
		}
	}
	s.addTokenKeys(previous)
	return s, nil
}

// Random returns n bytes fit for a secret.
func Random(n int) []byte {
	bytes := make([]byte, n)
	_, _ = rand.Read(bytes) // It cannot fail: the process stops instead.
	return bytes
}
