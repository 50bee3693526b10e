package developer

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// maxClients is for a project, or for the children of a client that is in none.
const maxClients = 200

var (
	errNoClient = refusal.New(refusal.NotFound, "There is no such client, or it is private to a project that you are not an admin of.")
	errDeclared = refusal.New(refusal.Forbidden, "This client is in the operator's configuration file, and can be changed only there.")
	errNotAdmin = refusal.New(refusal.Forbidden, "Only the admins of this client's project can do that.")
	errDisabled = refusal.New(refusal.Forbidden, "The operator has disabled this client, so it can be deleted but not changed.")
)

// Owned is a client that the actor may change. Only this package makes one.
type Owned struct{ client *registry.Client }

// Client returns the registration.
func (o Owned) Client() *registry.Client { return o.client }

// oversees reports whether the actor is above a client: an admin of its project, or the client that made it.
func (d *Developer) oversees(c *registry.Client) bool {
	return d.administers(c.ProjectID) || c.Template == nil && d.actor.isClient(c.ParentID)
}

func (d *Developer) owns(c *registry.Client) bool { return d.oversees(c) || d.actor.isClient(c.ID) }

func (d *Developer) sees(c *registry.Client) bool {
	return c != nil && (c.Visible && c.Enabled || d.owns(c))
}

// Client returns a client that the actor may see.
func (d *Developer) Client(ctx context.Context, id string) (*registry.Client, error) {
	return d.ifSeen(d.s.registry.AnyClient(ctx, id))
}

// ClientNamed is Client, by DNS name.
func (d *Developer) ClientNamed(ctx context.Context, name string) (*registry.Client, error) {
	return d.ifSeen(d.s.registry.ClientByDNSName(ctx, strings.ToLower(name)))
}

func (d *Developer) ifSeen(c *registry.Client, err error) (*registry.Client, error) {
	if err == nil && c == nil {
		return nil, errNoClient
	}
	if err == nil && !d.sees(c) {
		return nil, d.notAdminOf(c.ProjectID, errNoClient)
	}
	return c, err
}

// OwnClient returns a client that the actor may change.
func (d *Developer) OwnClient(ctx context.Context, id string) (Owned, error) {
	c, err := d.Client(ctx, id)
	if err != nil {
		return Owned{}, err
	}
	return d.ifOwned(c)
}

func (d *Developer) ifOwned(c *registry.Client) (Owned, error) {
	switch {
	case c.Declared:
		return Owned{}, errDeclared
	case !d.owns(c):
		return Owned{}, d.notAdminOf(c.ProjectID, errNotAdmin)
	}
	return Owned{c}, nil
}

// Clients lists those of the actor's projects, and for a client, itself and its children.
func (d *Developer) Clients(ctx context.Context) (clients []*registry.Client, err error) {
	if d.actor.isClient(d.actor.ClientID) {
		if clients, err = d.s.registry.Family(ctx, d.actor.ClientID); err != nil {
			return nil, err
		}
		clients = slices.DeleteFunc(clients, func(c *registry.Client) bool { return d.administers(c.ProjectID) })
	}
	for _, id := range d.projectIDs {
		inProject, err := d.s.registry.ClientsIn(ctx, id)
		if err != nil {
			return nil, err
		}
		clients = append(clients, inProject...)
	}
	return clients, nil
}

// CreateClient registers a client in a project. A client that names no project makes a child of itself.
func (d *Developer) CreateClient(ctx context.Context, wanted registry.NewClient) (*registry.Client, error) {
	if err := d.place(ctx, &wanted); err != nil {
		return nil, err
	}
	if err := d.checkProviders(ctx, &registry.Client{}, wanted.ClientChange); err != nil {
		return nil, err
	}
	var id string
	err := d.create(ctx, func(tx *database.Tx) (err error) {
		if err := d.holdPlace(ctx, tx, wanted); err != nil {
			return err
		}
		if id, err = d.s.registry.CreateClient(ctx, tx, wanted); err != nil {
			return err
		}
		return d.record(ctx, tx, ClientCreated, id, string(wanted.Type))
	})
	return d.s.reload(ctx, id, err)
}

