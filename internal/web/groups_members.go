package web

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

const membersPerPage = 50

var (
	noticeRoleSaved     = notice("group-role", "The role is saved.")
	noticeMemberRemoved = notice("group-removed", "Removed from the group.")
	requestNotices      = map[groups.Action]string{
		groups.Approve: notice("group-approved", "Approved. They are now a member."),
		groups.Reject:  notice("group-rejected", "The request is rejected."),
	}

	memberFilters = map[string][]groups.Status{"": {groups.Active}, "invited": {groups.Invited}, "past": groups.Past}
)

// memberRow is one person on a group's pages.
type memberRow struct {
	personView
	Email, Organization   string
	Role, Status, Updated string
	Reason, InviteAddress string
	Fields                []memberField
	Implied, You          bool
}

func (p *Pages) memberRows(g groupVisit, memberships []groups.Membership) ([]memberRow, error) {
	profiles, err := p.Groups.Profiles(g.Context(), memberships)
	rows := make([]memberRow, len(memberships))
	for i, m := range memberships {
		profile := profiles[m.IdentityID]
		rows[i] = memberRow{
			personView: personView{ID: m.IdentityID, Name: profile.Name, Username: m.Username}, Email: profile.Email, Organization: profile.Organization,
			Role: roleLabel(m.Role), Status: string(m.Status), Reason: m.Reason, InviteAddress: m.InviteAddress,
			Implied: m.SourceID != "", You: g.account.Identity(m.IdentityID) != nil,
		}
		if !rows[i].Implied {
			rows[i].Fields = viewMemberFields(g.Group, m.Fields)
		}
		if !m.UpdatedAt.IsZero() {
			rows[i].Updated = p.ago(m.UpdatedAt)
		}
	}
	return rows, err
}

type membersView struct {
	Members        []memberRow
	Search, Filter string
	// First and Next are the addresses of other pages, where there are any.
	First, Next string
}

func (p *Pages) viewMembers(g groupVisit, page string, statuses []groups.Status) (membersView, error) {
	view := membersView{Search: g.Query.Get("q"), Filter: g.Query.Get("show")}
	query := groups.Query{Statuses: statuses, Search: view.Search, After: g.Query.Get("after"), Limit: membersPerPage}
	members, next, err := p.Groups.Members(g.Context(), g.Standing, query)
	if err != nil {
		return view, err
	}
	address := func(after string) string {
		parameters := wayBackParameters(g.visitor)
		for name, value := range map[string]string{"q": view.Search, "show": view.Filter, "after": after} {
			if value != "" {
				parameters.Set(name, value)
			}
		}
		return withQuery(p.Issuer.EscapedPath()+g.path(page), parameters)
	}
	if query.After != "" {
		view.First = address("")
	}
	if next != "" {
		view.Next = address(next)
	}
	view.Members, err = p.memberRows(g, members)
	return view, err
}

func (p *Pages) groupMembers(g groupVisit) (edge.Reply, error) {
	statuses, known := memberFilters[g.Query.Get("show")]
	if !known {
		return p.redirect(g.path("/members"), wayBackParameters(g.visitor)), nil
	}
	view, err := p.viewMembers(g, "/members", statuses)
	if err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "members", "group-members", view, nil)
}

func (p *Pages) joinRequests(g groupVisit) (edge.Reply, error) {
	var failure error
	if g.Method == http.MethodPost {
		action := groups.Action(g.param("answer"))
		if requestNotices[action] == "" {
			failure = groups.Invalid("Press one of the buttons.", "answer")
		} else if failure = p.doInGroup(g, groups.Entry{Action: action, IdentityID: g.param("identity")}); failure == nil {
			return p.done(g.visitor, g.path("/requests"), requestNotices[action]), nil
		}
	}
	view, err := p.viewMembers(g, "/requests", []groups.Status{groups.Pending})
	if err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "requests", "group-requests", view, failure)
}

type memberView struct {
	Member memberRow
	// Through names a subgroup that implies the membership, or would.
	Through               []string
	MayRemove, MaySetRole bool
}

// showMember shows a page about the member that the path names.
func (p *Pages) showMember(g groupVisit, name string, failure error) (edge.Reply, error) {
	m, err := p.Groups.MemberByID(g.Context(), g.Standing, g.PathValue("identity"))
	if err != nil {
		return edge.Reply{}, err
	}
	rows, err := p.memberRows(g, []groups.Membership{m})
	if err != nil {
		return edge.Reply{}, err
	}
	view := memberView{
		Member:     rows[0],
		MayRemove:  m.IsCurrent() && m.Status != groups.Pending && !rows[0].You && g.MayDisplace(m.Role),
		MaySetRole: m.IsCurrent() && m.Status == groups.Active && g.Has(groups.Administer),
	}
	if view.Through, err = p.subgroupsBehind(g, []groups.Membership{m}); err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "members", name, view, failure)
}

func (p *Pages) groupMember(g groupVisit) (edge.Reply, error) {
	var failure error
	if g.Method == http.MethodPost {
		entry := groups.Entry{Action: groups.ChangeRole, IdentityID: g.PathValue("identity"), Role: groups.Role(g.param("role"))}
		if failure = p.doInGroup(g, entry); failure == nil {
			if g.account.Identity(entry.IdentityID) != nil {
				// They may no longer see the list.
				return p.done(g.visitor, g.path(""), noticeRoleSaved), nil
			}
			return p.done(g.visitor, g.path("/members"), noticeRoleSaved), nil
		}
	}
	return p.showMember(g, "group-member", failure)
}

func (p *Pages) removeMember(g groupVisit) (edge.Reply, error) {
	var failure error
	if g.Method == http.MethodPost {
		if failure = p.doInGroup(g, groups.Entry{Action: groups.Remove, IdentityID: g.PathValue("identity")}); failure == nil {
			return p.done(g.visitor, g.path("/members"), noticeMemberRemoved), nil
		}
	}
	return p.showMember(g, "group-remove", failure)
}

// downloadMembers has the active members alone, so that nobody takes a row of it for access that is not there.
func (p *Pages) downloadMembers(g groupVisit) (edge.Reply, error) {
	members, _, err := p.Groups.Members(g.Context(), g.Standing, groups.Query{Statuses: []groups.Status{groups.Active}})
	if err != nil {
		return edge.Reply{}, err
	}
	profiles, err := p.Groups.Profiles(g.Context(), members)
	if err != nil {
		return edge.Reply{}, err
	}
	fields := slices.DeleteFunc(slices.Clone(groups.Fields), func(name string) bool {
		return !slices.ContainsFunc(members, func(m groups.Membership) bool { return m.Fields[name] != "" })
	})
	rows := [][]string{{"username", "name", "email", "profile_organization", "role", "updated", "identity_id", "through_subgroup_id"}}
	rows[0] = append(rows[0], fields...)
	for _, m := range members {
		profile, updated := profiles[m.IdentityID], ""
		if !m.UpdatedAt.IsZero() {
			updated = m.UpdatedAt.UTC().Format(time.DateOnly)
		}
		row := []string{m.Username, profile.Name, profile.Email, profile.Organization, string(m.Role), updated, m.IdentityID, m.SourceID}
		for _, name := range fields {
			row = append(row, m.Fields[name])
		}
		rows = append(rows, row)
	}
	g.ReplyHeader.Set("Content-Disposition", `attachment; filename="members-`+url.PathEscape(g.Group.ID)+`.csv"`)
	return edge.CSV(rows), nil
}
