package groups

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
)

const (
	groupCreated audit.Action = "group.created"
	groupUpdated audit.Action = "group.updated"
	groupDeleted audit.Action = "group.deleted"
)

var creation = limit.Rule{What: "groups created", Max: 2_000, Window: time.Hour}

// Create makes a group, with the caller's effective identity as its admin. edit
// fills in a private group that takes no requests. A parent's admins alone may make a subgroup.
func (s *Service) Create(ctx context.Context, by Caller, parentID string, edit func(*Group)) (*Standing, error) {
	group := &Group{Policies: Policies{Visibility: Private, MembersVisibility: ToManagers}}
	edit(group)
	group.ID, group.ParentID = uuid.NewString(), parentID
	if err := group.tidy(); err != nil {
		return nil, err
	}
	var created *Standing
	insert := func(tx *database.Tx, adminID string) error {
		err := s.limiter.SpendIn(ctx, tx, 1, creation.For(by.Account.ID))
		if err == nil {
			err = tx.Exec(ctx, `INSERT INTO groups (id, parent_id, name, created_at) VALUES ($1, $2, $3, $4)`,
				group.ID, database.OrNull(parentID), group.Name, tx.Now())
		}
		if err == nil {
			err = saveGroup(ctx, tx, by, groupCreated, group)
		}
		if err == nil {
			err = s.saveMembership(ctx, tx, &Membership{GroupID: group.ID, IdentityID: adminID, Role: Admin, Status: Active})
		}
		if err == nil {
			created, err = s.open(ctx, tx, by, group.ID, Administer)
		}
		return err
	}
	var err error
	if parentID == "" {
		err = s.db.Write(ctx, func(tx *database.Tx) error { return insert(tx, by.Identity.ID) })
	} else {
		err = s.change(ctx, by, parentID, Administer, func(tx *database.Tx, parent *Standing) error {
			if err := checkRoomBelow(ctx, tx, parentID); err != nil {
				return err
			}
			return insert(tx, parent.founder())
		})
	}
	return created, err
}

// founder is the first admin of a new subgroup. Under high assurance that is an identity which
// administers the parent: the effective one may be weaker, and would become a member of it.
func (st *Standing) founder() string {
	admins := st.Allowed(ChangeRole)
	if stricter(st.Group.Policies.Timeout(), st.above) == 0 || slices.Contains(admins, st.by.Identity.ID) {
		return st.by.Identity.ID
	}
	return admins[0]
}

// Update lets an admin edit a group's texts and policies. The admin must meet the
// new policies as well as the old, so that nobody sets one that shuts them out.
func (s *Service) Update(ctx context.Context, by Caller, id string, edit func(*Group)) (updated *Standing, err error) {
	err = s.change(ctx, by, id, Administer, func(tx *database.Tx, st *Standing) error {
		edit(st.Group)
		if err := st.Group.tidy(); err != nil {
			return err
		}
		if err := saveGroup(ctx, tx, by, groupUpdated, st.Group); err != nil {
			return err
		}
		updated, err = s.open(ctx, tx, by, id, Administer)
		return err
	})
	return updated, err
}

func saveGroup(ctx context.Context, tx *database.Tx, by Caller, event audit.Action, g *Group) error {
	p := g.Policies
	err := tx.Exec(ctx, `
		UPDATE groups SET name = $2, description = $3, terms = $4, visibility = $5, members_visibility = $6,
			join_requests = $7, signup_fields = $8, high_assurance = $9, assurance_seconds = $10
		WHERE id = $1`,
		g.ID, g.Name, g.Description, g.Terms, p.Visibility, p.MembersVisibility,
		p.JoinRequests, strings.Join(p.SignupFields, " "), p.HighAssurance, p.AssuranceSeconds)
	if err != nil {
		return err
	}
	detail := fmt.Sprintf("visibility=%s members_visibility=%s join_requests=%t high_assurance=%t", p.Visibility, p.MembersVisibility, p.JoinRequests, p.HighAssurance)
	if p.AssuranceSeconds != nil {
		detail += fmt.Sprintf(" timeout=%d", *p.AssuranceSeconds)
	}
	if g.ParentID != "" {
		detail += " parent=" + g.ParentID
	}
	return by.record(ctx, tx, event, g.ID, "", detail)
}

// Delete ends a group and its memberships, and returns it as it was. Its subgroups carry on without a parent.
func (s *Service) Delete(ctx context.Context, by Caller, id string) (deleted *Standing, err error) {
	err = s.change(ctx, by, id, Administer, func(tx *database.Tx, st *Standing) error {
		if err := tx.Exec(ctx, `DELETE FROM groups WHERE id = $1`, id); err != nil {
			return err
		}
		deleted = st
		return by.record(ctx, tx, groupDeleted, id, "", "")
	})
	return deleted, err
}