func (d *Developer) place(ctx context.Context, wanted *registry.NewClient) error {
	if !d.s.MayAddClients() {
		return errRegistrationClosed
	}
	if wanted.ProjectID != "" {
		p, err := d.Project(ctx, wanted.ProjectID)
		if err == nil {
			wanted.ProjectID, wanted.ParentID = p.ID, ""
		}
		return err
	}
	if !d.actor.isClient(d.actor.ClientID) {
		return refusal.New(refusal.InvalidRequest, "Name the project that the client is to be in.")
	}
	parent, err := d.Client(ctx, d.actor.ClientID)
	if err != nil {
		return err
	}
	if parent.ParentID != "" {
		return refusal.New(refusal.Forbidden, "A child client cannot have children of its own.")
	}
	wanted.ProjectID, wanted.ParentID = parent.ProjectID, parent.ID
	return nil
}

func (d *Developer) holdPlace(ctx context.Context, tx *database.Tx, wanted registry.NewClient) error {
	if wanted.ProjectID != "" {
		if _, err := d.s.holdProject(ctx, tx, wanted.ProjectID); err != nil {
			return err
		}
	}
	if wanted.ParentID != "" {
		if err := registry.HoldClient(ctx, tx, wanted.ParentID); err != nil {
			return err
		}
	}
	siblings, err := registry.CountSiblings(ctx, tx, wanted.ProjectID, wanted.ParentID)
	if err == nil && siblings >= maxClients {
		return refusal.New(refusal.Conflict, "A project, or a parent, has at most %d clients. Delete one first.", maxClients)
	}
	return err
}

// checkProviders lets a client keep a provider that has since been disabled.
func (d *Developer) checkProviders(ctx context.Context, current *registry.Client, c registry.ClientChange) error {
	for _, id := range []*string{c.RequiredProvider, c.PreselectedProvider} {
		if id == nil || *id == "" || *id == current.PreselectedProvider || slices.Contains(current.RequiredProviders, *id) {
			continue
		}
		canonical, _ := registry.CanonicalID(*id)
		provider, err := d.s.directory.Provider(ctx, canonical)
		if errors.Is(err, database.ErrNotFound) || err == nil && (!provider.Enabled || provider.ID == identity.ClientProviderID) {
			return refusal.New(refusal.InvalidRequest, "%.100q is not the id of an identity provider that people can sign in at.", *id)
		}
		if err != nil {
			return err
		}
		*id = canonical
	}
	return nil
}

// UpdateClient changes a client's settings.
func (d *Developer) UpdateClient(ctx context.Context, o Owned, c registry.ClientChange) (*registry.Client, error) {
	if err := d.checkProviders(ctx, o.client, c); err != nil {
		return nil, err
	}
	return d.s.reload(ctx, o.client.ID, d.s.db.Write(ctx, o.change(ctx, func(tx *database.Tx) error {
		if err := d.s.registry.UpdateClient(ctx, tx, o.client, c); err != nil {
			return err
		}
		detail := "settings"
		if c.RedirectURIs != nil && !slices.Equal(*c.RedirectURIs, o.client.RedirectURIs) {
			detail = "settings, redirect URIs among them"
		}
		return d.record(ctx, tx, ClientUpdated, o.client.ID, detail)
	})))
}

// change returns a transaction that holds the client, and refuses one that is disabled.
func (o Owned) change(ctx context.Context, change func(*database.Tx) error) func(*database.Tx) error {
	return func(tx *database.Tx) error {
		if !o.client.Enabled {
			return errDisabled
		}
		if err := registry.HoldClient(ctx, tx, o.client.ID); err != nil {
			return err
		}
		return change(tx)
	}
}

// reload returns a client as it is after a write, unless that failed.
func (s *Service) reload(ctx context.Context, id string, failure error) (*registry.Client, error) {
	if failure != nil {
		return nil, failure
	}
	client, err := s.registry.AnyClient(ctx, id)
	if err == nil && client == nil {
		err = errNoClient
	}
	return client, err
}

// DeleteClient deletes a client with its children, instances, secrets and scopes.
func (d *Developer) DeleteClient(ctx context.Context, o Owned) error {
	return d.s.db.Write(ctx, func(tx *database.Tx) error {
		if err := registry.HoldClient(ctx, tx, o.client.ID); err != nil {
			return err
		}
		deleted, err := registry.DeleteClient(ctx, tx, o.client)
		if err != nil {
			return err
		}
		for _, id := range deleted {
			if err := d.record(ctx, tx, ClientDeleted, id, "with its tokens and its identity"); err != nil {
				return err
			}
		}
		return nil
	})
}
