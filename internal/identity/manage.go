package identity

import (
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Steward is a provider managing its own identities, through a client.
type Steward struct {
	Provider *Provider
	ClientID string
}

// Revision changes the fields that are not nil.
type Revision struct {
	Username, Name, Email, Organization *string
}

var errNotInNamespace = refusal.New(refusal.Forbidden, "A provider can manage only the identities in its own namespaces.")

// Create makes an identity that has yet to sign in. One that a lookup has
// already provisioned under the name is filled in instead, and keeps its id.
func (d *Directory) Create(ctx context.Context, by Steward, fields Revision) (*Identity, error) {
	if fields.Username == nil {
		return nil, refusal.New(refusal.InvalidRequest, "An identity needs a username.")
	}
	var created *Identity
	err := d.restructure(ctx, func(tx *database.Tx) error {
		username, err := by.ownUsername(ctx, tx, *fields.Username)
		if err != nil {
			return err
		}
		who, err := d.byUsername(ctx, tx, username)
		switch {
		case errors.Is(err, database.ErrNotFound):
			who = &Identity{ID: uuid.NewString()}
			err = insertIdentity(ctx, tx, who.ID, by.Provider.ID, username)
		case err == nil && who.Status != Unused:
			err = errTaken(who)
		}
		if err != nil {
			return err
		}
		created, err = d.revise(ctx, tx, by, who, username, fields, audit.IdentityProvisioned)
		return err
	})
	return created, err
}

// Revise changes an identity's username or profile. The provider's word at the next sign-in replaces both.
func (d *Directory) Revise(ctx context.Context, by Steward, id string, fields Revision) (*Identity, error) {
	var revised *Identity
	err := d.restructure(ctx, func(tx *database.Tx) error {
		who, err := d.stewarded(ctx, tx, by, id)
		if err != nil {
			return err
		}
		if who.Status == Closed {
			return refusal.New(refusal.Conflict, "That identity has been closed, and cannot be changed.")
		}
		username := who.Username
		if fields.Username != nil {
			if username, err = by.ownUsername(ctx, tx, *fields.Username); err != nil {
				return err
			}
		}
		holder, err := d.byUsername(ctx, tx, username)
		if err == nil && holder.ID != who.ID {
			return errTaken(holder)
		}
		if err != nil && !errors.Is(err, database.ErrNotFound) {
			return err
		}
		revised, err = d.revise(ctx, tx, by, who, username, fields, audit.IdentityUpdated)
		return err
	})
	return revised, err
}

// CloseOwn closes one of a provider's identities.
func (d *Directory) CloseOwn(ctx context.Context, by Steward, id string) (*Identity, error) {
	var closed *Identity
	err := d.restructure(ctx, func(tx *database.Tx) error {
		who, err := d.stewarded(ctx, tx, by, id)
		if err == nil {
			err = closeForGood(ctx, tx, who, by.ClientID, "by its provider")
		}
		if err == nil {
			closed, err = d.identity(ctx, tx, id)
		}
		return err
	})
	return closed, err
}

// closeForGood closes an identity so that no sign-in reopens it. The triggers end what rests on it.
func closeForGood(ctx context.Context, tx *database.Tx, who *Identity, clientID, byWhom string) error {
	changed, err := tx.Count(ctx, `UPDATE identities SET status = 'closed', displaced = FALSE WHERE id = $1 AND (status <> 'closed' OR displaced)`, who.ID)
	if err != nil || changed == 0 {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{
		Action: audit.IdentityClosed, IdentityID: who.ID, AccountID: who.AccountID, ClientID: clientID, Detail: who.Username + ", " + byWhom,
	})
}

func (d *Directory) stewarded(ctx context.Context, tx *database.Tx, by Steward, id string) (*Identity, error) {
	who, err := d.identity(ctx, tx, id)
	switch {
	case errors.Is(err, database.ErrNotFound):
		return nil, refusal.New(refusal.NotFound, "No identity has that id.")
	case err == nil && who.ProviderID != by.Provider.ID:
		return nil, errNotInNamespace
	}
	return who, err
}

func (by Steward) ownUsername(ctx context.Context, tx *database.Tx, username string) (string, error) {
	if err := checkUsername(username); err != nil {
		return "", refusal.New(refusal.InvalidRequest, "The username cannot be used: %v.", err)
	}
	own, err := covers(ctx, tx, by.Provider, username)
	if err == nil && !own {
		err = errNotInNamespace
	}
	local, domain := Split(username)
	return local + "@" + domain, err
}

func errTaken(holder *Identity) error {
	return refusal.New(refusal.Conflict, "The username %s belongs to the identity %s. Update or close that one.", holder.Username, holder.ID)
}

func (d *Directory) revise(ctx context.Context, tx *database.Tx, by Steward, who *Identity, username string, fields Revision,
	action audit.Action,
) (*Identity, error) {
	profile := who.Profile
	for field, value := range map[*string]*string{&profile.Name: fields.Name, &profile.Email: fields.Email, &profile.Organization: fields.Organization} {
		if value != nil {
			*field = oneLine(*value)
		}
	}
	profile.EmailVerified = profile.EmailVerified && profile.Email == who.Profile.Email
	if err := d.SetProfile(ctx, tx, who.ID, profile); err != nil {
		return nil, err
	}
	if err := tx.Exec(ctx, `UPDATE identities SET username = $2, username_key = $3 WHERE id = $1`, who.ID, username, UsernameKey(username)); err != nil {
		return nil, err
	}
	event := audit.Event{Action: action, IdentityID: who.ID, AccountID: who.AccountID, ClientID: by.ClientID, Detail: username}
	if who.Username != "" && who.Username != username {
		event.Action, event.Detail = audit.IdentityRenamed, who.Username+" to "+username
	}
	if err := audit.Record(ctx, tx, event); err != nil {
		return nil, err
	}
	return d.identity(ctx, tx, who.ID)
}

// SetProfile replaces what is known about the person behind an identity.
func (d *Directory) SetProfile(ctx context.Context, tx *database.Tx, id string, profile Profile) error {
	sealed, err := d.keys.Seal(profilePlace(id), profile)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `UPDATE identities SET sealed_profile = $2 WHERE id = $1`, id, sealed)
}
