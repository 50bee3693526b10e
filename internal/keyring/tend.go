package keyring

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// settling is how long after its replacement a key may still make something. It
// covers a node that has yet to read the feed, a write or an import under way, and clocks that differ.
const settling = time.Hour

// Needs says how long what an old key made goes on mattering.
type Needs struct {
	// IDTokens is how long one is valid, and Hints how long it is taken as a hint.
	IDTokens, Hints time.Duration
	// Tokens reports whether a token issued before a time could still hold.
	Tokens func(ctx context.Context, issuedBefore time.Time) (bool, error)
}

// Tend rotates the keys that are due, finishes re-sealing, and drops the keys
// that nothing needs. It does nothing while another node is at it.
func (k *Keyring) Tend(ctx context.Context, schedule config.Keys, needs Needs) error {
	if err := k.db.Refresh(ctx); err != nil {
		return err
	}
	if len(k.due(schedule)) == 0 && len(k.keys.Load().all) == len(purposes()) {
		return nil
	}
	return k.db.Exclusively(ctx, "keys", func(ctx context.Context) error {
		// The last holder of the lease may have done it all.
		if err := k.db.Refresh(ctx); err != nil {
			return err
		}
		for _, kind := range k.due(schedule) {
			if _, err := k.Rotate(ctx, kind, schedule.PublishAhead()); err != nil {
				return err
			}
		}
		var failures error
		keys := k.keys.Load().all
		for _, key := range keys {
			if replaced := keys.replacedAt(key); !replaced.IsZero() {
				failures = errors.Join(failures, k.tendOld(ctx, key, replaced.Add(settling), needs))
			}
		}
		return failures
	})
}

func (k *Keyring) due(schedule config.Keys) (kinds []Kind) {
	periods := map[Kind]time.Duration{Token: schedule.RotateToken, Signing: schedule.RotateSigning, Column: schedule.RotateColumn}
	all := k.keys.Load().all
	for _, kind := range Kinds() {
		for _, purpose := range kind.purposes() {
			if keys := all.of(purpose); periods[kind] > 0 && k.db.Now().Sub(keys[len(keys)-1].createdAt) >= periods[kind] {
				kinds = append(kinds, kind)
				break
			}
		}
	}
	return kinds
}

// tendOld looks after a key that has made nothing, and will make nothing, from idleFrom on.
func (k *Keyring) tendOld(ctx context.Context, key workingKey, idleFrom time.Time, needs Needs) error {
	idle := k.db.Now().Sub(idleFrom)
	switch {
	case idle < 0:
		return nil
	case key.purpose == purposeToken:
		// Age will not do: a client may go on presenting its first refresh token for years.
		if needed, err := needs.Tokens(ctx, idleFrom); err != nil || needed {
			return err
		}
	case key.purpose == purposeColumn:
		// The key outlasts its last value by a round, for whoever has read that value and has yet to open it.
		if moved, err := k.Reseal(ctx); err != nil || moved > 0 {
			return err
		}
	case idle < needs.Hints:
		if key.published && idle >= needs.IDTokens {
			return k.db.Exec(ctx, `UPDATE working_keys SET published = FALSE WHERE id = $1`, key.id)
		}
		return nil
	}
	return k.edit(ctx, func(e *editor) error { return e.delete(ctx, KeyDropped, key) })
}
