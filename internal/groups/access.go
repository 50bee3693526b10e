package groups

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Caller is a person at a browser or behind a token, or a client acting for itself.
type Caller struct {
	Account *identity.Account
	// Identity is the effective one.
	Identity *identity.Identity
	// ClientID is empty at a browser.
	ClientID string
	// Authentications are those of the browser's session, or the token's.
	Authentications session.Authentications

	// onRecord takes memberships as they are stored, lapsed or not. It is never set to give access.
	onRecord bool
}

// record audits a change. identityID is whom it was done to, if not the caller.
func (by Caller) record(ctx context.Context, tx *database.Tx, action audit.Action, groupID, identityID, detail string) error {
	return audit.Record(ctx, tx, audit.Event{
		Action: action, AccountID: by.Account.ID, IdentityID: cmp.Or(identityID, by.Identity.ID), ClientID: by.ClientID,
		Detail: strings.TrimSpace("group " + groupID + " " + detail),
	})
}

// Right is something that a caller may or may not do in a group.
type Right int

// The rights. Each includes those before it.
const (
	noRight Right = iota
	// Approach is reading what someone must know to ask to join.
	Approach
	See
	SeeMembers
	Manage
	Administer
)

var (
	errNoGroup = refusal.New(refusal.NotFound, "No group has that id. It may have been deleted.")
	errPrivate = refusal.New(refusal.Forbidden,
		"This group is private, and none of your identities is in it. If you were invited under another username, sign in with that one or link it.")
	errLacking = map[Right]error{
		SeeMembers: refusal.New(refusal.Forbidden, "You may not see who is in this group."),
		Manage:     refusal.New(refusal.Forbidden, "Only the group's managers and admins may do that."),
		Administer: refusal.New(refusal.Forbidden, "Only the group's admins may do that."),
	}
)

// Standing is what one caller is to one group.
type Standing struct {
	// Group has only its id, name and policies for someone who may not approach it.
	Group *Group
	// Mine are the caller's memberships, implied ones included.
	Mine []Membership
	// Lapsed are left out of Mine, and give nothing, until their identities sign in. They have no Details.
	Lapsed []Membership

	by    Caller
	role  Role
	right Right
	now   time.Time
	// above is the strictest timeout of the groups above. Only Open looks it up, and only for a manager.
	above time.Duration
	// admins has up to two of the group's admins, for a caller who manages it.
	admins []string
	// leaderless is set if it has none.
	leaderless bool
	// Caretaker is set for a manager who stands in as admin, because the group has none.
	Caretaker bool
}

// stand decides what a caller's memberships are worth. Every read and every
// change starts from its verdict, my_groups included.
func (s *Service) stand(by Caller, group *Group, held []Membership) *Standing {
	st := &Standing{Group: group, by: by, now: s.db.Now()}
	for _, m := range held {
		if st.assured(m.IdentityID, m.timeout) {
			st.Mine = append(st.Mine, m)
		} else {
			m.Details = Details{}
			st.Lapsed = append(st.Lapsed, m)
		}
	}
	if st.weigh(); !st.Has(Approach) {
		st.Group = &Group{ID: group.ID, Name: group.Name, Policies: group.Policies}
	}
	return st
}

func (st *Standing) weigh() {
	st.role, st.right = "", st.rightOf(stranger, "")
	for _, m := range st.Mine {
		role := st.roleOf(m)
		if st.right = max(st.right, st.rightOf(m.Status, role)); m.Status == Active && role.atLeast(st.role) {
			st.role = role
		}
	}
	st.Caretaker = st.leaderless && st.role == Manager
}

// roleOf holds a subgroup's managers to the timeouts above it. Otherwise a weak
// linked identity could add itself to the subgroup, and so be in those groups.
func (st *Standing) roleOf(m Membership) Role {
	if !st.assured(m.IdentityID, st.above) {
		return Member
	}
	return m.Role
}

// rightOf is what one membership gives while it counts.
func (st *Standing) rightOf(status Status, role Role) Right {
	switch policies := st.Group.Policies; {
	case status == Active && (role == Admin || role == Manager && st.leaderless):
		return Administer
	case status == Active && role == Manager:
		return Manage
	case status == Active && policies.MembersVisibility == ToMembers:
		return SeeMembers
	case slices.Contains(Current, status) || policies.Visibility == Authenticated:
		return See
	case policies.JoinRequests:
		return Approach
	}
	return noRight
}

// Role is the greatest of the caller's active roles, or empty.
func (st *Standing) Role() Role { return st.role }

