package grant

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
)

const (
	// usePrecision is how far behind a grant's time of last use may be, so that
	// a busy grant costs one write in that long.
	usePrecision = 10 * time.Minute
	useBatch     = 200
	// purgeMargin gives every node time to write the uses it has seen.
	purgeMargin = 24 * time.Hour
)

// useLog holds the uses that are not yet in the database.
type useLog struct {
	mutex   sync.Mutex
	pending map[uuid.UUID]use
}

type use struct {
	grantID    uuid.UUID
	at         time.Time
	consentIDs []int64
}

func (l *useLog) add(u use) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.pending == nil {
		l.pending = map[uuid.UUID]use{}
	}
	l.pending[u.grantID] = u
}

func (l *useLog) pendingFor(grantID uuid.UUID) int64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.pending[grantID].at.UnixMicro()
}

func (l *useLog) snapshot() []use {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return slices.Collect(maps.Values(l.pending))
}

func (l *useLog) markWritten(uses []use) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, u := range uses {
		if l.pending[u.grantID].at.Equal(u.at) {
			delete(l.pending, u.grantID)
		}
	}
}

func (i *Issuer) noteUse(g *Grant, now time.Time) {
	last := g.lastUsed.Load()
	precision := min(usePrecision, i.lifetimes.RefreshIdle/100)
	if now.UnixMicro()-last >= precision.Microseconds() && g.lastUsed.CompareAndSwap(last, now.UnixMicro()) {
		i.uses.add(use{grantID: g.ID, at: now, consentIDs: g.consentIDs})
	}
}

// WriteUses stores the times of last use that this node has seen.
func (i *Issuer) WriteUses(ctx context.Context) error {
	for batch := range slices.Chunk(i.uses.snapshot(), useBatch) {
		if err := i.db.Write(ctx, func(tx *database.Tx) error { return writeUses(ctx, tx, batch) }); err != nil {
			return err
		}
		i.uses.markWritten(batch)
	}
	return nil
}

func writeUses(ctx context.Context, tx *database.Tx, uses []use) error {
	// Two nodes would otherwise lock the same rows in different orders.
	if err := tx.Lock(ctx, "uses"); err != nil {
		return err
	}
	for _, u := range uses {
		if err := tx.Exec(ctx, `UPDATE grants SET last_used_at = $2 WHERE id = $1 AND last_used_at < $2`, u.grantID.String(), u.at); err != nil {
			return err
		}
		for _, id := range u.consentIDs {
			if err := consent.NoteUse(ctx, tx, id, u.at); err != nil {
				return err
			}
		}
	}
	return nil
}

// isIdle reports whether an offline grant has gone unused for too long.
func (i *Issuer) isIdle(ctx context.Context, g *Grant) (bool, error) {
	cutoff := i.db.Now().Add(-i.lifetimes.RefreshIdle).UnixMicro()
	if g.lastUsed.Load() > cutoff {
		return false, nil
	}
	// Uses are not in the change feed, so another node may know of a later one.
	var stored int64
	err := i.db.Get(ctx, `SELECT last_used_at FROM grants WHERE id = $1`, g.ID.String()).Scan(&stored)
	if errors.Is(err, database.ErrNotFound) {
		return true, nil
	}
	return stored <= cutoff, err
}

// Purge drops the codes, revocations and grants that can no longer matter. A
// grant stays while any made from it does, so that the chain can still be ended
// from the top.
func (i *Issuer) Purge(ctx context.Context) error {
	now := i.db.Now()
	const childless = ` AND NOT EXISTS (SELECT 1 FROM grants child WHERE child.parent_id = grants.id)`
	return errors.Join(
		i.db.Purge(ctx, "codes", "digest", `expires_at <= $1`, now.Add(-replayWindow)),
		i.db.Purge(ctx, "revoked_tokens", "nonce", `expires_at <= $1`, now.Add(-purgeMargin)),
		i.db.Purge(ctx, "grants", "id", `ended`+childless),
		i.db.Purge(ctx, "grants", "id", `expires_at <= $1`+childless, now),
		i.db.Purge(ctx, "grants", "id", `expires_at IS NULL AND last_used_at <= $1`+childless,
			now.Add(-max(i.lifetimes.RefreshIdle, i.lifetimes.AccessToken)-purgeMargin)),
	)
}
