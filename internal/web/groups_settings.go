package web

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var (
	noticeGroupCreated  = notice("group-created", "Your group is ready, and you are its admin. Next, invite people to it.")
	noticeGroupSaved    = notice("group-saved", "The settings are saved.")
	noticeGroupDeleted  = notice("group-deleted", "The group is deleted.")
	noticeGroupDetached = notice("group-detached", "The subgroup is now a group of its own.")
)

// groupForm is what the pages that create and edit a group show.
type groupForm struct {
	Name, Description, Terms           string
	Visible, MembersSee, TakesRequests bool
	Questions                          []groupQuestion
	Asks                               bool
	HighAssurance                      bool
	Timeouts                           []timeoutChoice
	// Parent is set for a new subgroup.
	Parent                            *groupRow
	MaxName, MaxDescription, MaxTerms int
}

type groupQuestion struct {
	Name, Label string
	Asked       bool
}

type timeoutChoice struct {
	Seconds int64
	Label   string
	Chosen  bool
}

// viewTimeouts includes the group's own, which the API may have set to anything.
func viewTimeouts(policies groups.Policies) (choices []timeoutChoice) {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	chosen := int64(groups.DefaultAssuranceSeconds)
	if own := policies.AssuranceSeconds; own != nil && *own >= 0 && *own <= groups.MaxAssuranceSeconds {
		chosen = *own
	}
	offered := []int64{chosen, 5 * minute, 15 * minute, 30 * minute, hour, 4 * hour, 8 * hour, 12 * hour, day, 7 * day, 30 * day}
	slices.Sort(offered)
	for _, seconds := range slices.Compact(offered) {
		timeout := groups.Policies{HighAssurance: true, AssuranceSeconds: &seconds}.Timeout()
		choices = append(choices, timeoutChoice{seconds, groups.Span(timeout), seconds == chosen})
	}
	return choices
}

func viewGroupForm(g *groups.Group) groupForm {
	form := groupForm{
		Name: g.Name, Description: g.Description, Terms: g.Terms, TakesRequests: g.Policies.JoinRequests,
		Visible: g.Policies.Visibility == groups.Authenticated, MembersSee: g.Policies.MembersVisibility == groups.ToMembers,
		Asks: len(g.Policies.SignupFields) > 0, MaxName: groups.MaxName, MaxDescription: groups.MaxDescription, MaxTerms: groups.MaxTerms,
		HighAssurance: g.Policies.HighAssurance, Timeouts: viewTimeouts(g.Policies),
	}
	for _, name := range groups.SignupFields {
		form.Questions = append(form.Questions, groupQuestion{name, groups.FieldLabel(name), slices.Contains(g.Policies.SignupFields, name)})
	}
	return form
}

// readGroupForm turns high assurance off only if the form says so: one from an earlier release does not have it.
func (v *visitor) readGroupForm(g *groups.Group) {
	g.Name, g.Description, g.Terms = v.param("name"), v.param("description"), v.param("terms")
	g.Policies.Visibility, g.Policies.MembersVisibility = v.param("visibility"), v.param("members_visibility")
	g.Policies.JoinRequests, g.Policies.SignupFields = v.param("join_requests") == "yes", v.Posted["question"]
	switch v.param("assurance") {
	case "standard":
		g.Policies.HighAssurance = false
	case "high":
		seconds, err := strconv.ParseInt(v.param("timeout"), 10, 64)
		if err != nil {
			seconds = -1 // It is refused with the rest that are out of range.
		}
		g.Policies.HighAssurance, g.Policies.AssuranceSeconds = true, &seconds
	}
}

func (p *Pages) newGroup(v *visitor) (edge.Reply, error) {
	var parent *groupRow
	var parentID string
	if v.param("parent") != "" {
		parentID, _ = registry.CanonicalID(v.param("parent"))
		st, err := p.Groups.Open(v.Context(), v.groupCaller(), parentID, groups.Administer)
		if err != nil {
			return p.groupRefused(v, err)
		}
		parent = new(viewGroupRow(st))
	}
	var typed groups.Group
	var failure error
	if v.Method == http.MethodPost {
		by := v.groupCaller()
		if v.readGroupForm(&typed); typed.Policies.HighAssurance {
			// The primary identity may be one that is seldom used, and weaker.
			by.Identity = v.signedInAs()
		}
		created, err := p.Groups.Create(v.Context(), by, parentID, v.readGroupForm)
		if err == nil {
			return p.done(v, groupsPath+"/"+created.Group.ID, noticeGroupCreated), nil
		}
		if failure = err; !belongsOnForm(err) {
			return p.groupRefused(v, err)
		}
	}
	form := viewGroupForm(&typed)
	form.Parent = parent
	return showAccountPage(p, v, "groups", "group-new", form, failure)
}

func (p *Pages) groupSettings(g groupVisit) (edge.Reply, error) {
	shown := *g.Group
	var failure error
	if g.Method == http.MethodPost {
		if _, failure = p.Groups.Update(g.Context(), g.groupCaller(), g.Group.ID, g.readGroupForm); failure == nil {
			return p.done(g.visitor, g.path(""), noticeGroupSaved), nil
		}
		g.readGroupForm(&shown)
	}
	return showGroupPage(p, g, "settings", "group-settings", viewGroupForm(&shown), failure)
}

func (p *Pages) deleteGroup(g groupVisit) (edge.Reply, error) {
	var failure error
	if g.Method == http.MethodPost {
		if _, failure = p.Groups.Delete(g.Context(), g.groupCaller(), g.Group.ID); failure == nil {
			return p.done(g.visitor, groupsPath, noticeGroupDeleted), nil
		}
	}
	children, err := p.subgroupRows(g)
	if err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "settings", "group-delete", children, failure)
}

func (p *Pages) subgroupRows(g groupVisit) ([]groupRow, error) {
	children, err := p.Groups.Children(g.Context(), g.Standing)
	rows := make([]groupRow, len(children))
	for i, child := range children {
		rows[i] = viewGroupRow(child)
	}
	return rows, err
}

func (p *Pages) subgroups(g groupVisit) (edge.Reply, error) {
	children, err := p.subgroupRows(g)
	if err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "subgroups", "group-subgroups", children, nil)
}

func (p *Pages) detachSubgroup(g groupVisit) (edge.Reply, error) {
	id := g.PathValue("child")
	if g.Method == http.MethodPost {
		return p.done(g.visitor, g.path("/subgroups"), noticeGroupDetached), p.Groups.Detach(g.Context(), g.groupCaller(), g.Group.ID, id)
	}
	children, err := p.subgroupRows(g)
	if err != nil {
		return edge.Reply{}, err
	}
	at := slices.IndexFunc(children, func(child groupRow) bool { return child.ID == id })
	if at < 0 {
		return edge.Reply{}, groups.ErrNoSubgroup
	}
	return showGroupPage(p, g, "subgroups", "group-detach", children[at], nil)
}
