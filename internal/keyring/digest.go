package keyring

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"hash"
	"sync"
)

// NewSecret returns 256 random bits, in characters that survive URLs and forms unchanged.
func NewSecret() string { return base64.RawURLEncoding.EncodeToString(Random(KeySize)) }

// Digest is a keyed one-way function. The label keeps each use apart from the others.
//
// Its key is never rotated: the secrets are not stored, so their digests could not be made again.
func (k *Keyring) Digest(label string, parts ...string) []byte {
	sum := k.Sum(label, parts...)
	return sum[:]
}

// Sum is Digest as an array, which needs no allocation.
func (k *Keyring) Sum(label string, parts ...string) [sha256.Size]byte {
	return k.keys.Load().digest(label, parts...)
}

func (s *keySet) digest(label string, parts ...string) [sha256.Size]byte {
	return s.digestKey.sum(func(message []byte) []byte {
		message = appendPart(message, label)
		for _, part := range parts {
			message = appendPart(message, part)
		}
		return message
	})
}

// appendPart adds the length, so that no two lists of parts give one message.
func appendPart(message []byte, part string) []byte {
	return append(binary.AppendUvarint(message, uint64(len(part))), part...)
}

// mac is HMAC-SHA-256. Setting up the key costs more than a short message does,
// so the states are reused.
type mac struct{ states sync.Pool }

type macState struct {
	hash.Hash
	// Whatever is handed to a Hash goes to the heap, so each state has room of its own there.
	room [512]byte
}

func newMAC(key []byte) *mac {
	return &mac{states: sync.Pool{New: func() any { return &macState{Hash: hmac.New(sha256.New, key)} }}}
}

// sum authenticates what compose appends.
func (m *mac) sum(compose func(message []byte) []byte) [sha256.Size]byte {
	state := m.states.Get().(*macState)
	defer m.states.Put(state)
	state.Reset()
	state.Write(compose(state.room[:0]))
	return [sha256.Size]byte(state.Sum(state.room[:0]))
}
