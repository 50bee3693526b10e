//go:build linux

package main

import (
	"crypto/sha256"
	"fmt"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// These are as in site.yaml. The peers know the portal by the same id and secret.
const (
	portalID     = "00000000-0000-4000-8000-000000000001"
	workflowID   = "00000000-0000-4000-8000-000000000002"
	dataID       = "00000000-0000-4000-8000-000000000003"
	clientSecret = "a-secret-for-the-benchmark-and-nothing-else"
	runScope     = "urn:globus:auth:scope:workflow.example.org:run"
	readScope    = "urn:globus:auth:scope:data.example.org:read"
	callback     = "https://portal.example.org/callback"
)

const (
	grantsEach       = 10
	groupsEach       = 3
	accountsPerGroup = 10
)

// Each person's first two grants are those whose tokens may be in use.
const (
	runGrant = iota
	groupsGrant
)

// population numbers the people of a filled site. Ids and seeds follow from the
// numbers, so a later run can make their tokens again.
type population struct{ accounts, tokens int }

// inUse lists the people who hold a token, at even steps through all of them.
func (p population) inUse() []int {
	people := make([]int, p.tokens)
	for i := range people {
		people[i] = i * p.accounts / p.tokens
	}
	return people
}

func (p population) groups() int { return p.accounts / accountsPerGroup }

// idParts gives an id its shape: its number times step, in eight hexadecimal digits, and then tail.
// Ids thus rise with their numbers, which is what makes the fill quick.
func (p population) idParts(kind string) (step int, tail string) {
	sum := sha256.Sum256([]byte(kind))
	if kind == "grant" {
		// Real ones start with the time, so they too are in order, and a new one comes last.
		return 1, fmt.Sprintf("-0000-7000-8000-%x", sum[:6])
	}
	return 1 << 32 / p.accounts, fmt.Sprintf("-%x-4000-8000-%x", sum[6:8], sum[:6])
}

func (p population) id(kind string, n int) string {
	step, tail := p.idParts(kind)
	return fmt.Sprintf("%08x%s", n*step, tail)
}

func seedOf(person int) token.Secret { return sha256.Sum256([]byte(strconv.Itoa(person))) }

func proofOf(keys *keyring.Keyring, person int) token.Secret {
	seed := seedOf(person)
	return token.Secret(keys.Digest("proof from seed", string(seed[:])))
}

func (p population) grantID(person, which int) uuid.UUID {
	return uuid.MustParse(p.id("grant", which*p.accounts+person))
}

func (p population) accessToken(keys *keyring.Keyring, person, which int) string {
	now := time.Now()
	return token.Access{
		GrantID: p.grantID(person, which), IssuedAt: now, ExpiresAt: now.Add(12 * time.Hour),
		Nonce: [12]byte(keyring.Random(12)), Proof: proofOf(keys, person),
	}.Encode(keys)
}

func (p population) refreshToken(keys *keyring.Keyring, person int) string {
	return token.Refresh{GrantID: p.grantID(person, runGrant), Seed: seedOf(person)}.Encode(keys)
}
