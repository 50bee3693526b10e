package keyring

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// workingKey is a row of working_keys.
type workingKey struct {
	id                uint32
	purpose           string
	wrapped, material []byte
	createdAt         time.Time
	// activatesAt is zero for a key that took over at once, whatever a node's clock says.
	activatesAt time.Time
	published   bool
}

func (key workingKey) place() string {
	return "working_keys/" + strconv.FormatUint(uint64(key.id), 10) + "/" + key.purpose
}

func (key workingKey) startsAt() time.Time {
	if key.activatesAt.IsZero() {
		return key.createdAt
	}
	return key.activatesAt
}

func (key workingKey) wrap(master []byte) ([]byte, error) {
	wrapper, err := chacha20poly1305.NewX(master)
	if err != nil {
		return nil, err
	}
	return encrypt(wrapper, nil, key.material, []byte(key.place())), nil
}

func (key workingKey) unwrap(master []byte) ([]byte, error) {
	wrapper, err := chacha20poly1305.NewX(master)
	if err != nil {
		return nil, err
	}
	return decrypt(wrapper, key.wrapped, []byte(key.place()))
}

// workingKeys is oldest first. The newest is never deleted, so an id is never reused.
type workingKeys []workingKey

func (keys workingKeys) of(purpose string) workingKeys {
	return slices.DeleteFunc(slices.Clone(keys), func(key workingKey) bool { return key.purpose != purpose })
}

func (keys workingKeys) missing() []string {
	return slices.DeleteFunc(purposes(), func(purpose string) bool { return len(keys.of(purpose)) > 0 })
}

// inUse returns the newest key whose time has come, or failing that the oldest.
func (keys workingKeys) inUse(purpose string, now time.Time) (current workingKey) {
	for _, key := range keys {
		if key.purpose == purpose && (current.id == 0 || !key.activatesAt.After(now)) {
			current = key
		}
	}
	return current
}

// replacedAt is when a newer key took over, or will; zero if there is none.
func (keys workingKeys) replacedAt(old workingKey) (at time.Time) {
	for _, key := range keys {
		if key.purpose == old.purpose && key.id > old.id && (at.IsZero() || key.startsAt().Before(at)) {
			at = key.startsAt()
		}
	}
	return at
}

func (keys workingKeys) nextID() uint32 {
	if len(keys) == 0 {
		return 1
	}
	return keys[len(keys)-1].id + 1
}

// MasterInUse returns whichever held key wraps a database's working keys. It works at any schema.
func (m *Masters) MasterInUse(ctx context.Context, from database.Reader) ([]byte, error) {
	var key workingKey
	err := from.Get(ctx, `SELECT id, purpose, sealed_material FROM working_keys ORDER BY id LIMIT 1`).Scan(&key.id, &key.purpose, &key.wrapped)
	if err != nil {
		return nil, err
	}
	return m.opener(workingKeys{key})
}

// opener returns the master key that wraps the keys; if there are none, the site's main one.
func (m *Masters) opener(keys workingKeys) ([]byte, error) {
	held, loadErr := m.Load()
	for _, master := range held {
		if len(keys) == 0 {
			return master, nil
		}
		if _, err := keys[0].unwrap(master); err == nil {
			return master, nil
		}
	}
	return nil, errors.Join(ErrWrongMasterKey, loadErr)
}

func (m *Masters) unwrapAll(ctx context.Context, from database.Reader) (keys workingKeys, master []byte, err error) {
	keys, err = database.All(ctx, from, func(row database.Row) (key workingKey, err error) {
		err = row.Scan(&key.id, &key.purpose, &key.wrapped, &key.createdAt, &key.activatesAt, &key.published)
		return key, err
	}, `SELECT id, purpose, sealed_material, created_at, activates_at, published FROM working_keys ORDER BY id`)
	if err != nil {
		return nil, nil, err
	}
	if master, err = m.opener(keys); err != nil {
		return nil, nil, err
	}
	for i, key := range keys {
		if keys[i].material, err = key.unwrap(master); err != nil {
			return nil, nil, errors.New(key.place() + " is damaged: the master key opens the first working key, but not this one")
		}
	}
	return keys, master, nil
}

// generate makes a key for each purpose. RSA keys are slow to make, so it is called before a transaction.
func generate(purposes []string) (map[string][]byte, error) {
	materials := map[string][]byte{}
	for _, purpose := range purposes {
		var err error
		if materials[purpose] = Random(KeySize); slices.Contains(Algorithms(), purpose) {
			materials[purpose], err = generateSigningKey(purpose)
		}
		if err != nil {
			return nil, err
		}
	}
	return materials, nil
}

// editor changes working_keys, which nobody else can meanwhile.
type editor struct {
	tx     *database.Tx
	keys   workingKeys
	master []byte
}

func (m *Masters) beginEditing(ctx context.Context, tx *database.Tx) (*editor, error) {
	if err := tx.Lock(ctx, "working_keys"); err != nil {
		return nil, err
	}
	keys, master, err := m.unwrapAll(ctx, tx)
	return &editor{tx: tx, keys: keys, master: master}, err
}

// edit runs a change in a transaction, and returns once this keyring shows it.
func (k *Keyring) edit(ctx context.Context, change func(*editor) error) error {
	err := k.db.Write(ctx, func(tx *database.Tx) error {
		e, err := k.masters.beginEditing(ctx, tx)
		if err != nil {
			return err
		}
		return change(e)
	})
	if err != nil {
		return err
	}
	return k.db.Refresh(ctx)
}

// add stores a key that takes over after a wait.
func (e *editor) add(ctx context.Context, purpose string, material []byte, wait time.Duration) (key workingKey, err error) {
	key = workingKey{id: e.keys.nextID(), purpose: purpose, material: material, createdAt: e.tx.Now(), published: true}
	if wait > 0 {
		key.activatesAt = key.createdAt.Add(wait)
	}
	if key.wrapped, err = key.wrap(e.master); err != nil {
		return key, err
	}
	e.keys = append(e.keys, key)
	return key, e.tx.Exec(ctx, `INSERT INTO working_keys (id, purpose, sealed_material, created_at, activates_at) VALUES ($1, $2, $3, $4, $5)`,
		key.id, purpose, key.wrapped, key.createdAt, key.activatesAt)
}

func (e *editor) rewrap(ctx context.Context, master []byte) error {
	for _, key := range e.keys {
		wrapped, err := key.wrap(master)
		if err != nil {
			return err
		}
		if err := e.tx.Exec(ctx, `UPDATE working_keys SET sealed_material = $2 WHERE id = $1`, key.id, wrapped); err != nil {
			return err
		}
	}
	return nil
}
