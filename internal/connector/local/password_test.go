package local

import (
	"strings"
	"testing"
)

func TestAPasswordIsHashedAtFullCost(t *testing.T) {
	const password = "correct horse battery"
	hash, err := hashPassword(t.Context(), password)
	if err != nil || !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Fatalf("hash = %q, %v", hash, err)
	}
	for typed, want := range map[string]bool{password: true, password + " ": false} {
		if got, err := passwordMatches(t.Context(), hash, typed); got != want || err != nil {
			t.Errorf("%q matches: %v, %v", typed, got, err)
		}
	}
}

func TestADamagedHashMatchesNothing(t *testing.T) {
	for _, stored := range []string{
		"", "password", "$argon2i$v=19$m=8,t=1,p=1$c2FsdA$aGFzaA", "$argon2id$v=19$m=8,t=0,p=1$c2FsdA$aGFzaA",
		"$argon2id$v=19$m=8,t=1,p=0$c2FsdA$aGFzaA", "$argon2id$v=19$m=8,t=1,p=1$!$aGFzaA", "$argon2id$v=19$m=8,t=1,p=1$c2FsdA$",
	} {
		if matches, _ := passwordMatches(t.Context(), stored, "password"); matches {
			t.Errorf("%q matches", stored)
		}
	}
}
