package registry

import (
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// instanceGrace is how long an instance has to complete its first login. It is
// generous because the Globus CLI does not register again if it is forgotten.
const instanceGrace = 7 * 24 * time.Hour

// CreateInstance gives one installation of a program a client and a secret of its own. It has no identity.
func (r *Registry) CreateInstance(ctx context.Context, tx *database.Tx, template *Client, name string) (*Secret, error) {
	name, err := input.Name("name", name)
	if err != nil {
		return nil, err
	}
	instance := &Client{ID: uuid.NewString(), Type: Confidential, ParentID: template.ID, instance: true, ExpiresAt: tx.Now().Add(instanceGrace)}
	if err := insertClient(ctx, tx, instance, name); err != nil {
		return nil, err
	}
	return r.AddSecret(ctx, tx, instance, "first")
}

// underTemplate joins the two at each lookup, so that a change to a template reaches all of its instances at once.
func (r *Registry) underTemplate(ctx context.Context, stored *Client) (*Client, error) {
	if !stored.ExpiresAt.IsZero() && !r.db.Now().Before(stored.ExpiresAt) {
		return nil, nil
	}
	template, err := r.clients.Get(ctx, stored.ParentID)
	if err != nil || template == nil {
		return nil, err
	}
	c := *stored
	c.Template, c.Enabled, c.Rotation = template, c.Enabled && template.Enabled && template.Type == Installed, config.RotateNever
	c.Name, c.Owner, c.TermsURL, c.PrivacyURL = template.Name, template.Owner, template.TermsURL, template.PrivacyURL
	c.RequiredProviders, c.PreselectedProvider = template.RequiredProviders, template.PreselectedProvider
	c.IDTokenAlgorithm, c.NamedGrants, c.Protocol = template.IDTokenAlgorithm, template.NamedGrants, template.Protocol
	return &c, nil
}

// NoteLogin keeps an instance from expiring.
func NoteLogin(ctx context.Context, tx *database.Tx, client *Client) error {
	if client.ExpiresAt.IsZero() {
		return nil
	}
	return tx.Exec(ctx, `UPDATE clients SET expires_at = NULL WHERE id = $1`, client.ID)
}

// PurgeInstances drops those that never completed a login.
func (r *Registry) PurgeInstances(ctx context.Context) error {
	return r.db.Purge(ctx, "clients", "id", `expires_at <= $1`, r.db.Now())
}

// WithoutAbsentServices lets the Globus CLI log in: it always asks for services
// that only Globus runs. Any other client's request is returned as it is.
func (r *Registry) WithoutAbsentServices(ctx context.Context, client *Client, asked scope.List) (scope.List, error) {
	if client.Template == nil || client.Template.ID != globus.CLITemplateID {
		return asked, nil
	}
	var kept scope.List
	for _, node := range asked {
		var err error
		if globus.IsHosted(node.Name) {
			if _, _, err = r.Resolve(ctx, node.Name); refusal.Is(err, refusal.InvalidScope) {
				continue
			}
		}
		if err == nil {
			node.Needs, err = r.WithoutAbsentServices(ctx, client, node.Needs)
		}
		if err != nil {
			return nil, err
		}
		kept = append(kept, node)
	}
	return kept, nil
}
