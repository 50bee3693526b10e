package keyring

import (
	"crypto/rand"
	"math/big"
	"strings"
	"unicode"
)

// typedAlphabet has no vowels, so that no code spells a word, and nothing that looks like a digit (RFC 8628 §6.1).
const typedAlphabet = "BCDFGHJKLMNPQRSTVWXZ"

// NewTypedCode returns a code for a person to copy, such as WDJB-MJHT. It has
// only 34 bits, so whatever accepts one must limit guessing.
func NewTypedCode() string {
	code := make([]byte, 8)
	for i := range code {
		at, _ := rand.Int(rand.Reader, big.NewInt(int64(len(typedAlphabet)))) // The system's reader cannot fail.
		code[i] = typedAlphabet[at.Int64()]
	}
	return string(code[:4]) + "-" + string(code[4:])
}

// CleanTypedCode forgives case, spaces and dashes.
func CleanTypedCode(typed string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, typed)
}
