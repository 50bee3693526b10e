package keyring

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"sync/atomic"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// keysAhead is how many keys can be added between two of a node's reads of the feed, and still be expected.
const keysAhead = 64

// TokenKey authenticates access and refresh tokens.
type TokenKey struct {
	// ID names the key in a token.
	ID uint32

	material []byte
	mac      *mac
	// vouchedAt is the last Instant at which a token was checked against this key.
	vouchedAt atomic.Int64
	withdrawn atomic.Bool
}

// MAC authenticates a new token's contents.
func (key *TokenKey) MAC(contents []byte) [sha256.Size]byte {
	return key.mac.sum(func(message []byte) []byte { return append(message, contents...) })
}

// TokenKey returns the key that new tokens are made under.
func (k *Keyring) TokenKey() *TokenKey { return k.keys.Load().tokenKey }

// CheckToken reports whether a token's contents have the right MAC, under a key that is known.
//
// Another node may be using a key that this one has yet to hear of, while a
// forgery must cause no query. So ids come from the digest key: a node knows
// which the next keys will have, and reads the feed for those alone.
func (k *Keyring) CheckToken(keyID uint32, contents, mac []byte) bool {
	set := k.keys.Load()
	if set.comingTokenIDs[keyID] && k.db.Refresh(context.Background()) == nil {
		set = k.keys.Load()
	}
	key := set.tokenKeys[keyID]
	if key == nil || !key.vouch() {
		return false
	}
	right := key.MAC(contents)
	return hmac.Equal(mac, right[:])
}

// vouch notes a use before it looks for a withdrawal, and withdrawTokenKeys does
// the reverse, so one of them always sees the other.
func (key *TokenKey) vouch() bool {
	now := int64(database.ThisInstant())
	for last := key.vouchedAt.Load(); last < now && !key.vouchedAt.CompareAndSwap(last, now); {
		last = key.vouchedAt.Load()
	}
	return !key.withdrawn.Load()
}

func (s *keySet) tokenID(rowID uint32) uint32 {
	digest := s.digest("token key id", strconv.FormatUint(uint64(rowID), 10))
	return binary.BigEndian.Uint32(digest[:])
}

func (s *keySet) addTokenKeys(previous *keySet) {
	s.tokenKeys, s.comingTokenIDs = map[uint32]*TokenKey{}, map[uint32]bool{}
	for _, key := range s.all.of(purposeToken) {
		id := s.tokenID(key.id)
		s.tokenKey = &TokenKey{ID: id, material: key.material, mac: newMAC(key.material)}
		if previous != nil && previous.tokenKeys[id] != nil && bytes.Equal(previous.tokenKeys[id].material, key.material) {
			s.tokenKey = previous.tokenKeys[id]
		}
		s.tokenKeys[id] = s.tokenKey
	}
	for ahead := range uint32(keysAhead) {
		s.comingTokenIDs[s.tokenID(s.all.nextID()+ahead)] = true
	}
}

// withdrawTokenKeys stops the keys that only the previous set has, and returns when one was last relied on.
func (s *keySet) withdrawTokenKeys(previous *keySet) (last database.Instant) {
	if previous == nil {
		return 0
	}
	for id, key := range previous.tokenKeys {
		if s.tokenKeys[id] != key {
			key.withdrawn.Store(true)
			last = max(last, database.Instant(key.vouchedAt.Load()))
		}
	}
	return last
}
