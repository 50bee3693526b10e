package web

import (
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var noticeGroupPreferences = notice("group-preferences", "Your choice is saved.")

type myGroupsView struct {
	Invitations, Requests, Groups []groupRow
	Search                        string
	Searchable                    bool
}

func (p *Pages) myGroups(v *visitor) (edge.Reply, error) {
	const searchableFrom = 8
	mine, err := p.Groups.MineAndLapsed(v.Context(), v.groupCaller(), groups.Current...)
	if err != nil {
		return edge.Reply{}, err
	}
	counts, err := p.Groups.Counts(v.Context(), mine, groups.Pending)
	if err != nil {
		return edge.Reply{}, err
	}
	view := myGroupsView{Search: strings.TrimSpace(v.param("q"))}
	view.Searchable = len(mine) >= searchableFrom || view.Search != ""
	for _, st := range mine {
		row := viewGroupRow(st)
		row.Requests = counts[row.ID][groups.Pending]
		if len(st.OwnOrLapsed(groups.Invited)) > 0 {
			view.Invitations = append(view.Invitations, row)
		} else if len(st.OwnOrLapsed(groups.Pending)) > 0 {
			view.Requests = append(view.Requests, row)
		}
		if (st.Role() != "" || row.Lapsed) && strings.Contains(strings.ToLower(row.Name), strings.ToLower(view.Search)) {
			view.Groups = append(view.Groups, row)
		}
	}
	return showAccountPage(p, v, "groups", "groups", view, nil)
}

type groupOverviewView struct {
	Description, Terms string
	Parent             *groupRow
	// Timeout is set under high assurance.
	Timeout string
	// Through names the subgroups that imply the visitor's membership.
	Through []string
	As      []string
	Leaders []memberRow
	// JoinLink is the address to share, for managers of a group that takes requests.
	JoinLink                     string
	Members, Invited             int
	Private, IsInvited, HasAsked bool
}

func (p *Pages) groupOverview(g groupVisit) (edge.Reply, error) {
	if lapse := g.Lapse(groups.See); lapse != nil {
		return p.askSignIn(g.visitor, "groups", lapse)
	}
	if !g.Has(groups.See) {
		return p.redirect(g.path("/join"), wayBackParameters(g.visitor)), nil
	}
	ctx, group := g.Context(), g.Group
	view := groupOverviewView{
		Description: group.Description, Terms: group.Terms, Private: group.Policies.Visibility == groups.Private,
		IsInvited: len(g.Own(groups.Invited)) > 0, HasAsked: len(g.Own(groups.Pending)) > 0,
	}
	if group.Policies.HighAssurance {
		view.Timeout = groups.Span(group.Policies.Timeout())
	}
	for _, m := range g.Own(groups.Active) {
		view.As = append(view.As, m.Username)
	}
	if g.Has(groups.Manage) && group.Policies.JoinRequests {
		view.JoinLink = p.Issuer.String() + g.path("/join")
	}
	counts, err := p.Groups.Counts(ctx, []*groups.Standing{g.Standing}, groups.Active, groups.Invited)
	if err != nil {
		return edge.Reply{}, err
	}
	view.Members, view.Invited = counts[group.ID][groups.Active], counts[group.ID][groups.Invited]
	if view.Through, err = p.subgroupsBehind(g, g.Mine); err != nil {
		return edge.Reply{}, err
	}
	if group.ParentID != "" {
		if parent, err := p.Groups.Open(ctx, g.groupCaller(), group.ParentID, groups.See); err == nil {
			view.Parent = new(viewGroupRow(parent))
		} else if refusal.As(err) == nil {
			return edge.Reply{}, err
		}
	}
	if g.Has(groups.SeeMembers) {
		leaders, err := p.Groups.Leaders(ctx, g.Standing)
		if err == nil {
			view.Leaders, err = p.memberRows(g, leaders)
		}
		if err != nil {
			return edge.Reply{}, err
		}
	}
	return showGroupPage(p, g, "overview", "group", view, nil)
}

// subgroupsBehind names the subgroups that imply any of the memberships, or would.
func (p *Pages) subgroupsBehind(g groupVisit, memberships []groups.Membership) ([]string, error) {
	var ids, names []string
	for _, m := range memberships {
		ids = append(ids, m.SourceID, m.AlsoThrough)
	}
	found, err := p.Groups.Summaries(g.Context(), ids)
	for _, group := range found {
		names = append(names, group.Name)
	}
	return names, err
}

type addPreference struct {
	ID, Username string
	Allowed      bool
}

func (p *Pages) groupPreferences(v *visitor) (edge.Reply, error) {
	if v.Method == http.MethodPost {
		allowed := map[string]bool{}
		// An identity linked since the page was shown keeps its setting.
		for _, id := range v.Posted["identity"] {
			allowed[id] = slices.Contains(v.Posted["allow"], id)
		}
		return p.done(v, groupsPath, noticeGroupPreferences), p.Groups.SetAllowAdd(v.Context(), v.groupCaller(), allowed)
	}
	allowed, err := p.Groups.AllowAdd(v.Context(), v.groupCaller())
	if err != nil {
		return edge.Reply{}, err
	}
	var view []addPreference
	for _, who := range v.account.Identities {
		view = append(view, addPreference{ID: who.ID, Username: who.Username, Allowed: allowed[who.ID]})
	}
	return showAccountPage(p, v, "groups", "group-preferences", view, nil)
}
