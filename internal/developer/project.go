package developer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const maxProjects = 50

var errNoProject = refusal.New(refusal.NotFound, "You are not an admin of any project with that id.")

// Project holds clients and policies, and says who may change them.
type Project struct {
	ID string
	Details
	Admins
}

// Details are stored encrypted, as JSON.
type Details struct {
	Name string `json:"name"`
	// Contact is an email address, which those who are asked to consent will see.
	Contact string `json:"contact"`
}

// ProjectChange changes the fields that are not nil.
type ProjectChange struct {
	Name, Contact         *string
	IdentityIDs, GroupIDs *[]string
}

func projectPlace(id string) string { return "projects/" + id }

func (s *Service) details(ctx context.Context, from database.Reader, id string) (details Details, err error) {
	var sealed []byte
	err = from.Get(ctx, `SELECT sealed_details FROM projects WHERE id = $1`, id).Scan(&sealed)
	if errors.Is(err, database.ErrNotFound) {
		return details, errNoProject
	}
	if err == nil {
		err = s.keys.Unseal(projectPlace(id), sealed, &details)
	}
	return details, err
}

func (s *Service) project(ctx context.Context, from database.Reader, id string) (p *Project, err error) {
	p = &Project{ID: id}
	if p.Details, err = s.details(ctx, from, id); err == nil {
		p.Admins, err = loadAdmins(ctx, from, id)
	}
	return p, err
}

// holdProject keeps other changes off a project until the transaction ends.
func (s *Service) holdProject(ctx context.Context, tx *database.Tx, id string) (*Project, error) {
	if err := tx.Lock(ctx, "project "+id); err != nil {
		return nil, err
	}
	return s.project(ctx, tx, id)
}

// ContactFor returns the address that a self-registered client's project gives, or "" if it is in none.
func (s *Service) ContactFor(ctx context.Context, client *registry.Client) (string, error) {
	projectID := client.Registration().ProjectID
	if projectID == "" {
		return "", nil
	}
	details, err := s.details(ctx, s.db, projectID)
	return details.Contact, err
}

// Project returns one of the actor's projects.
func (d *Developer) Project(ctx context.Context, id string) (*Project, error) {
	if id, _ = registry.CanonicalID(id); !d.administers(id) {
		return nil, d.notAdminOf(id, errNoProject)
	}
	return d.s.project(ctx, d.s.db, id)
}

// Projects lists the actor's projects by name.
func (d *Developer) Projects(ctx context.Context) ([]*Project, error) {
	var projects []*Project
	for _, id := range d.projectIDs {
		p, err := d.s.project(ctx, d.s.db, id)
		if errors.Is(err, errNoProject) {
			continue
		}
		if err != nil {
			return nil, err
		}
		projects = append(projects, p)
	}
	slices.SortStableFunc(projects, func(a, b *Project) int { return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)) })
	return projects, nil
}

// CreateProject starts a project. The actor is an admin of it only if the change says so.
func (d *Developer) CreateProject(ctx context.Context, c ProjectChange) (*Project, error) {
	switch allowed, err := d.MayStartProject(ctx); {
	case err != nil:
		return nil, err
	case !d.s.MayAddClients():
		return nil, errRegistrationClosed
	case !allowed:
		return nil, d.whyNoProject(ctx)
	}
	c.Name, c.Contact = cmp.Or(c.Name, new(string)), cmp.Or(c.Contact, new(string))
	if err := d.clean(ctx, c, Admins{}); err != nil {
		return nil, err
	}
	var p *Project
	err := d.create(ctx, func(tx *database.Tx) error {
		// The rate's counter is locked by now, so this account's creations take turns.
		var started int
		if err := tx.Get(ctx, `SELECT count(*) FROM projects WHERE created_by = $1`, d.actor.Account.ID).Scan(&started); err != nil {
			return err
		}
		if started >= maxProjects {
			return refusal.New(refusal.Conflict, "One account can start at most %d projects. Delete one first.", maxProjects)
		}
		p = &Project{ID: uuid.NewString()}
		if err := d.record(ctx, tx, ProjectCreated, "", p.ID); err != nil {
			return err
		}
		return d.save(ctx, tx, p, c)
	})
	return p, err
}

// UpdateProject changes a project that Project returned.
func (d *Developer) UpdateProject(ctx context.Context, p *Project, c ProjectChange) (*Project, error) {
	if err := d.clean(ctx, c, p.Admins); err != nil {
		return nil, err
	}
	var current *Project
	err := d.s.db.Write(ctx, func(tx *database.Tx) (err error) {
		if current, err = d.s.holdProject(ctx, tx, p.ID); err != nil {
			return err
		}
		if (c.IdentityIDs != nil || c.GroupIDs != nil) && !current.equal(p.Admins) {
			// Saving would put back an admin whom someone has just removed.
			return refusal.New(refusal.Conflict, "Someone else has just changed the admins. Look at them, and try again.")
		}
		if err := d.record(ctx, tx, ProjectUpdated, "", p.ID); err != nil {
			return err
		}
		return d.save(ctx, tx, current, c)
	})
	return current, err
}

func (d *Developer) clean(ctx context.Context, c ProjectChange, current Admins) error {
	err := cmp.Or(input.Clean(c.Name, "display name", input.Name), input.Clean(c.Contact, "contact email", cleanAddress))
	if err != nil {
		return err
	}
	return d.cleanAdmins(ctx, c, current)
}

func cleanAddress(field, typed string) (string, error) {
	address, ok := mail.CleanAddress(typed)
	if !ok {
		return "", refusal.New(refusal.InvalidRequest, "The %s must be one address, such as team@example.edu.", field)
	}
	return address, nil
}

func (d *Developer) save(ctx context.Context, tx *database.Tx, p *Project, c ProjectChange) error {
	p.Details = Details{Name: *cmp.Or(c.Name, &p.Name), Contact: *cmp.Or(c.Contact, &p.Contact)}
	sealed, err := d.s.keys.Seal(projectPlace(p.ID), p.Details)
	if err != nil {
		return err
	}
	err = tx.Exec(ctx, `
		INSERT INTO projects (id, sealed_details, created_by, created_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (id) DO UPDATE SET sealed_details = $2`, p.ID, sealed, d.actor.Account.ID, tx.Now())
	if err != nil {
		return err
	}
	return d.saveAdmins(ctx, tx, p, c.adminsAfter(p.Admins))
}

// DeleteProject deletes a project that Project returned, and its policies.
func (d *Developer) DeleteProject(ctx context.Context, p *Project) error {
	return d.s.db.Write(ctx, func(tx *database.Tx) error {
		if _, err := d.s.holdProject(ctx, tx, p.ID); err != nil {
			return err
		}
		clients, err := registry.CountSiblings(ctx, tx, p.ID, "")
		if err != nil {
			return err
		}
		if clients > 0 {
			return refusal.New(refusal.Conflict, "The project still has clients. Delete them first.")
		}
		if err := tx.Exec(ctx, `DELETE FROM projects WHERE id = $1`, p.ID); err != nil {
			return err
		}
		return d.record(ctx, tx, ProjectDeleted, "", p.ID)
	})
}
