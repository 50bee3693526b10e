package web

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var (
	noticeProjectStarted = notice("project-started", "The project is ready. Next, register a client in it.")
	noticeAdminsChanged  = notice("project-admins", "The admins are changed.")
	noticeNoLongerAdmin  = notice("project-left", "You are no longer an admin of that project.")
)

func projectPath(id string) string { return projectsPath + "/" + id }

func projectTrail(project *developer.Project) []benchLink {
	return []benchLink{{"Projects", developersPath}, {project.Name, projectPath(project.ID)}}
}

type projectForm struct{ ID, Name, Contact string }

func (w workbench) typedProject() (projectForm, developer.ProjectChange) {
	form := projectForm{Name: w.param("name"), Contact: w.param("contact")}
	return form, developer.ProjectChange{Name: new(form.Name), Contact: new(form.Contact)}
}

type projectsView struct {
	Projects []projectForm
	MayStart bool
	Form     projectForm
}

func (w workbench) projects() (edge.Reply, error) {
	var view projectsView
	var failure error
	if w.submitted() {
		var change developer.ProjectChange
		view.Form, change = w.typedProject()
		change.IdentityIDs = &[]string{w.signedInAs().ID}
		var project *developer.Project
		if project, failure = w.dev.CreateProject(w.Context(), change); failure == nil {
			return w.goTo(projectPath(project.ID), noticeProjectStarted)
		}
	}
	projects, err := w.dev.Projects(w.Context())
	if err == nil {
		view.MayStart, err = w.dev.MayStartProject(w.Context())
	}
	if err != nil {
		return edge.Reply{}, err
	}
	for _, project := range projects {
		view.Projects = append(view.Projects, projectForm{ID: project.ID, Name: project.Name, Contact: project.Contact})
	}
	return showBench(w, "projects", nil, view, failure)
}

type projectPageView struct {
	projectForm
	Clients      []ownClientRow
	Policies     []benchLink
	Admins       []adminRow
	MayAddClient bool
}

type ownClientRow struct {
	ID, Name, Kind  string
	Child, Disabled bool
}

type adminRow struct {
	ID, Name, About string
	Group           bool
}

func (w workbench) project(project *developer.Project) (edge.Reply, error) {
	view := projectPageView{projectForm: projectForm{project.ID, project.Name, project.Contact}, MayAddClient: w.p.Developers.MayAddClients()}
	clients, err := w.p.Registry.ClientsIn(w.Context(), project.ID)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, client := range clients {
		view.Clients = append(view.Clients, viewOwnClientRow(client))
	}
	policies, err := w.dev.Policies(w.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	for _, policy := range policies {
		if policy.ProjectID == project.ID {
			view.Policies = append(view.Policies, benchLink{policy.Name, ownPoliciesPath + "/" + policy.ID})
		}
	}
	if view.Admins, err = w.adminRows(project); err != nil {
		return edge.Reply{}, err
	}
	return showBench(w, "project", projectTrail(project)[:1], view, nil)
}

func viewOwnClientRow(c *registry.Client) ownClientRow {
	return ownClientRow{ID: c.ID, Name: c.OwnName, Kind: clientKindName(c.Type), Child: c.ParentID != "", Disabled: !c.Enabled}
}

func (w workbench) adminRows(project *developer.Project) ([]adminRow, error) {
	identities, groups, err := w.p.Developers.Describe(w.Context(), project.Admins)
	var admins []adminRow
	for _, who := range identities {
		row := adminRow{ID: who.ID, Name: who.Username, About: who.PublicProfile().Name}
		if who.Status != identity.Used {
			row.About = map[identity.Status]string{identity.Closed: "Closed", identity.Unused: "Has not signed in yet"}[who.Status]
		}
		admins = append(admins, row)
	}
	for _, group := range groups {
		admins = append(admins, adminRow{ID: group.ID, Name: group.Name, About: "Every member of this group", Group: true})
	}
	return admins, err
}

func (w workbench) projectSettings(project *developer.Project) (edge.Reply, error) {
	form := projectForm{Name: project.Name, Contact: project.Contact}
	var failure error
	if w.submitted() {
		var change developer.ProjectChange
		form, change = w.typedProject()
		if _, failure = w.dev.UpdateProject(w.Context(), project, change); failure == nil {
			return w.goTo(projectPath(project.ID), noticeDeveloperSaved)
		}
	}
	form.ID = project.ID
	return showBench(w, "project-settings", projectTrail(project), form, failure)
}

func (w workbench) deleteProject(project *developer.Project) (edge.Reply, error) {
	view := benchDeletion{Kind: "project", Name: project.Name, Effects: []string{"Its policies are deleted with it.", "It must have no clients left."}}
	return w.confirmDeletion(projectTrail(project), view, developersPath, func() error { return w.dev.DeleteProject(w.Context(), project) })
}

type adminsView struct {
	Admins []adminRow
	// Groups are those that could be added.
	Groups   []adminRow
	Username string
}

func (w workbench) admins(project *developer.Project) (edge.Reply, error) {
	var failure error
	if w.submitted() {
		if failure = w.changeAdmins(project); failure == nil {
			return w.afterAdminsChanged(project)
		}
	}
	view := adminsView{Username: w.Posted.Get("username")}
	var err error
	if view.Admins, err = w.adminRows(project); err != nil {
		return edge.Reply{}, err
	}
	for _, group := range w.dev.Groups {
		if !slices.Contains(project.GroupIDs, group.ID) {
			view.Groups = append(view.Groups, adminRow{ID: group.ID, Name: group.Name})
		}
	}
	return showBench(w, "admins", projectTrail(project), view, failure)
}

func (w workbench) changeAdmins(project *developer.Project) error {
	removed := func(id string) bool { return id == w.param("remove") }
	identityIDs, groupIDs := slices.DeleteFunc(slices.Clone(project.IdentityIDs), removed), slices.DeleteFunc(slices.Clone(project.GroupIDs), removed)
	if group := w.param("group"); group != "" {
		groupIDs = append(groupIDs, group)
	}
	if w.Posted.Has("username") {
		found, err := w.p.Directory.Provision(w.Context(), []string{w.line("username")}, w.account.ID, "")
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return refusal.New(refusal.InvalidRequest, "Nobody has that username. Give it in full, as in kim@example.edu, or have them sign in once first.")
		}
		identityIDs = append(identityIDs, found[0].ID)
	}
	_, err := w.dev.UpdateProject(w.Context(), project, developer.ProjectChange{IdentityIDs: &identityIDs, GroupIDs: &groupIDs})
	return err
}

// afterAdminsChanged does not send someone who has removed themselves to a page that is no longer theirs.
func (w workbench) afterAdminsChanged(project *developer.Project) (edge.Reply, error) {
	now, err := w.p.Developers.For(w.Context(), w.asDeveloper())
	if err == nil {
		_, err = now.Project(w.Context(), project.ID)
	}
	if refusal.Is(err, refusal.NotFound) {
		return w.goTo(developersPath, noticeNoLongerAdmin)
	}
	return w.p.done(w.visitor, projectPath(project.ID)+"/admins", noticeAdminsChanged), err
}
