package web

import (
	"context"
	"net/http"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
)

const (
	projectsPath    = developersPath + "/projects"
	ownClientsPath  = developersPath + "/clients"
	ownScopesPath   = developersPath + "/scopes"
	ownPoliciesPath = developersPath + "/policies"
)

var (
	noticeDeveloperSaved   = notice("developer-saved", "Saved.")
	noticeDeveloperDeleted = notice("developer-deleted", "Deleted.")
)

// Each form is shown and taken by one handler at one address, so that a sign-in
// in between comes back to it. Whatever gives or ends access needs a recent one.
func (p *Pages) developerRoutes() []route {
	type dev = *developer.Developer
	const form = "GET POST "
	return []route{
		{form + developersPath, signedIn, p.atWorkbench(workbench.projects)},
		{"GET " + projectsPath + "/{id}", signedIn, workOn(p, dev.Project, workbench.project)},
		{form + projectsPath + "/{id}/settings", signedIn, workOn(p, dev.Project, workbench.projectSettings)},
		{form + projectsPath + "/{id}/admins", recentlySignedIn, workOn(p, dev.Project, workbench.admins)},
		{form + projectsPath + "/{id}/delete", recentlySignedIn, workOn(p, dev.Project, workbench.deleteProject)},
		{form + projectsPath + "/{id}/clients", signedIn, workOn(p, dev.Project, workbench.newClient)},
		{form + projectsPath + "/{id}/policies", signedIn, workOn(p, dev.Project, workbench.newPolicy)},

		{"GET " + ownClientsPath + "/{id}", signedIn, workOn(p, dev.OwnClient, workbench.client)},
		{form + ownClientsPath + "/{id}/settings", signedIn, workOn(p, dev.OwnClient, workbench.clientSettings)},
		{form + ownClientsPath + "/{id}/delete", recentlySignedIn, workOn(p, dev.OwnClient, workbench.deleteClient)},
		{form + ownClientsPath + "/{id}/secrets", recentlySignedIn, workOn(p, dev.OwnClient, workbench.newSecret)},
		{form + ownClientsPath + "/{id}/secrets/{secret}/delete", recentlySignedIn, workOn(p, dev.OwnClient, workbench.deleteSecret)},
		{form + ownClientsPath + "/{id}/scopes", signedIn, workOn(p, dev.OwnClient, workbench.newScope)},

		{"GET " + ownScopesPath + "/{id}", signedIn, workOn(p, dev.OwnScope, workbench.scope)},
		{form + ownScopesPath + "/{id}/settings", signedIn, workOn(p, dev.OwnScope, workbench.scopeSettings)},
		{form + ownScopesPath + "/{id}/delete", recentlySignedIn, workOn(p, dev.OwnScope, workbench.deleteScope)},

		{form + ownPoliciesPath + "/{id}", signedIn, workOn(p, dev.Policy, workbench.policySettings)},
		{form + ownPoliciesPath + "/{id}/delete", recentlySignedIn, workOn(p, dev.Policy, workbench.deletePolicy)},
	}
}

// isDeveloper reports whether the menu should offer the developer console.
func (p *Pages) isDeveloper(v *visitor) (bool, error) {
	return p.Developers.Concerns(v.Context(), v.asDeveloper())
}

func (v *visitor) asDeveloper() developer.Actor {
	return developer.Actor{Account: v.account, SignIns: v.browser.Session.Authentications}
}

// workbench is one request to the developer console.
type workbench struct {
	*visitor
	p   *Pages
	dev *developer.Developer
}

func (p *Pages) atWorkbench(page func(workbench) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		dev, err := p.Developers.For(v.Context(), v.asDeveloper())
		if err != nil {
			return edge.Reply{}, err
		}
		reply, err := page(workbench{visitor: v, p: p, dev: dev})
		if lapse := lapseBehind(err); lapse != nil {
			return p.askSignIn(v, "developers", lapse)
		}
		return reply, err
	}
}

// workOn runs a page about what the path names, once find has let the person have it.
func workOn[T any](p *Pages, find func(*developer.Developer, context.Context, string) (T, error),
	page func(workbench, T) (edge.Reply, error),
) func(*visitor) (edge.Reply, error) {
	return p.atWorkbench(func(w workbench) (edge.Reply, error) {
		found, err := find(w.dev, w.Context(), w.PathValue("id"))
		if err != nil {
			return edge.Reply{}, err
		}
		return page(w, found)
	})
}

func (w workbench) submitted() bool { return w.Method == http.MethodPost }

func (w workbench) ticked(name string) bool { return w.param(name) != "" }

// entries reads a field that has one entry a line, or entries between spaces.
func (w workbench) entries(name string) []string { return strings.Fields(w.param(name)) }

// domains is entries for a list in which people also type commas. It is nil if there are none.
func (w workbench) domains(name string) []string {
	return append([]string(nil), strings.Fields(strings.ReplaceAll(w.param(name), ",", " "))...)
}

func (w workbench) goTo(path, notice string) (edge.Reply, error) {
	return w.p.done(w.visitor, path, notice), nil
}

// benchLink is one step of the way up from a page.
type benchLink struct{ Name, Path string }

// benchPage is a view, and the way up from it.
type benchPage[View any] struct {
	Trail []benchLink
	View  View
	// Lapses are the sign-ins that would show more projects.
	Lapses []lapseView
}

// showBench shows a refusal on the page itself, which keeps what was typed.
func showBench[View any](w workbench, name string, trail []benchLink, view View, failure error) (edge.Reply, error) {
	if !belongsOnForm(failure) {
		return edge.Reply{}, failure
	}
	page := benchPage[View]{Trail: trail, View: view}
	for _, lapse := range w.dev.Lapses() {
		page.Lapses = append(page.Lapses, *w.p.viewLapse(w.visitor, lapse))
	}
	return showAccountPage(w.p, w.visitor, "developers", "developer-"+name, page, failure)
}

// benchDeletion is a page that asks before something is deleted.
type benchDeletion struct {
	Kind, Name string
	Effects    []string
	// Back is where Cancel leads.
	Back string
}

// confirmDeletion goes on to the page at after once it is done.
func (w workbench) confirmDeletion(trail []benchLink, view benchDeletion, after string, remove func() error) (edge.Reply, error) {
	var failure error
	if w.submitted() {
		if failure = remove(); failure == nil {
			return w.goTo(after, noticeDeveloperDeleted)
		}
	}
	view.Back = trail[len(trail)-1].Path
	return showBench(w, "delete", trail, view, failure)
}
