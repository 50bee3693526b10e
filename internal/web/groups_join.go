package web

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// groupLinkCookie holds a mailed link's secret while its reader signs in. As a
// flow's goal, the secret would go to anyone who learned the flow's address.
const groupLinkCookie = "group_invitation"

var (
	joinNotices = map[groups.Action]string{
		groups.Accept:      notice("group-joined", "You have joined the group."),
		groups.Decline:     notice("group-declined", "You have declined the invitation."),
		groups.RequestJoin: notice("group-asked", "Your request is with the group's managers."),
		groups.Withdraw:    notice("group-withdrawn", "Your request is withdrawn."),
	}
	noticeGroupLeft    = notice("group-left", "You have left the group.")
	noticeGroupDetails = notice("group-details", "Your details are saved.")
)

// joinView is an invitation to answer, a request to make, or one that is waiting.
type joinView struct {
	Name, Description, Terms string
	// Step is the action that the page offers, or empty.
	Step, Role string
	// Identities are those to choose among.
	Identities []personView
	Chosen     string
	Fields     []memberField
	Agreed     bool
	// LinkID and Address are set for a mailed link.
	LinkID, Address string
}

// identityIDs are checked before the form is shown, since a sign-in afterwards would lose what was typed.
func (view joinView) identityIDs() (ids []string) {
	for _, who := range view.Identities {
		ids = append(ids, who.ID)
	}
	return ids
}

type memberField struct {
	Name, Label, Value string
	Max                int
	Required           bool
}

func (v *visitor) typedFields(names []string) map[string]string {
	typed := map[string]string{}
	for _, name := range names {
		typed[name] = v.Posted.Get("field_" + name)
	}
	return typed
}

// viewMemberFields has the fields that the group asks for, and any others that have a value.
func viewMemberFields(group *groups.Group, values map[string]string) (fields []memberField) {
	for _, name := range groups.Fields {
		if asked := slices.Contains(group.Policies.SignupFields, name); asked || values[name] != "" {
			fields = append(fields, memberField{name, groups.FieldLabel(name), values[name], groups.MaxField, asked})
		}
	}
	return fields
}

func (v *visitor) viewJoin(group *groups.Group, step groups.Action, role groups.Role, identityIDs []string) joinView {
	view := joinView{
		Name: group.Name, Description: group.Description, Terms: group.Terms, Step: string(step), Role: role.WithArticle(),
		Chosen: cmp.Or(v.Posted.Get("identity"), v.signedInAs().ID), Agreed: v.Posted.Get("agree") == "yes",
		Fields: viewMemberFields(group, v.typedFields(group.Policies.SignupFields)),
	}
	for _, id := range identityIDs {
		view.Identities = append(view.Identities, viewPerson(v.account.Identity(id)))
	}
	return view
}

// readJoinForm returns what the person chose. Joining needs the group's questions answered and its terms agreed to.
func (v *visitor) readJoinForm(group *groups.Group) (groups.Entry, error) {
	entry := groups.Entry{Action: groups.Action(v.param("answer")), IdentityID: v.param("identity")}
	switch entry.Action {
	case groups.Decline, groups.Withdraw:
		return entry, nil
	case groups.Accept, groups.RequestJoin:
		if entry.Fields = v.typedFields(group.Policies.SignupFields); group.Terms != "" && v.param("agree") != "yes" {
			return entry, groups.Invalid("To join, tick the box to agree to the group's terms.", "agree")
		}
		return entry, group.CheckAnswers(entry.Fields)
	}
	return entry, groups.Invalid("Press one of the buttons.", "answer")
}

// answered leads to the group if the person is now in it or waiting, and to their list if not.
func (p *Pages) answered(v *visitor, groupID string, action groups.Action) edge.Reply {
	if action == groups.Accept || action == groups.RequestJoin {
		return p.done(v, groupsPath+"/"+groupID, joinNotices[action])
	}
	return p.done(v, groupsPath, joinNotices[action])
}

func (p *Pages) joinGroup(g groupVisit) (edge.Reply, error) {
	var failure error
	if g.Method == http.MethodPost {
		entry, err := g.readJoinForm(g.Group)
		if err == nil {
			err = p.doInGroup(g, entry)
		}
		if failure = err; failure == nil {
			return p.answered(g.visitor, g.Group.ID, entry.Action), nil
		}
	}
	var view joinView
	switch invited, pending := g.OwnOrLapsed(groups.Invited), g.OwnOrLapsed(groups.Pending); {
	case len(invited) > 0:
		view = g.viewJoin(g.Group, groups.Accept, invited[0].Role, []string{invited[0].IdentityID})
	case len(pending) > 0:
		view = g.viewJoin(g.Group, groups.Withdraw, groups.Member, []string{pending[0].IdentityID})
	case len(g.OwnOrLapsed(groups.Active)) > 0:
		// A second click, or a link from an old mail.
		return p.redirect(g.path(""), wayBackParameters(g.visitor)), nil
	case g.Group.Policies.JoinRequests:
		view = g.viewJoin(g.Group, groups.RequestJoin, groups.Member, g.account.IdentityIDs())
	default:
		view = g.viewJoin(g.Group, "", groups.Member, nil)
	}
	if !belongsOnForm(failure) {
		return edge.Reply{}, failure
	}
	if err := g.NeedSignIn(view.identityIDs()...); err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, g.visitor, "groups", "group-join", view, failure)
}

