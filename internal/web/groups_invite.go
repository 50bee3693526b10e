package web

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

var noticeLinkCancelled = notice("group-link-cancelled", "The link no longer works.")

type inviteView struct {
	People, Role, Way string
	CanMail           bool
	Results           []admissionRow
	Done              int
	Links             []mailedLinkRow
}

type admissionRow struct {
	Name    string
	Done    bool
	Outcome string
}

type mailedLinkRow struct {
	ID, Address, Role, Sent string
	MayCancel               bool
}

func (p *Pages) inviteToGroup(g groupVisit) (edge.Reply, error) {
	view := inviteView{
		People: g.Posted.Get("people"), CanMail: p.Groups.CanMail(),
		Role: cmp.Or(g.Posted.Get("role"), string(groups.Member)), Way: cmp.Or(g.Posted.Get("way"), string(groups.ByInvitation)),
	}
	var failure error
	if g.Method == http.MethodPost {
		var admissions []groups.Admission
		admissions, failure = p.Groups.Admit(g.Context(), g.groupCaller(), g.Group.ID, view.People, groups.Role(view.Role), groups.Way(view.Way))
		if failure == nil {
			view.report(admissions)
		}
	}
	links, err := p.Groups.Links(g.Context(), g.Standing)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, link := range links {
		view.Links = append(view.Links, mailedLinkRow{link.ID, link.Address, roleLabel(link.Role), p.ago(link.SentAt), g.MayDisplace(link.Role)})
	}
	view.Role = roleLabel(groups.Role(view.Role))
	return showGroupPage(p, g, "invite", "group-invite", view, failure)
}

// report lists first the entries that need attention, and leaves only them in the form.
func (view *inviteView) report(admissions []groups.Admission) {
	var done []admissionRow
	var again []string
	for _, admission := range admissions {
		if admission.Done {
			done = append(done, admissionRow(admission))
		} else {
			view.Results, again = append(view.Results, admissionRow(admission)), append(again, admission.Name)
		}
	}
	view.Results, view.Done, view.People = append(view.Results, done...), len(done), strings.Join(again, "\n")
}

func (p *Pages) cancelGroupLink(g groupVisit) (edge.Reply, error) {
	return p.done(g.visitor, g.path("/invite"), noticeLinkCancelled), p.Groups.CancelLink(g.Context(), g.groupCaller(), g.Group.ID, g.param("link"))
}
