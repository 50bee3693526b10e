package developer

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// If it could, whoever stole one secret would make another, and outlast its deletion.
var errOwnSecrets = refusal.New(refusal.Forbidden, "A client cannot manage its own secrets. Its project's admins can, and so can its parent.")

// Secrets lists a client's secrets, without their text.
func (d *Developer) Secrets(ctx context.Context, o Owned) ([]*registry.Secret, error) {
	if !d.oversees(o.client) {
		return nil, errOwnSecrets
	}
	return d.s.registry.Secrets(ctx, o.client.ID)
}

// CreateSecret is the only time that a secret's text can be had.
func (d *Developer) CreateSecret(ctx context.Context, o Owned, name string) (secret *registry.Secret, err error) {
	if !d.oversees(o.client) {
		return nil, errOwnSecrets
	}
	err = d.create(ctx, o.change(ctx, func(tx *database.Tx) (err error) {
		if secret, err = d.s.registry.AddSecret(ctx, tx, o.client, name); err != nil {
			return err
		}
		return d.record(ctx, tx, SecretCreated, o.client.ID, secret.ID)
	}))
	return secret, err
}

// DeleteSecret works on a disabled client too: a leaked secret may be why it was disabled.
func (d *Developer) DeleteSecret(ctx context.Context, o Owned, id string) (secret *registry.Secret, err error) {
	if !d.oversees(o.client) {
		return nil, errOwnSecrets
	}
	id, _ = registry.CanonicalID(id)
	err = d.s.db.Write(ctx, func(tx *database.Tx) (err error) {
		if secret, err = registry.DeleteSecret(ctx, tx, o.client.ID, id); err != nil {
			return err
		}
		return d.record(ctx, tx, SecretDeleted, o.client.ID, id)
	})
	return secret, err
}
