package keyring

import (
	"bytes"
	"context"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// A sealed value is
//
//	key id (4) | digest of its place (16) | nonce (24) | XChaCha20-Poly1305 ciphertext
//
// with the digest as associated data. Since a value carries that, it can be
// moved to a new key without knowing how its table names places.
const (
	keyIDSize    = 4
	placeTagSize = 16
	headerSize   = keyIDSize + placeTagSize
)

// sealingStaleness bounds how long after a rotation a process can still seal under the old key.
const sealingStaleness = time.Minute

var errUnknownColumnKey = errors.New("unknown key")

// Seal encrypts a value, as JSON, for storing in one place: a table and a row.
// Copied to any other place it will not open.
//
// It must go in a column named sealed_*. Those are the ones that a rotation
// re-seals, before it drops the old key.
func (k *Keyring) Seal(place string, value any) ([]byte, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	if err := k.db.RefreshIfOlder(context.Background(), sealingStaleness); err != nil {
		return nil, err
	}
	return k.keys.Load().seal(placeTag(place), plain), nil
}

// Unseal reverses Seal. A NULL column leaves value as it is.
func (k *Keyring) Unseal(place string, sealed []byte, value any) error {
	if sealed == nil {
		return nil
	}
	tag, plain, err := k.open(sealed)
	if err == nil && !bytes.Equal(tag, placeTag(place)) {
		err = errors.New("it was sealed for another place")
	}
	if err != nil {
		return fmt.Errorf("cannot decrypt %s: %w", place, err)
	}
	return json.Unmarshal(plain, value)
}

// open reads the feed for a key that another node may have begun to use.
func (k *Keyring) open(sealed []byte) (tag, plain []byte, err error) {
	if tag, plain, err = k.keys.Load().open(sealed); !errors.Is(err, errUnknownColumnKey) {
		return tag, plain, err
	}
	if err := k.db.Refresh(context.Background()); err != nil {
		return nil, nil, err
	}
	return k.keys.Load().open(sealed)
}

func placeTag(place string) []byte {
	digest := sha256.Sum256([]byte(place))
	return digest[:placeTagSize]
}

func sealedPrefix(keyID uint32) []byte { return binary.BigEndian.AppendUint32(nil, keyID) }

func (s *keySet) seal(tag, plain []byte) []byte {
	return encrypt(s.columnKeys[s.columnKeyID], append(sealedPrefix(s.columnKeyID), tag...), plain, tag)
}

func (s *keySet) open(sealed []byte) (tag, plain []byte, err error) {
	if len(sealed) < headerSize {
		return nil, nil, errTooShort
	}
	key := s.columnKeys[binary.BigEndian.Uint32(sealed)]
	if key == nil {
		return nil, nil, errUnknownColumnKey
	}
	tag = sealed[keyIDSize:headerSize]
	plain, err = decrypt(key, sealed[headerSize:], tag)
	return tag, plain, err
}

var errTooShort = errors.New("too short")

func encrypt(key cipher.AEAD, prefix, plain, associated []byte) []byte {
	nonce := Random(key.NonceSize())
	return key.Seal(append(prefix, nonce...), nonce, plain, associated)
}

func decrypt(key cipher.AEAD, sealed, associated []byte) ([]byte, error) {
	if len(sealed) < key.NonceSize() {
		return nil, errTooShort
	}
	return key.Open(nil, sealed[:key.NonceSize()], sealed[key.NonceSize():], associated)
}
