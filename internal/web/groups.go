package web

import (
	"html/template"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func (p *Pages) groupRoutes() []route {
	const group, member, subgroup = groupsPath + "/{id}", "/members/{identity}", "/subgroups/{child}/detach"
	return []route{
		{"GET " + groupsPath, signedIn, p.myGroups},
		{"GET POST " + groupsPath + "/new", signedIn, p.newGroup},
		{"GET POST " + groupsPath + "/preferences", signedIn, p.groupPreferences},
		{"POST " + groupSignInPath, signedIn, p.signInForGroup},
		{"GET " + groups.InvitationPath, anyBrowser, p.openGroupLink},
		{"POST " + groups.InvitationPath, signedIn, p.answerGroupLink},

		{"GET " + group, signedIn, p.inGroup(groups.Approach, p.groupOverview)},
		{"GET POST " + group + "/join", signedIn, p.inGroup(groups.Approach, p.joinGroup)},
		{"GET POST " + group + "/details", signedIn, p.inGroup(groups.See, p.groupDetails)},
		{"GET POST " + group + "/leave", signedIn, p.inGroup(groups.See, p.leaveGroup)},
		{"GET " + group + "/subgroups", signedIn, p.inGroup(groups.See, p.subgroups)},
		{"GET " + group + "/members", signedIn, p.inGroup(groups.SeeMembers, p.groupMembers)},
		{"GET " + group + "/members.csv", signedIn, p.inGroup(groups.SeeMembers, p.downloadMembers)},
		{"GET " + group + member, signedIn, p.inGroup(groups.Manage, p.groupMember)},
		{"POST " + group + member, signedIn, p.inGroup(groups.Administer, p.groupMember)},
		{"GET POST " + group + member + "/remove", signedIn, p.inGroup(groups.Manage, p.removeMember)},
		{"GET POST " + group + "/requests", signedIn, p.inGroup(groups.Manage, p.joinRequests)},
		{"GET POST " + group + "/invite", signedIn, p.inGroup(groups.Manage, p.inviteToGroup)},
		{"POST " + group + "/invite/cancel", signedIn, p.inGroup(groups.Manage, p.cancelGroupLink)},
		{"GET POST " + group + "/settings", signedIn, p.inGroup(groups.Administer, p.groupSettings)},
		{"GET POST " + group + "/delete", signedIn, p.inGroup(groups.Administer, p.deleteGroup)},
		{"GET POST " + group + subgroup, signedIn, p.inGroup(groups.Administer, p.detachSubgroup)},
	}
}

func (v *visitor) groupCaller() groups.Caller {
	return groups.Caller{Account: v.account, Identity: v.account.Primary(), Authentications: v.browser.Session.Authentications}
}

// groupVisit is a request for one of a group's pages.
type groupVisit struct {
	*visitor
	*groups.Standing
}

// path is that of one of the group's pages.
func (g groupVisit) path(page string) string { return groupsPath + "/" + g.Group.ID + page }

// doInGroup makes a change to the group's memberships.
func (p *Pages) doInGroup(g groupVisit, entries ...groups.Entry) error {
	return p.Groups.Do(g.Context(), g.groupCaller(), g.Group.ID, entries...)
}

// inGroup runs a page for those with a right in the group that the path names.
func (p *Pages) inGroup(right groups.Right, page func(groupVisit) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		id, _ := registry.CanonicalID(v.PathValue("id"))
		st, err := p.Groups.Open(v.Context(), v.groupCaller(), id, right)
		if err != nil {
			return p.groupRefused(v, err)
		}
		reply, err := page(groupVisit{v, st})
		if err != nil {
			return p.groupRefused(v, err)
		}
		return reply, nil
	}
}

// groupRefused keeps the account's menu on a refusal: the usual cause is being signed in as someone else.
func (p *Pages) groupRefused(v *visitor, err error) (edge.Reply, error) {
	if refusal.As(err) == nil {
		return edge.Reply{}, err
	}
	if lapse := lapseBehind(err); lapse != nil {
		return p.askSignIn(v, "groups", lapse)
	}
	return showAccountPage(p, v, "groups", "group-refused", usernames(v.account.Identities), err)
}

// groupHead is what the top of a group's pages shows.
type groupHead struct {
	ID, Name, Role, Tab string
	// Path starts the address of each of its pages.
	Path                              template.URL
	SeesMembers, Manages, Administers bool
	Caretaker, TakesRequests          bool
	Requests                          int
	// Lapse is set if a sign-in would bring back a membership or a role.
	Lapse *lapseView
}

type groupFrame[View any] struct {
	Group groupHead
	Body  View
}

// showGroupPage shows failure, if it is a refusal, above the page that caused it.
func showGroupPage[View any](p *Pages, g groupVisit, tab, name string, view View, failure error) (edge.Reply, error) {
	if !belongsOnForm(failure) {
		return edge.Reply{}, failure
	}
	counts, err := p.Groups.Counts(g.Context(), []*groups.Standing{g.Standing}, groups.Pending)
	if err != nil {
		return edge.Reply{}, err
	}
	head := groupHead{
		ID: g.Group.ID, Name: g.Group.Name, Role: roleLabel(g.Role()), Tab: tab,
		Path:        template.URL(p.Issuer.EscapedPath() + g.path("")), //nolint:gosec // It is our own path and a UUID.
		SeesMembers: g.Has(groups.SeeMembers), Manages: g.Has(groups.Manage), Administers: g.Has(groups.Administer),
		Caretaker: g.Caretaker, TakesRequests: g.Group.Policies.JoinRequests, Requests: counts[g.Group.ID][groups.Pending],
		Lapse: p.viewLapse(g.visitor, g.Renewal()),
	}
	return showAccountPage(p, g.visitor, "groups", name, groupFrame[View]{head, view}, failure)
}

func roleLabel(role groups.Role) string {
	if role == "" {
		return ""
	}
	return strings.ToUpper(string(role[:1])) + string(role[1:])
}

// groupRow is a group in a list.
type groupRow struct {
	ID, Name, Role, About string
	// Implied is set for someone who is in it only through a subgroup.
	Implied, Visible bool
	Requests         int
	// Lapsed is set for someone whose memberships all wait for a sign-in.
	Lapsed bool
}

func viewGroupRow(st *groups.Standing) groupRow {
	const longest = 140
	row := groupRow{ID: st.Group.ID, Name: st.Group.Name, Role: roleLabel(st.Role()), About: st.Group.Description, Visible: st.Has(groups.See)}
	if about := []rune(row.About); len(about) > longest {
		row.About = string(about[:longest]) + "…"
	}
	row.Lapsed = st.Role() == "" && slices.ContainsFunc(st.Lapsed, func(m groups.Membership) bool { return m.Status == groups.Active })
	row.Visible = row.Visible || len(st.Lapsed) > 0
	row.Implied = st.Role() != "" && len(st.Own(groups.Active)) == 0
	return row
}
