package identity

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// MaxLookup is the most identities that one request may ask about.
const MaxLookup = 500

var provisioning = limit.Rule{What: "identities provisioned by lookup", Max: 2_000, Window: time.Hour}

// ByIDs returns the identities that exist, closed ones included.
func (d *Directory) ByIDs(ctx context.Context, ids []string) ([]*Identity, error) {
	list, args := database.In(ids)
	return database.All(ctx, d.db, d.scanIdentity, selectIdentities+`WHERE i.id IN `+list+` ORDER BY i.username_key`, args...)
}

// ByUsernames returns the identities that now hold the usernames.
func (d *Directory) ByUsernames(ctx context.Context, usernames []string) ([]*Identity, error) {
	return d.byUsernames(ctx, d.db, usernames)
}

func (d *Directory) byUsernames(ctx context.Context, from database.Reader, usernames []string) ([]*Identity, error) {
	keys := make([]string, len(usernames))
	for i, username := range usernames {
		keys[i] = UsernameKey(username)
	}
	list, args := database.In(keys)
	return database.All(ctx, from, d.scanIdentity,
		selectIdentities+`WHERE i.username_key IN `+list+` AND i.status <> 'closed' ORDER BY i.username_key`, args...)
}

func (d *Directory) byUsername(ctx context.Context, from database.Reader, username string) (*Identity, error) {
	return d.scanIdentity(from.Get(ctx, selectIdentities+`WHERE i.username_key = $1 AND i.status <> 'closed'`, UsernameKey(username)))
}

// BySubject returns the identity that holds a subject, or database.ErrNotFound.
func (d *Directory) BySubject(ctx context.Context, providerID string, subject connector.Subject) (*Identity, error) {
	return d.bySubject(ctx, d.db, providerID, subject)
}

func (d *Directory) bySubject(ctx context.Context, from database.Reader, providerID string, subject connector.Subject) (*Identity, error) {
	return d.scanIdentity(from.Get(ctx, selectIdentities+`
		JOIN subjects s ON s.identity_id = i.id WHERE s.provider_id = $1 AND s.kind = $2 AND s.subject = $3`, providerID, subject.Kind, subject.Value))
}

// Provision is ByUsernames, first giving an id to each unknown username whose
// provider allows it, so that rights can be granted before a first sign-in.
// What it creates counts against the limit of the asking account.
func (d *Directory) Provision(ctx context.Context, usernames []string, accountID, clientID string) ([]*Identity, error) {
	found, err := d.ByUsernames(ctx, usernames)
	if err != nil {
		return nil, err
	}
	wanted, err := d.provisionable(ctx, usernames, found)
	if err != nil || len(wanted) == 0 {
		return found, err
	}
	err = d.restructure(ctx, func(tx *database.Tx) error {
		if err := d.limiter.SpendIn(ctx, tx, len(wanted), provisioning.For(accountID)); err != nil {
			return err
		}
		for _, identity := range wanted {
			if err := d.provisionOne(ctx, tx, identity, accountID, clientID); err != nil {
				return err
			}
		}
		found, err = d.byUsernames(ctx, tx, usernames)
		return err
	})
	return found, err
}

// awaited is an identity to provision.
type awaited struct {
	provider *Provider
	username string
}

func (d *Directory) provisionable(ctx context.Context, usernames []string, found []*Identity) ([]awaited, error) {
	seen := map[string]bool{}
	for _, identity := range found {
		seen[UsernameKey(identity.Username)] = true
	}
	var wanted []awaited
	for _, username := range usernames {
		if seen[UsernameKey(username)] || checkUsername(username) != nil {
			continue
		}
		seen[UsernameKey(username)] = true
		local, domain := Split(username)
		provider, err := d.ProviderOf(ctx, username)
		if errors.Is(err, database.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		// An address is known by its plain spelling, which is the only one that a sign-in gives.
		if clean, _ := mail.CleanAddress(username); provider.IsEmail() && clean != local+"@"+domain {
			continue
		}
		if provider.Enabled && provider.ProvisionByLookup {
			wanted = append(wanted, awaited{provider: provider, username: local + "@" + domain})
		}
	}
	return wanted, nil
}

func (d *Directory) provisionOne(ctx context.Context, tx *database.Tx, who awaited, accountID, clientID string) error {
	// Since we looked, someone may have signed in under the name or asked for it, or its domain may have moved.
	if _, err := d.byUsername(ctx, tx, who.username); !errors.Is(err, database.ErrNotFound) {
		return err
	}
	if own, err := covers(ctx, tx, who.provider, who.username); err != nil || !own {
		return err
	}
	id := uuid.NewString()
	if err := insertIdentity(ctx, tx, id, who.provider.ID, who.username); err != nil {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{
		Action: audit.IdentityProvisioned, IdentityID: id, AccountID: accountID, ClientID: clientID, Detail: who.username,
	})
}