// openGroupLink spends nothing, since mail scanners open links.
func (p *Pages) openGroupLink(v *visitor) (edge.Reply, error) {
	if secret := v.param("ticket"); secret != "" {
		if _, _, err := p.Groups.OpenLink(v.Context(), secret); err != nil {
			return edge.Reply{}, err
		}
		v.setCookie(groupLinkCookie, secret, time.Hour)
		return p.redirect(groups.InvitationPath, wayBackParameters(v)), nil
	}
	if err := p.requireAccount(v); err != nil {
		return edge.Reply{}, err
	}
	return p.answerGroupLink(v)
}

func (p *Pages) answerGroupLink(v *visitor) (edge.Reply, error) {
	secret := v.cookie(groupLinkCookie)
	if secret == "" {
		return p.groupRefused(v, refusal.New(refusal.NotFound, "If you have not answered the invitation yet, open the link in its email again."))
	}
	link, group, err := p.Groups.OpenLink(v.Context(), secret)
	if err != nil {
		return p.groupRefused(v, err)
	}
	var failure error
	if v.Method == http.MethodPost {
		if v.param("link") != link.ID {
			// Another invitation was opened in another tab.
			return p.done(v, groups.InvitationPath, noticeChanged), nil
		}
		entry, err := v.readJoinForm(group)
		if err == nil {
			err = p.Groups.AnswerLink(v.Context(), v.groupCaller(), secret, entry)
		}
		if err == nil {
			v.setCookie(groupLinkCookie, "", 0)
			return p.answered(v, group.ID, entry.Action), nil
		}
		if failure = err; !belongsOnForm(err) {
			return p.groupRefused(v, err)
		}
	}
	if err := p.Groups.NeedSignInFor(v.groupCaller(), group); err != nil {
		return p.groupRefused(v, err)
	}
	view := v.viewJoin(group, groups.Accept, link.Role, v.account.IdentityIDs())
	view.LinkID, view.Address = link.ID, link.Address
	return showAccountPage(p, v, "groups", "group-join", view, failure)
}

var errNoOwnMembership = refusal.New(refusal.Forbidden, "You have no membership of your own in this group. One that comes from a subgroup is changed there.")

type memberDetails struct {
	IdentityID, Username string
	Fields               []memberField
}

func (p *Pages) groupDetails(g groupVisit) (edge.Reply, error) {
	own := g.Own(groups.Current...)
	if len(own) == 0 {
		return edge.Reply{}, g.Renewal().Or(errNoOwnMembership)
	}
	var failure error
	if g.Method == http.MethodPost {
		id, typed := g.param("identity"), g.typedFields(groups.Fields)
		if failure = g.Group.CheckAnswers(typed); failure == nil {
			failure = p.Groups.SetFields(g.Context(), g.groupCaller(), g.Group.ID, map[string]map[string]string{id: typed})
		}
		if failure == nil {
			return p.done(g.visitor, g.path(""), noticeGroupDetails), nil
		}
		if at := slices.IndexFunc(own, func(m groups.Membership) bool { return m.IdentityID == id }); at >= 0 {
			own[at].Fields = typed
		}
	}
	view := make([]memberDetails, len(own))
	for i, m := range own {
		view[i] = memberDetails{m.IdentityID, m.Username, viewMemberFields(g.Group, m.Fields)}
	}
	return showGroupPage(p, g, "overview", "group-details", view, failure)
}

func (p *Pages) leaveGroup(g groupVisit) (edge.Reply, error) {
	var entries []groups.Entry
	// Leaving must not leave a lapsed username behind.
	for _, m := range g.OwnOrLapsed(groups.Active) {
		if err := g.NeedSignIn(m.IdentityID); err != nil {
			return edge.Reply{}, err
		}
		entries = append(entries, groups.Entry{Action: groups.Leave, IdentityID: m.IdentityID})
	}
	if len(entries) == 0 {
		return edge.Reply{}, errNoOwnMembership
	}
	var failure error
	if g.Method == http.MethodPost {
		if failure = p.doInGroup(g, entries...); failure == nil {
			return p.done(g.visitor, groupsPath, noticeGroupLeft), nil
		}
	}
	through, err := p.subgroupsBehind(g, g.Mine)
	if err != nil {
		return edge.Reply{}, err
	}
	return showGroupPage(p, g, "overview", "group-leave", through, failure)
}
