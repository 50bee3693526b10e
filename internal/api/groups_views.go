package api

import (
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

// groupView sends null rather than leave a key out, since the Globus CLI reads them without looking.
type groupView struct {
	ID              string                        `json:"id"`
	Name            string                        `json:"name"`
	Description     *string                       `json:"description"`
	Terms           *string                       `json:"terms_and_conditions"`
	ParentID        *string                       `json:"parent_id"`
	Type            string                        `json:"group_type"`
	EnforceSession  bool                          `json:"enforce_session"`
	SessionLimit    int64                         `json:"session_limit"`
	SessionTimeouts map[string]sessionTimeoutView `json:"session_timeouts"`
	Policies        groupPoliciesView             `json:"policies"`

	SubscriptionID       *string `json:"subscription_id"`
	SubscriptionInfo     *string `json:"subscription_info"`
	SubscriptionVerified *string `json:"subscription_admin_verified_id"`

	MyMemberships  []membershipView    `json:"my_memberships,omitzero"`
	Memberships    []membershipView    `json:"memberships,omitzero"`
	NextMarker     string              `json:"next_marker,omitzero"`
	AllowedActions map[string][]string `json:"allowed_actions,omitzero"`
	ChildIDs       []string            `json:"child_ids,omitzero"`

	LapsedMemberships []membershipView `json:"lapsed_memberships,omitzero"`
	StepUp            *edge.StepUpView `json:"authorization_parameters,omitzero"`
}

type sessionTimeoutView struct {
	ExpireTime string `json:"expire_time"`
	ExpiresIn  int64  `json:"expires_in"`
}

func viewGroup(st *groups.Standing) groupView {
	g := st.Group
	view := groupView{
		ID: g.ID, Name: g.Name, Description: edge.OrNull(g.Description), Terms: edge.OrNull(g.Terms), ParentID: edge.OrNull(g.ParentID),
		Type: "regular", Policies: viewGroupPolicies(g.Policies),
		EnforceSession: g.Policies.HighAssurance, SessionLimit: int64(g.Policies.Timeout().Seconds()), SessionTimeouts: map[string]sessionTimeoutView{},
	}
	for id, expiry := range st.Expiries() {
		view.SessionTimeouts[id] = sessionTimeoutView{ExpireTime: timestamp(expiry.At), ExpiresIn: int64(expiry.Left.Seconds())}
	}
	if len(st.Lapsed) > 0 {
		view.LapsedMemberships = viewMemberships(st.Lapsed)
	}
	if lapse := st.Renewal(); lapse != nil {
		view.StepUp = edge.ViewStepUp(lapse.StepUp())
	}
	return view
}

// viewMyGroup adds the caller's memberships.
func viewMyGroup(st *groups.Standing) groupView {
	view := viewGroup(st)
	view.MyMemberships = viewMemberships(st.Mine)
	return view
}

type groupPoliciesView struct {
	Visibility        string   `json:"group_visibility"`
	MembersVisibility string   `json:"group_members_visibility"`
	JoinRequests      bool     `json:"join_requests"`
	SignupFields      []string `json:"signup_fields"`
	HighAssurance     bool     `json:"is_high_assurance"`
	AssuranceSeconds  *int64   `json:"authentication_assurance_timeout"`
}

func viewGroupPolicies(p groups.Policies) groupPoliciesView {
	return groupPoliciesView{
		Visibility: p.Visibility, MembersVisibility: p.MembersVisibility, JoinRequests: p.JoinRequests,
		SignupFields: append([]string{}, p.SignupFields...), HighAssurance: p.HighAssurance, AssuranceSeconds: p.AssuranceSeconds,
	}
}

type membershipView struct {
	GroupID       string            `json:"group_id"`
	IdentityID    string            `json:"identity_id"`
	Username      string            `json:"username"`
	Role          string            `json:"role"`
	Status        string            `json:"status"`
	Fields        map[string]string `json:"membership_fields"`
	Reason        string            `json:"status_reason,omitempty"`
	InviteAddress string            `json:"invite_email_address,omitempty"`
	InviteTime    string            `json:"invite_time,omitempty"`
	Updated       string            `json:"updated,omitempty"`
	SourceID      string            `json:"source_group_id,omitempty"`
}

func viewMemberships(memberships []groups.Membership) []membershipView {
	stamp := func(at time.Time) string {
		if at.IsZero() {
			return ""
		}
		return timestamp(at)
	}
	views := make([]membershipView, len(memberships))
	for i, m := range memberships {
		views[i] = membershipView{
			GroupID: m.GroupID, IdentityID: m.IdentityID, Username: m.Username, Role: string(m.Role), Status: string(m.Status),
			Fields: viewMembershipFields(m), Reason: m.Reason, InviteAddress: m.InviteAddress,
			InviteTime: stamp(m.InvitedAt), Updated: stamp(m.UpdatedAt), SourceID: m.SourceID,
		}
	}
	return views
}

func viewMembershipFields(m groups.Membership) map[string]string {
	if m.Fields == nil {
		return map[string]string{}
	}
	return m.Fields
}
