package groups

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Action is a change to a membership.
type Action string

// The actions. Withdraw takes back a request to join, and is not in the API.
const (
	Add         Action = "add"
	Invite      Action = "invite"
	Accept      Action = "accept"
	Decline     Action = "decline"
	RequestJoin Action = "request_join"
	Approve     Action = "approve"
	Reject      Action = "reject"
	Join        Action = "join"
	ChangeRole  Action = "change_role"
	Remove      Action = "remove"
	Leave       Action = "leave"
	Withdraw    Action = "withdraw"
)

// Actions are the API's, in the order that a batch does them: one batch can appoint an admin and then leave.
var Actions = []Action{Add, Invite, Accept, Decline, RequestJoin, Approve, Reject, Join, ChangeRole, Remove, Leave}

type transition struct {
	right Right
	from  []Status
	to    Status
	// setsRole is set if the entry says which role the membership gets.
	setsRole bool
}

var outside = append([]Status{stranger}, Past...)

var transitions = map[Action]transition{
	Add:         {right: Manage, from: append([]Status{Invited, Pending}, outside...), to: Active, setsRole: true},
	Invite:      {right: Manage, from: outside, to: Invited, setsRole: true},
	Approve:     {right: Manage, from: []Status{Pending}, to: Active},
	Reject:      {right: Manage, from: []Status{Pending}, to: Rejected},
	Remove:      {right: Manage, from: []Status{Active, Invited}, to: Removed},
	ChangeRole:  {right: Administer, from: []Status{Active}, to: Active, setsRole: true},
	Accept:      {right: See, from: []Status{Invited}, to: Active},
	Decline:     {right: See, from: []Status{Invited}, to: Declined},
	Leave:       {right: See, from: []Status{Active}, to: Left},
	Withdraw:    {right: See, from: []Status{Pending}, to: Left},
	RequestJoin: {right: Approach, from: outside, to: Pending},
	Join:        {right: Approach},
}

// isOwn reports whether it is something that people do for themselves.
func (t transition) isOwn() bool { return t.right < Manage }

var (
	errNoRequests = refusal.New(refusal.Forbidden, "This group does not take requests to join. Ask one of its managers for an invitation.")
	errNotOpen    = refusal.New(refusal.Forbidden, "No group can be joined without approval. Request to join it instead.")
)

// permit refuses an action that the caller may not do to anyone.
func (st *Standing) permit(action Action) error {
	if err := st.need(transitions[action].right); err != nil {
		return err
	}
	switch {
	case action == Join:
		return errNotOpen
	case action == RequestJoin && !st.Group.Policies.JoinRequests:
		return errNoRequests
	}
	return nil
}

// Allowed returns the ids of the caller's identities that may do an action.
func (st *Standing) Allowed(action Action) []string {
	ids := []string{}
	if st.permit(action) != nil {
		return ids
	}
	t := transitions[action]
	for _, who := range st.by.Account.Identities {
		m := st.own(who)
		may := m.Status == Active && st.rightOf(Active, st.roleOf(m)) >= t.right
		if t.isOwn() {
			may = st.NeedSignIn(who.ID) == nil && slices.Contains(t.from, m.Status) && (action != Leave || !slices.Equal(st.admins, []string{who.ID}))
		}
		if may {
			ids = append(ids, who.ID)
		}
	}
	return ids
}

// MayGrant reports whether the caller may bring someone in with a role.
func (st *Standing) MayGrant(role Role) bool {
	return st.Has(Administer) || st.Has(Manage) && role == Member
}

// MayDisplace reports whether the caller may end or replace a membership or invitation that has a role.
func (st *Standing) MayDisplace(role Role) bool {
	return st.Has(Administer) || st.Has(Manage) && role != Admin
}
