package groups

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// Role is what an active member may do.
type Role string

// The roles. Each may do all that the one before it may.
const (
	Member  Role = "member"
	Manager Role = "manager"
	Admin   Role = "admin"
)

// Roles lists them from least to greatest.
var Roles = []Role{Member, Manager, Admin}

func (r Role) atLeast(other Role) bool { return slices.Index(Roles, r) >= slices.Index(Roles, other) }

func (r Role) check(path ...string) error {
	if !slices.Contains(Roles, r) {
		return Invalid("A role is member, manager or admin.", path...)
	}
	return nil
}

// Status is where a membership is in its life. Only Active gives anything.
type Status string

// The statuses.
const (
	Active   Status = "active"
	Invited  Status = "invited"
	Pending  Status = "pending"
	Rejected Status = "rejected"
	Removed  Status = "removed"
	Left     Status = "left"
	Declined Status = "declined"

	// stranger is that of an identity that has had nothing to do with the group.
	stranger Status = ""
)

// Current statuses let someone see a private group. Past ones are the rest.
var (
	Current  = []Status{Active, Invited, Pending}
	Past     = []Status{Rejected, Removed, Left, Declined}
	Statuses = slices.Concat(Current, Past)
)

// Membership is one identity's place in one group.
type Membership struct {
	GroupID, IdentityID, Username string
	Role                          Role
	Status                        Status
	// SourceID is set if the membership is only implied, by one in that subgroup.
	SourceID string
	// AlsoThrough is a subgroup that would imply this membership if it ended.
	AlsoThrough          string
	InvitedAt, UpdatedAt time.Time
	Details

	hasLeft bool
	// timeout is how long one of the caller's counts after its identity has signed in, or zero.
	timeout time.Duration
}

// Details are for the member and the group's managers alone. They are stored encrypted.
type Details struct {
	Fields map[string]string `json:"fields,omitempty"`
	// Reason is why the status last changed, in the words of whoever changed it.
	Reason        string `json:"reason,omitempty"`
	InviteAddress string `json:"invite_address,omitempty"`
}

// IsCurrent reports whether it is the identity's own row in the group, and has not ended.
func (m Membership) IsCurrent() bool { return m.SourceID == "" && slices.Contains(Current, m.Status) }

const membershipColumns = `m.group_id, m.identity_id, m.role, m.status, m.has_left, m.invited_at, m.updated_at, m.sealed_details`

// storedMembership is a row of membershipColumns.
type storedMembership struct {
	Membership
	sealed []byte
}

func (m *storedMembership) columns() []any {
	return []any{&m.GroupID, &m.IdentityID, (*string)(&m.Role), (*string)(&m.Status), &m.hasLeft, &m.InvitedAt, &m.UpdatedAt, &m.sealed}
}

// roll gathers one group's memberships from its own rows and its subgroups'
// active ones. An identity's own row must come before any from a subgroup.
type roll struct {
	groupID string
	list    []Membership
	// active has each identity's place in the list. Clients that act on every
	// active membership they are shown would otherwise name an identity twice.
	active map[string]int
}

func (s *Service) enrol(r *roll, row storedMembership) error {
	m := row.Membership
	if at, ok := r.active[m.IdentityID]; ok {
		if r.list[at].SourceID == "" {
			r.list[at].AlsoThrough = m.GroupID
		}
		return nil
	}
	if m.GroupID != r.groupID {
		m = Membership{
			GroupID: r.groupID, IdentityID: m.IdentityID, Username: m.Username, Role: Member, Status: Active,
			SourceID: m.GroupID, UpdatedAt: m.UpdatedAt, timeout: m.timeout,
		}
	} else if err := s.keys.Unseal(detailsPlace(m), row.sealed, &m.Details); err != nil {
		return err
	}
	if m.Status == Active {
		if r.active == nil {
			r.active = map[string]int{}
		}
		r.active[m.IdentityID] = len(r.list)
	}
	r.list = append(r.list, m)
	return nil
}

func (s *Service) saveMembership(ctx context.Context, tx *database.Tx, m *Membership) (err error) {
	var sealed []byte
	if len(m.Fields) > 0 || m.Reason != "" || m.InviteAddress != "" {
		if sealed, err = s.keys.Seal(detailsPlace(*m), m.Details); err != nil {
			return err
		}
	}
	m.UpdatedAt = tx.Now()
	return tx.Exec(ctx, `
		INSERT INTO memberships (group_id, identity_id, role, status, has_left, invited_at, updated_at, sealed_details)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (group_id, identity_id) DO UPDATE SET role = $3, status = $4, has_left = $5, invited_at = $6, updated_at = $7, sealed_details = $8`,
		m.GroupID, m.IdentityID, string(m.Role), string(m.Status), m.hasLeft, m.InvitedAt, m.UpdatedAt, sealed)
}

func detailsPlace(m Membership) string { return "memberships/" + m.GroupID + "/" + m.IdentityID }
