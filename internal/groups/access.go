package groups

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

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

	by    Caller
	role  Role
	right Right
	// admins has up to two of the group's admins, for a caller who manages it.
	admins []string
	// Caretaker is set for a manager who stands in as admin, because the group has none.
	Caretaker bool
}

// stand decides what a caller's memberships are worth. Every read and every
// change starts from its verdict, my_groups and MemberOf included.
func stand(by Caller, group *Group, mine []Membership) *Standing {
	st := &Standing{Group: group, Mine: mine, by: by}
	current := false
	for _, m := range mine {
		current = current || slices.Contains(Current, m.Status)
		if m.Status == Active && m.Role.atLeast(st.role) {
			st.role = m.Role
		}
	}
	switch policies := group.Policies; {
	case st.role == Admin:
		st.right = Administer
	case st.role == Manager:
		st.right = Manage
	case st.role == Member && policies.MembersVisibility == ToMembers:
		st.right = SeeMembers
	case current || policies.Visibility == Authenticated:
		st.right = See
	case policies.JoinRequests:
		st.right = Approach
	default:
		st.Group = &Group{ID: group.ID, Name: group.Name, Policies: policies}
	}
	return st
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
		return errPrivate
	}
	return errLacking[right]
}

// Own returns the caller's memberships that have a status, leaving out implied ones.
func (st *Standing) Own(statuses ...Status) []Membership {
	return slices.DeleteFunc(slices.Clone(st.Mine), func(m Membership) bool { return m.SourceID != "" || !slices.Contains(statuses, m.Status) })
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
		held = append(held, stand(by, group, nil))
	}
	st := held[0]
	if st.Has(Manage) {
		if st.admins, err = someAdmins(ctx, from, id); err != nil {
			return nil, err
		}
		// Closing an identity cannot wait for a successor, so a group can lose its last admin that way.
		if len(st.admins) == 0 {
			st.right, st.Caretaker = Administer, st.role == Manager
		}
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

// someAdmins returns up to two. One who has never signed in, and perhaps never will, does not count.
func someAdmins(ctx context.Context, from database.Reader, groupID string) ([]string, error) {
	return database.Column[string](ctx, from, `
		SELECT m.identity_id FROM memberships m CROSS JOIN identities i
		WHERE m.group_id = $1 AND m.status = 'active' AND m.role <> 'member' AND m.role = 'admin' AND i.id = m.identity_id AND i.status = 'used'
		LIMIT 2`, groupID)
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

// Mine returns, by name, the groups where the caller has a membership with one
// of the statuses, and only those memberships. It makes one query.
func (s *Service) Mine(ctx context.Context, by Caller, statuses ...Status) ([]*Standing, error) {
	held, err := s.held(ctx, s.db, by, "")
	held = slices.DeleteFunc(held, func(st *Standing) bool {
		st.Mine = slices.DeleteFunc(st.Mine, func(m Membership) bool { return !slices.Contains(statuses, m.Status) })
		return len(st.Mine) == 0
	})
	sortByName(held)
	return held, err
}

func sortByName(standings []*Standing) {
	keys := make(map[*Standing]string, len(standings))
	for _, st := range standings {
		keys[st] = strings.ToLower(st.Group.Name) + "\x00" + st.Group.ID
	}
	slices.SortFunc(standings, func(a, b *Standing) int { return strings.Compare(keys[a], keys[b]) })
}

// held returns a standing for each group where the caller has any membership, or for only one of them.
func (s *Service) held(ctx context.Context, from database.Reader, by Caller, onlyID string) ([]*Standing, error) {
	var args arguments
	mine, only := list(&args, by.Account.IdentityIDs()), ""
	if onlyID != "" {
		only = ` AND h.group_id = ` + args.add(onlyID)
	}
	found, rolls := map[string]*Group{}, map[string]*roll{}
	// SQLite keeps the tables of a CROSS JOIN in the order given.
	err := from.Each(ctx, func(row database.Row) error {
		var m storedMembership
		group, err := scanGroup(row, m.columns()...)
		if err != nil {
			return err
		}
		if found[group.ID] == nil {
			found[group.ID], rolls[group.ID] = group, &roll{groupID: group.ID}
		}
		m.Username = by.Account.Identity(m.IdentityID).Username
		return s.enrol(rolls[group.ID], m)
	}, `
		WITH RECURSIVE held (group_id, source_id, identity_id, status) AS (
			SELECT group_id, group_id, identity_id, status FROM memberships WHERE identity_id IN `+mine+`
			UNION
			SELECT g.parent_id, h.source_id, h.identity_id, h.status FROM held h CROSS JOIN groups g
			WHERE g.id = h.group_id AND h.status = 'active' AND g.parent_id IS NOT NULL
		)
		SELECT `+groupColumns+`, `+membershipColumns+` FROM held h CROSS JOIN groups g CROSS JOIN memberships m
		WHERE g.id = h.group_id AND m.group_id = h.source_id AND m.identity_id = h.identity_id AND m.identity_id IN `+mine+only+`
		ORDER BY h.source_id <> h.group_id, h.source_id, h.identity_id`, args...)
	if err != nil {
		return nil, err
	}
	standings := make([]*Standing, 0, len(found))
	for id, group := range found {
		standings = append(standings, stand(by, group, rolls[id].list))
	}
	return standings, nil
}