// Has reports whether the caller has a right.
func (st *Standing) Has(right Right) bool { return st.right >= right }

func (st *Standing) need(right Right) error {
	switch {
	case st.Has(right):
		return nil
	case !st.Has(See):
		return st.Lapse(right).Or(errPrivate)
	}
	return st.Lapse(right).Or(errLacking[right])
}

// Own returns the caller's memberships that have a status, leaving out implied ones.
func (st *Standing) Own(statuses ...Status) []Membership {
	return slices.DeleteFunc(slices.Clone(st.Mine), func(m Membership) bool { return m.SourceID != "" || !slices.Contains(statuses, m.Status) })
}

// OwnOrLapsed is Own, with those too that wait for a sign-in.
func (st *Standing) OwnOrLapsed(statuses ...Status) []Membership {
	return (&Standing{Mine: slices.Concat(st.Mine, st.Lapsed)}).Own(statuses...)
}

// own returns an identity's own row, whose status is stranger if it has none.
func (st *Standing) own(who *identity.Identity) Membership {
	for _, m := range st.Mine {
		if m.IdentityID == who.ID && m.SourceID == "" {
			return m
		}
	}
	return Membership{GroupID: st.Group.ID, IdentityID: who.ID, Username: who.Username}
}

// Open returns the caller's standing in a group, or a refusal if it lacks the right.
func (s *Service) Open(ctx context.Context, by Caller, id string, right Right) (*Standing, error) {
	return s.open(ctx, s.db, by, id, right)
}

func (s *Service) open(ctx context.Context, from database.Reader, by Caller, id string, right Right) (*Standing, error) {
	if id == "" {
		return nil, errNoGroup
	}
	held, err := s.held(ctx, from, by, id)
	if err != nil {
		return nil, err
	}
	if len(held) == 0 {
		group, err := loadGroup(ctx, from, id)
		if err != nil {
			return nil, err
		}
		held = append(held, s.stand(by, group, nil))
	}
	st := held[0]
	if slices.ContainsFunc(slices.Concat(st.Mine, st.Lapsed), func(m Membership) bool { return m.Status == Active && m.Role != Member }) {
		if st.above, err = timeoutAbove(ctx, from, id); err != nil {
			return nil, err
		}
		if st.admins, err = someAdmins(ctx, from, st.Group, st.above); err != nil {
			return nil, err
		}
		// Closing an identity cannot wait for a successor, so a group can lose its last admin that way.
		st.leaderless = len(st.admins) == 0
		st.weigh()
	}
	return st, st.need(right)
}

func loadGroup(ctx context.Context, from database.Reader, id string) (*Group, error) {
	group, err := scanGroup(from.Get(ctx, `SELECT `+groupColumns+` FROM groups g WHERE g.id = $1`, id))
	if errors.Is(err, database.ErrNotFound) {
		return nil, errNoGroup
	}
	return group, err
}

// someAdmins returns up to two, other than those named. It leaves out one who has never signed in, and
// perhaps never will, and a client, which cannot, if the group or one above it is high-assurance.
func someAdmins(ctx context.Context, from database.Reader, group *Group, above time.Duration, except ...string) ([]string, error) {
	var args arguments
	query := `
		SELECT m.identity_id FROM memberships m CROSS JOIN identities i
		WHERE m.group_id = ` + args.add(group.ID) + ` AND m.status = 'active' AND m.role <> 'member' AND m.role = 'admin'
		AND i.id = m.identity_id AND i.status = 'used'`
	if group.Policies.HighAssurance || above > 0 {
		query += ` AND i.provider_id <> ` + args.add(identity.ClientProviderID)
	}
	if len(except) > 0 {
		query += ` AND m.identity_id NOT IN ` + list(&args, except)
	}
	return database.Column[string](ctx, from, query+` LIMIT 2`, args...)
}

// change runs a change under the group's lock, with the caller's standing as it is once the lock is held.
func (s *Service) change(ctx context.Context, by Caller, id string, right Right, change func(*database.Tx, *Standing) error) error {
	err := s.db.Write(ctx, func(tx *database.Tx) error {
		if err := tx.Lock(ctx, "group "+id); err != nil {
			return err
		}
		st, err := s.open(ctx, tx, by, id, right)
		if err != nil {
			return err
		}
		return change(tx, st)
	})
	if errors.Is(err, database.ErrConstraint) {
		return &refusal.Error{Code: refusal.Conflict, Cause: err,
			Description: "Nothing was changed: something else depends on this group, or an identity was closed just now."}
	}
	return err
}
