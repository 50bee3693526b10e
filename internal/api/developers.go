package api

import (
	"context"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

func (a *API) registerDevelopers(area *edge.Area) {
	manager := a.developerWith(globus.ManageProjects)
	scopeReader := a.developerWith(globus.ViewClientsAndScopes, globus.ManageProjects)
	clientReader := a.developerWith(globus.ViewClients, globus.ViewClientsAndScopes, globus.ManageProjects)

	edge.Handle(area, "GET /v2/api/projects", manager, a.listProjects)
	edge.Handle(area, "POST /v2/api/projects", manager, a.createProject)
	edge.Handle(area, "GET /v2/api/projects/{id}", manager, about((*developer.Developer).Project, a.getProject))
	edge.Handle(area, "PUT /v2/api/projects/{id}", manager, about((*developer.Developer).Project, a.updateProject))
	edge.Handle(area, "DELETE /v2/api/projects/{id}", manager, about((*developer.Developer).Project, a.deleteProject))

	edge.Handle(area, "GET /v2/api/clients", clientReader, a.listClients)
	edge.Handle(area, "POST /v2/api/clients", a.registrant(manager), a.createClient)
	edge.Handle(area, "GET /v2/api/clients/{id}", clientReader, about((*developer.Developer).Client, a.getClient))
	edge.Handle(area, "PUT /v2/api/clients/{id}", manager, about((*developer.Developer).OwnClient, a.updateClient))
	edge.Handle(area, "DELETE /v2/api/clients/{id}", a.deleter(manager), a.deleteClient)

	edge.Handle(area, "GET /v2/api/clients/{id}/credentials", manager, about((*developer.Developer).OwnClient, listCredentials))
	edge.Handle(area, "POST /v2/api/clients/{id}/credentials", manager, about((*developer.Developer).OwnClient, createCredential))
	edge.Handle(area, "DELETE /v2/api/clients/{id}/credentials/{credential}", manager, about((*developer.Developer).OwnClient, deleteCredential))

	edge.Handle(area, "GET /v2/api/clients/{id}/scopes", scopeReader, about((*developer.Developer).Client, a.listClientScopes))
	edge.Handle(area, "POST /v2/api/clients/{id}/scopes", manager, about((*developer.Developer).OwnClient, createScope))
	edge.Handle(area, "GET /v2/api/clients/{id}/scopes/{scope}", scopeReader, getClientScope)
	edge.Handle(area, "GET /v2/api/scopes", scopeReader, listScopes)
	edge.Handle(area, "GET /v2/api/scopes/{id}", scopeReader, about((*developer.Developer).Scope, getScope))
	edge.Handle(area, "PUT /v2/api/scopes/{id}", manager, about((*developer.Developer).OwnScope, updateScope))
	edge.Handle(area, "DELETE /v2/api/scopes/{id}", manager, about((*developer.Developer).OwnScope, deleteScope))

	edge.Handle(area, "GET /v2/api/policies", manager, listPolicies)
	edge.Handle(area, "POST /v2/api/policies", manager, createPolicy)
	edge.Handle(area, "GET /v2/api/policies/{id}", manager, about((*developer.Developer).Policy, getPolicy))
	edge.Handle(area, "PUT /v2/api/policies/{id}", manager, about((*developer.Developer).Policy, updatePolicy))
	edge.Handle(area, "DELETE /v2/api/policies/{id}", manager, about((*developer.Developer).Policy, deletePolicy))
}

// developerWith takes any of the scopes. A refusal asks for the first, which is the least that will do.
func (a *API) developerWith(scopes ...string) edge.Guard[*developer.Developer] {
	known := a.callerWith(scopes...)
	return edge.Guard[*developer.Developer]{Who: known.Who, Admit: func(r *edge.Request) (*developer.Developer, error) {
		by, err := known.Admit(r)
		actor := developer.Actor{Account: by.account, ClientID: by.clientID}
		if err == nil && by.token != nil {
			actor.SignIns, err = a.Credentials.Grants.SignInsBehind(r.Context(), by.token)
		}
		if err != nil {
			return nil, err
		}
		return a.Developers.For(r.Context(), actor)
	}}
}

// callerWith needs no scope of a client that sends its secret, since it could give itself any.
func (a *API) callerWith(scopes ...string) edge.Guard[caller] {
	suffixes := make([]string, len(scopes))
	for i, name := range scopes {
		suffixes[i] = strings.TrimPrefix(name, globus.ScopeURN(globus.AuthServer, ""))
	}
	who := "a token with " + strings.Join(suffixes, " or ") + ", or a confidential client"
	return edge.Guard[caller]{Who: who, Admit: func(r *edge.Request) (caller, error) {
		by, err := a.admit(r)
		if err == nil && by.token != nil && !by.token.Has(scopes...) {
			err = edge.NeedScope(scopes[0])
		}
		return by, err
	}}
}

// about runs a handler on what the path names, once find has let the caller have it.
func about[T any](find func(*developer.Developer, context.Context, string) (T, error),
	handler func(*edge.Request, *developer.Developer, T) (edge.Reply, error),
) func(*edge.Request, *developer.Developer) (edge.Reply, error) {
	return func(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
		found, err := find(d, r.Context(), r.PathValue("id"))
		if err != nil {
			return edge.Reply{}, err
		}
		return handler(r, d, found)
	}
}

// unwrapped returns the object in a body of the form {"name": {…}}, which reading may have failed on.
func unwrapped[Fields any](fields *Fields, name string, err error) (*Fields, error) {
	if err == nil && fields == nil {
		err = refusal.New(refusal.InvalidRequest, `Wrap the fields in an object named %[1]s, as in {"%[1]s": {...}}.`, name)
	}
	return fields, err
}

// sent is nil for a field that was left out.
func (c clearable[T]) sent() *T {
	if !c.given {
		return nil
	}
	return &c.value
}

func wrapped[View any](name string, view View) edge.Reply {
	return edge.JSON(map[string]View{name: view})
}

// viewEach makes a list that is never null.
func viewEach[T, View any](all []T, view func(T) View) []View {
	views := make([]View, len(all))
	for i, one := range all {
		views[i] = view(one)
	}
	return views
}

// tryViewEach is viewEach for views that take a query.
func tryViewEach[T, View any](r *edge.Request, all []T, view func(*edge.Request, T) (View, error)) ([]View, error) {
	views := make([]View, len(all))
	for i, one := range all {
		var err error
		if views[i], err = view(r, one); err != nil {
			return nil, err
		}
	}
	return views, nil
}
