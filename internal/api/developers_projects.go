package api

import (
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

type projectView struct {
	ID            string   `json:"id"`
	DisplayName   string   `json:"display_name"`
	ProjectName   string   `json:"project_name"`
	ContactEmail  string   `json:"contact_email"`
	AdminIDs      []string `json:"admin_ids"`
	AdminGroupIDs []string `json:"admin_group_ids"`
	Admins        struct {
		Identities []identityView   `json:"identities"`
		Groups     []adminGroupView `json:"groups"`
	} `json:"admins"`
}

type adminGroupView struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

func (a *API) viewProject(r *edge.Request, p *developer.Project) (projectView, error) {
	view := projectView{
		ID: p.ID, DisplayName: p.Name, ProjectName: p.Name, ContactEmail: p.Contact,
		AdminIDs: append([]string(nil), p.IdentityIDs...), AdminGroupIDs: append([]string(nil), p.GroupIDs...),
	}
	identities, summaries, err := a.Developers.Describe(r.Context(), p.Admins)
	view.Admins.Identities = viewEach(identities, viewIdentity)
	view.Admins.Groups = viewEach(summaries, func(g groups.Summary) adminGroupView { return adminGroupView{ID: g.ID, Name: g.Name} })
	return view, err
}

type projectFields struct {
	DisplayName   *string             `json:"display_name"`
	ContactEmail  *string             `json:"contact_email"`
	AdminIDs      clearable[[]string] `json:"admin_ids"`
	AdminGroupIDs clearable[[]string] `json:"admin_group_ids"`
}

func readProject(r *edge.Request) (developer.ProjectChange, error) {
	var body struct {
		Project *projectFields `json:"project"`
	}
	err := r.ReadJSON(&body)
	f, err := unwrapped(body.Project, "project", err)
	if err != nil {
		return developer.ProjectChange{}, err
	}
	return developer.ProjectChange{Name: f.DisplayName, Contact: f.ContactEmail, IdentityIDs: f.AdminIDs.sent(), GroupIDs: f.AdminGroupIDs.sent()}, nil
}

func (a *API) listProjects(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	projects, err := d.Projects(r.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	views, err := tryViewEach(r, projects, a.viewProject)
	return wrapped("projects", views), err
}

func (a *API) getProject(r *edge.Request, _ *developer.Developer, p *developer.Project) (edge.Reply, error) {
	view, err := a.viewProject(r, p)
	return wrapped("project", view), err
}

func (a *API) createProject(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	change, err := readProject(r)
	if err != nil {
		return edge.Reply{}, err
	}
	p, err := d.CreateProject(r.Context(), change)
	if err != nil {
		return edge.Reply{}, err
	}
	return a.getProject(r, d, p)
}

func (a *API) updateProject(r *edge.Request, d *developer.Developer, p *developer.Project) (edge.Reply, error) {
	change, err := readProject(r)
	if err == nil {
		p, err = d.UpdateProject(r.Context(), p, change)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return a.getProject(r, d, p)
}

func (a *API) deleteProject(r *edge.Request, d *developer.Developer, p *developer.Project) (edge.Reply, error) {
	if err := d.DeleteProject(r.Context(), p); err != nil {
		return edge.Reply{}, err
	}
	return a.getProject(r, d, p)
}
