package resourceserver

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/dpop"
)

// A ProofStore remembers DPoP proofs, so that each works once (RFC 9449 §11.1).
type ProofStore interface {
	// Spend records id until the expiry, and reports whether it was new. Of
	// several calls at once with one id, only one may get true.
	Spend(ctx context.Context, id string, expiry time.Time) (fresh bool, err error)
}

// A proofError is a DPoP proof that does not hold. Its reason is for the client.
type proofError struct{ reason string }

func (e *proofError) Error() string { return "resourceserver: bad DPoP proof: " + e.reason }

func (s *Server) checkProof(r *http.Request, token, path string) (*dpop.Proof, error) {
	proof, err := dpop.Check(r, s.origin+path, token, time.Now())
	if err != nil {
		return nil, &proofError{err.Error()}
	}
	return &proof, nil
}

// spendProof comes after the token is known to be good, so that strangers cannot fill the store.
func (s *Server) spendProof(ctx context.Context, proof *dpop.Proof) error {
	// One request may pass through several Requires.
	if outer := CallerFrom(ctx); outer != nil && outer.server == s && outer.arrival.proof != nil && *outer.arrival.proof == *proof {
		return nil
	}
	id := sha256.Sum256([]byte(proof.Thumbprint + " " + proof.ID))
	fresh, err := s.proofs.Spend(ctx, base64.RawURLEncoding.EncodeToString(id[:]), proof.ExpiresAt)
	switch {
	case err != nil:
		return fmt.Errorf("%w: recording a DPoP proof: %w", ErrUnavailable, err)
	case !fresh:
		return &proofError{"it has been used before"}
	// The store may have forgotten it while Lanyard was being asked.
	case !time.Now().Before(proof.ExpiresAt):
		return &proofError{"it has expired"}
	}
	return nil
}

// A proof is kept for two to five minutes, so this allows thousands a second, in about 100 MB.
const maxProofsInMemory = 1 << 20

// proofMemory files ids by the minute of their expiry, and drops a minute at a time.
type proofMemory struct {
	limit    int
	mutex    sync.Mutex
	byMinute map[int64]map[string]struct{}
}

func newProofMemory(limit int) *proofMemory {
	return &proofMemory{limit: limit, byMinute: map[int64]map[string]struct{}{}}
}

func (m *proofMemory) Spend(_ context.Context, id string, expiry time.Time) (bool, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	held := 0
	for minute, ids := range m.byMinute {
		if minute < time.Now().Unix()/60 {
			delete(m.byMinute, minute)
			continue
		}
		if _, seen := ids[id]; seen {
			return false, nil
		}
		held += len(ids)
	}
	// Making room would let a forgotten proof be replayed.
	if held >= m.limit {
		return false, errors.New("too many to hold in memory; set Config.Proofs")
	}
	minute := expiry.Unix() / 60
	if m.byMinute[minute] == nil {
		m.byMinute[minute] = map[string]struct{}{}
	}
	m.byMinute[minute][id] = struct{}{}
	return true, nil
}
