package keyring

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
)

// What is recorded about keys.
const (
	KeyRotated    audit.Action = "key.rotated"
	KeyRetired    audit.Action = "key.retired"
	KeyDropped    audit.Action = "key.dropped"
	MasterRotated audit.Action = "key.master_rotated"
)

// Kind is a kind of working key that can be rotated.
type Kind string

// The kinds. Signing is one key for each algorithm.
const (
	Token   Kind = purposeToken
	Signing Kind = "signing"
	Column  Kind = purposeColumn
)

// Kinds lists them.
func Kinds() []Kind { return []Kind{Token, Signing, Column} }

func (kind Kind) purposes() []string {
	if kind == Signing {
		return Algorithms()
	}
	return []string{string(kind)}
}

// Rotate adds new keys of a kind, and returns their ids. The old ones go on
// opening and verifying what they made. After a Column rotation, call Reseal.
//
// A signing key is only published for publishAhead. While one is waiting, no other is added.
func (k *Keyring) Rotate(ctx context.Context, kind Kind, publishAhead time.Duration) (added []uint32, err error) {
	if !slices.Contains(Kinds(), kind) {
		return nil, fmt.Errorf("there is no kind of key named %q", kind)
	}
	if kind != Signing {
		publishAhead = 0
	}
	fresh, err := generate(kind.purposes())
	if err != nil {
		return nil, err
	}
	err = k.edit(ctx, func(e *editor) error {
		added = nil
		for _, purpose := range kind.purposes() {
			if keys := e.keys.of(purpose); keys[len(keys)-1].activatesAt.After(e.tx.Now()) {
				continue
			}
			id, err := e.rotate(ctx, purpose, fresh[purpose], publishAhead)
			if err != nil {
				return err
			}
			added = append(added, id)
		}
		return nil
	})
	return added, err
}

func (e *editor) rotate(ctx context.Context, purpose string, material []byte, wait time.Duration) (uint32, error) {
	key, err := e.add(ctx, purpose, material, wait)
	if err != nil {
		return 0, err
	}
	return key.id, e.record(ctx, KeyRotated, key)
}

func (e *editor) record(ctx context.Context, action audit.Action, key workingKey) error {
	return audit.Record(ctx, e.tx, audit.Event{Action: action, Detail: fmt.Sprintf("%s key %d", key.purpose, key.id)})
}

func (e *editor) delete(ctx context.Context, action audit.Action, key workingKey) error {
	if err := e.tx.Exec(ctx, `DELETE FROM working_keys WHERE id = $1`, key.id); err != nil {
		return err
	}
	return e.record(ctx, action, key)
}

// Retire withdraws keys that may be in the wrong hands, all or none. Once it has
// returned, no node accepts what a token or signing key among them made. One that
// was in use, or about to be, is replaced.
//
// A column key is only replaced, since deleting it would lose what it sealed:
// call Reseal, after which it protects nothing, and Tend drops it.
func (k *Keyring) Retire(ctx context.Context, ids ...uint32) error {
	if err := k.db.Refresh(ctx); err != nil {
		return err
	}
	doomed, err := k.keys.Load().all.retirable(ids)
	if err != nil {
		return err
	}
	affected := slices.DeleteFunc(purposes(), func(purpose string) bool { return len(doomed.of(purpose)) == 0 })
	fresh, err := generate(affected)
	if err != nil {
		return err
	}
	return k.edit(ctx, func(e *editor) error {
		for _, purpose := range affected {
			if err := e.replace(ctx, purpose, ids, fresh[purpose]); err != nil {
				return err
			}
		}
		for _, key := range doomed {
			withdraw := e.delete
			if key.purpose == purposeColumn {
				withdraw = e.record
			}
			if err := withdraw(ctx, KeyRetired, key); err != nil {
				return err
			}
		}
		return nil
	})
}

func (keys workingKeys) retirable(ids []uint32) (found workingKeys, err error) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		at := slices.IndexFunc(keys, func(key workingKey) bool { return key.id == id })
		switch {
		case at < 0:
			return nil, fmt.Errorf("there is no key %d; see lanyard keys list", id)
		case keys[at].purpose == purposeDigest:
			return nil, fmt.Errorf("key %d is the digest key, which cannot be replaced: every stored digest of a secret depends on it", id)
		}
		found = append(found, keys[at])
	}
	return found, nil
}

// replace sees to it that no older key takes over from a doomed one.
func (e *editor) replace(ctx context.Context, purpose string, doomed []uint32, material []byte) (err error) {
	now, keys := e.tx.Now(), e.keys.of(purpose)
	current, newest := keys.inUse(purpose, now), keys[len(keys)-1]
	switch losesCurrent, losesNewest := slices.Contains(doomed, current.id), slices.Contains(doomed, newest.id); {
	case losesCurrent && losesNewest:
		_, err = e.rotate(ctx, purpose, material, 0)
	case losesCurrent:
		// Verifiers may already have the key that is waiting.
		err = e.tx.Exec(ctx, `UPDATE working_keys SET activates_at = NULL, created_at = $2 WHERE id = $1`, newest.id, now)
	case losesNewest:
		_, err = e.rotate(ctx, purpose, material, newest.activatesAt.Sub(newest.createdAt))
	}
	return err
}
