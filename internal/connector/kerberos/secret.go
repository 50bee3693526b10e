package kerberos

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// The KDC chooses how often a password is hashed, before it has been verified.
// Few rounds would make the password cheap to guess, and many would tie up a
// processor. The defaults are 4,096 and 32,768.
const (
	minRounds = 4096
	maxRounds = 1 << 18
)

// A secret is what a principal proves itself with.
type secret struct {
	name string
	// types are the encryption types to ask for, the preferred first.
	types []int32
	// key takes the salt and parameters that the KDC sent, if it sent any.
	key func(keyType int32, salt string, parameters []byte) ([]byte, error)
}

func passwordSecret(name, realm, password string) secret {
	key := func(keyType int32, salt string, parameters []byte) ([]byte, error) {
		if len(parameters) > 0 && !reasonableRounds(parameters) {
			return nil, fmt.Errorf("%w: it asks for fewer than %d rounds of hashing, or more than %d", errNonsense, minRounds, maxRounds)
		}
		return stringToKey(keyType, password, cmp.Or(salt, realm+name), parameters)
	}
	return secret{name: name, types: config.KerberosEncryptionTypes, key: key}
}

func reasonableRounds(parameters []byte) bool {
	if len(parameters) != 4 {
		return false
	}
	rounds := binary.BigEndian.Uint32(parameters)
	return minRounds <= rounds && rounds <= maxRounds
}

// keytabSecret uses the newest key of the type that the KDC picks.
func keytabSecret(name string, keys []config.KerberosKey) secret {
	var held, others []int32
	newest := map[int32][]byte{}
	for _, key := range slices.Backward(keys) {
		newest[key.Type] = key.Value
	}
	for _, keyType := range config.KerberosEncryptionTypes {
		if newest[keyType] != nil {
			held = append(held, keyType)
		} else {
			others = append(others, keyType)
		}
	}
	key := func(keyType int32, _ string, _ []byte) ([]byte, error) {
		if newest[keyType] == nil {
			return nil, fmt.Errorf("%w: the keytab has none of encryption type %d", errWrongKey, keyType)
		}
		return newest[keyType], nil
	}
	// The others are asked for too, since the session key may have to be one of them.
	return secret{name: name, types: append(held, others...), key: key}
}
