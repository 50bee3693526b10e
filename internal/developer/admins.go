package developer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	kindIdentity = "identity"
	kindGroup    = "group"
	maxAdmins    = 50
)

// Admins are identities, and groups whose active members all count. Each list is sorted.
type Admins struct{ IdentityIDs, GroupIDs []string }

func (a Admins) equal(b Admins) bool {
	return slices.Equal(a.IdentityIDs, b.IdentityIDs) && slices.Equal(a.GroupIDs, b.GroupIDs)
}

func (c ProjectChange) adminsAfter(current Admins) Admins {
	return Admins{IdentityIDs: *cmp.Or(c.IdentityIDs, &current.IdentityIDs), GroupIDs: *cmp.Or(c.GroupIDs, &current.GroupIDs)}
}

func loadAdmins(ctx context.Context, from database.Reader, projectID string) (Admins, error) {
	var admins Admins
	lists := map[string]*[]string{kindIdentity: &admins.IdentityIDs, kindGroup: &admins.GroupIDs}
	err := from.Each(ctx, func(row database.Row) error {
		var kind, id string
		if err := row.Scan(&kind, &id); err != nil {
			return err
		}
		*lists[kind] = append(*lists[kind], id)
		return nil
	}, `SELECT kind, principal_id FROM project_admins WHERE project_id = $1`, projectID)
	slices.Sort(admins.IdentityIDs)
	slices.Sort(admins.GroupIDs)
	return admins, err
}

// Describe returns the admins' identities, and those of their groups that still exist.
func (s *Service) Describe(ctx context.Context, admins Admins) ([]*identity.Identity, []groups.Summary, error) {
	identities, err := s.directory.ByIDs(ctx, admins.IdentityIDs)
	if err != nil {
		return nil, nil, err
	}
	summaries, err := s.groups.Summaries(ctx, admins.GroupIDs)
	return identities, summaries, err
}

// cleanAdmins checks those who are being added, and that someone will be left who can act.
func (d *Developer) cleanAdmins(ctx context.Context, c ProjectChange, current Admins) error {
	if err := cmp.Or(input.Clean(c.IdentityIDs, "admin ids", cleanIDs), input.Clean(c.GroupIDs, "admin group ids", cleanIDs)); err != nil {
		return err
	}
	wanted := c.adminsAfter(current)
	identities, summaries, err := d.s.Describe(ctx, wanted)
	if err != nil {
		return err
	}
	identities = slices.DeleteFunc(identities, func(who *identity.Identity) bool { return who.Status == identity.Closed })
	for _, id := range wanted.IdentityIDs {
		if !slices.Contains(current.IdentityIDs, id) && !slices.ContainsFunc(identities, func(who *identity.Identity) bool { return who.ID == id }) {
			return refusal.New(refusal.InvalidRequest, "No open identity has the id %s.", id)
		}
	}
	own := d.groupIDs()
	for _, id := range wanted.GroupIDs {
		// Otherwise a project would show its admins the name of any private group.
		if !slices.Contains(current.GroupIDs, id) && !slices.Contains(own, id) {
			return d.lapsedGroups[id].Or(refusal.New(refusal.InvalidRequest, "You can add only a group that you are a member of, and %s is not one.", id))
		}
	}
	if len(identities)+len(summaries) == 0 {
		return refusal.New(refusal.InvalidRequest, "A project needs at least one admin: an identity or a group.")
	}
	return nil
}

func cleanIDs(field string, list []string) ([]string, error) {
	ids := make([]string, len(list))
	for i, text := range list {
		var ok bool
		if ids[i], ok = registry.CanonicalID(text); !ok {
			return nil, refusal.New(refusal.InvalidRequest, "Entry %d of the %s is not a UUID.", i+1, field)
		}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return ids, input.AtMost(field, len(ids), maxAdmins)
}

func (d *Developer) saveAdmins(ctx context.Context, tx *database.Tx, p *Project, admins Admins) error {
	if p.equal(admins) {
		return nil
	}
	if err := tx.Exec(ctx, `DELETE FROM project_admins WHERE project_id = $1`, p.ID); err != nil {
		return err
	}
	for kind, ids := range map[string][]string{kindIdentity: admins.IdentityIDs, kindGroup: admins.GroupIDs} {
		for _, id := range ids {
			if err := tx.Exec(ctx, `INSERT INTO project_admins (project_id, kind, principal_id) VALUES ($1, $2, $3)`, p.ID, kind, id); err != nil {
				return err
			}
		}
	}
	p.Admins = admins
	return d.record(ctx, tx, AdminsChanged, "", fmt.Sprintf("%s: identities %v, groups %v", p.ID, admins.IdentityIDs, admins.GroupIDs))
}
