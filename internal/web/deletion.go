package web

import (
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type deletionView struct {
	Usernames, Apps       []string
	Blocked, LastOperator bool
	// Stranded ones stand in the way, and emptied ones would be deleted too.
	StrandedGroups, EmptiedGroups     []namedThing
	StrandedProjects, EmptiedProjects []namedThing
	Mailed                            bool
	KeptDays                          int
}

type namedThing struct{ ID, Name string }

func nameGroups(all []groups.Summary) (named []namedThing) {
	for _, group := range all {
		named = append(named, namedThing(group))
	}
	return named
}

func nameProjects(all []*developer.Project) (named []namedThing) {
	for _, project := range all {
		named = append(named, namedThing{ID: project.ID, Name: project.Name})
	}
	return named
}

func (p *Pages) showDeletion(v *visitor) (edge.Reply, error) { return p.deletionPage(v, nil) }

func (p *Pages) deletionPage(v *visitor, failure error) (edge.Reply, error) {
	plan, err := p.Personal.PlanDeletion(v.Context(), v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	apps, err := p.appsOf(v, v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	view := deletionView{
		Usernames: usernames(v.account.Identities), Blocked: plan.Blocked(), LastOperator: plan.LastOperator, KeptDays: p.daysKept(),
		StrandedGroups: nameGroups(plan.Groups.Stranded), EmptiedGroups: nameGroups(plan.Groups.Emptied),
		StrandedProjects: nameProjects(plan.Projects.Stranded), EmptiedProjects: nameProjects(plan.Projects.Emptied),
	}
	for _, app := range apps {
		view.Apps = append(view.Apps, app.Name)
	}
	for _, who := range v.account.Identities {
		view.Mailed = view.Mailed || p.SignIn.CanMail() && who.MailAddress() != ""
	}
	return showAccountPage(p, v, "activity", "delete-account", view, failure)
}

// deleteAccount asks for the username, which also keeps a page left open from deleting an account that has signed in since.
func (p *Pages) deleteAccount(v *visitor) (edge.Reply, error) {
	if own := v.account.Primary().Username; !strings.EqualFold(strings.TrimSpace(v.param("confirm")), own) {
		return p.deletionPage(v, refusal.New(refusal.InvalidRequest, "Nothing was deleted. To confirm, type %s.", own))
	}
	if err := p.Personal.Delete(v.Context(), v.account.ID); err != nil {
		return p.deletionPage(v, err)
	}
	for _, cookie := range []string{sessionCookie, marksCookie, recentCookie} {
		v.setCookie(cookie, "", 0)
	}
	return p.redirect(deletedPath, nil), nil
}

// accountDeleted must not tell someone who is still signed in that their account is gone.
func (p *Pages) accountDeleted(v *visitor) (edge.Reply, error) {
	if v.account != nil {
		return p.redirect(activityPath, nil), nil
	}
	return show(p, v, "account-deleted", struct{}{}), nil
}
