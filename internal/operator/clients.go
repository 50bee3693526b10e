package operator

import (
	"cmp"
	"context"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Clients returns those with this id, or with this text in their name or DNS name.
func (d *Desk) Clients(ctx context.Context, text string) ([]*registry.Client, error) {
	return d.office.Registry.Find(ctx, strings.TrimSpace(text), identity.MaxFound)
}

// Client returns one, enabled or not.
func (d *Desk) Client(ctx context.Context, id string) (*registry.Client, error) {
	if id, ok := registry.CanonicalID(id); ok {
		found, err := d.Clients(ctx, id)
		for _, client := range found {
			if client.ID == id {
				return client, err
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, refusal.New(refusal.NotFound, "No client has that id.")
}

// SetEnabled turns a client off, which ends its tokens and all that were made from them, or on again.
func (d *Desk) SetEnabled(ctx context.Context, client *registry.Client, enabled bool) error {
	event := audit.Event{Action: audit.ClientDisabled, ClientID: client.ID}
	switch {
	case client.Enabled == enabled && client.Template == nil:
		return nil
	case client.Declared:
		return errDeclared
	case enabled:
		event.Action = ClientEnabled
	}
	return d.act(ctx, event, func(tx *database.Tx) error { return registry.SetEnabled(ctx, tx, client.ID, enabled) })
}

// NameServer gives a service the DNS name that token replies know it by. An empty name goes back to its id.
func (d *Desk) NameServer(ctx context.Context, client *registry.Client, name string) (err error) {
	if name = strings.TrimSpace(name); cmp.Or(name, client.ID) == client.ResourceServer {
		return nil
	}
	switch {
	case client.Declared:
		return errDeclared
	case client.Public():
		return refusal.New(refusal.InvalidRequest, "A public client cannot be a resource server.")
	case name != "":
		if name, err = config.CheckResourceServer(name); err != nil {
			return refusal.New(refusal.InvalidRequest, "That name cannot be used: %v.", err)
		}
	}
	return d.act(ctx, audit.Event{Action: ClientNamed, ClientID: client.ID, Detail: cmp.Or(name, "no DNS name")},
		func(tx *database.Tx) error { return registry.NameServer(ctx, tx, client.ID, name) })
}

// Look returns the branding of the site, or of a client. It is empty if none has been set.
func (d *Desk) Look(ctx context.Context, id string) (*branding.Look, error) {
	if id != branding.Site {
		client, err := d.Client(ctx, id)
		if err != nil {
			return nil, err
		}
		id = client.ID
	}
	look, err := d.office.Looks.Look(ctx, id)
	return cmp.Or(look, &branding.Look{ID: id}), err
}

// SetLook replaces a branding that Look returned. nil removes it.
func (d *Desk) SetLook(ctx context.Context, current *branding.Look, look *config.Branding) error {
	if current.ID != branding.Site && look != nil && look.Name == "" {
		return refusal.New(refusal.InvalidRequest, "A client's branding needs a name.")
	}
	event := audit.Event{Action: BrandingChanged, Detail: current.ID}
	if current.ID != branding.Site {
		event.ClientID = current.ID
	}
	return d.act(ctx, event, func(tx *database.Tx) error { return branding.Set(ctx, tx, current.ID, look) })
}
