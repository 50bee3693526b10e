package api

import (
	"errors"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type scopeView struct {
	ID              string           `json:"id"`
	Client          string           `json:"client"`
	String          string           `json:"scope_string"`
	Name            string           `json:"name"`
	Description     string           `json:"description"`
	Advertised      bool             `json:"advertised"`
	AllowsRefresh   bool             `json:"allows_refresh_token"`
	RequiredDomains []string         `json:"required_domains"`
	DependsOn       []dependencyView `json:"dependent_scopes"`
	PolicyIDs       []string         `json:"authentication_policies"`
}

// dependencyView is the same going in and coming out.
type dependencyView struct {
	Scope           string `json:"scope"`
	Optional        bool   `json:"optional"`
	RequiresRefresh bool   `json:"requires_refresh_token"`
}

func viewScope(s *registry.Scope) scopeView {
	return scopeView{
		ID: s.ID, Client: s.ServerID, String: s.String, Name: s.Name, Description: s.Description,
		Advertised: s.Advertised, AllowsRefresh: s.AllowsRefresh, RequiredDomains: s.RequiredDomains, PolicyIDs: s.PolicyIDs,
		DependsOn: viewEach(s.DependsOn, func(d registry.Dependency) dependencyView {
			return dependencyView{Scope: d.ScopeID, Optional: d.Optional, RequiresRefresh: d.WithRefresh}
		}),
	}
}

type scopeFields struct {
	Suffix          *string                     `json:"scope_suffix"`
	Name            *string                     `json:"name"`
	Description     *string                     `json:"description"`
	Advertised      *bool                       `json:"advertised"`
	AllowsRefresh   *bool                       `json:"allows_refresh_token"`
	RequiredDomains clearable[[]string]         `json:"required_domains"`
	DependsOn       clearable[[]dependencyView] `json:"dependent_scopes"`
	PolicyIDs       clearable[[]string]         `json:"authentication_policies"`
}

func readScope(r *edge.Request) (registry.ScopeChange, error) {
	var body struct {
		Scope *scopeFields `json:"scope"`
	}
	err := r.ReadJSON(&body)
	f, err := unwrapped(body.Scope, "scope", err)
	if err != nil {
		return registry.ScopeChange{}, err
	}
	c := registry.ScopeChange{
		Suffix: f.Suffix, Name: f.Name, Description: f.Description,
		Advertised: f.Advertised, AllowsRefresh: f.AllowsRefresh, RequiredDomains: f.RequiredDomains.sent(), PolicyIDs: f.PolicyIDs.sent(),
	}
	if f.DependsOn.given {
		c.DependsOn = new(viewEach(f.DependsOn.value, func(d dependencyView) registry.Dependency {
			return registry.Dependency{ScopeID: d.Scope, Optional: d.Optional, WithRefresh: d.RequiresRefresh}
		}))
	}
	return c, nil
}

// listScopes gives the caller's own, or those of a list that the caller may see.
func listScopes(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	if len(edge.List(r.Query, "ids"))+len(edge.List(r.Query, "scope_strings")) == 0 {
		scopes, err := d.Scopes(r.Context())
		return wrapped("scopes", viewEach(scopes, viewScope)), err
	}
	wanted, names, err := idsOr(r.Query, "scope_strings")
	if err != nil {
		return edge.Reply{}, err
	}
	find := d.Scope
	if len(names) > 0 {
		wanted, find = names, d.ScopeSpelled
	}
	var scopes []*registry.Scope
	for i, key := range wanted {
		switch s, err := find(r.Context(), key); {
		case errors.Is(err, developer.ErrNoScope) || slices.Contains(wanted[:i], key):
		case err != nil:
			return edge.Reply{}, err
		default:
			scopes = append(scopes, s)
		}
	}
	return wrapped("scopes", viewEach(scopes, viewScope)), nil
}

func (a *API) listClientScopes(r *edge.Request, _ *developer.Developer, client *registry.Client) (edge.Reply, error) {
	scopes, err := a.Credentials.Registry.ScopesOf(r.Context(), client.ID)
	return wrapped("scopes", viewEach(scopes, viewScope)), err
}

func getScope(_ *edge.Request, _ *developer.Developer, s *registry.Scope) (edge.Reply, error) {
	return wrapped("scope", viewScope(s)), nil
}

func getClientScope(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	s, err := d.Scope(r.Context(), r.PathValue("scope"))
	if err == nil && !strings.EqualFold(s.ServerID, r.PathValue("id")) {
		err = developer.ErrNoScope
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return getScope(r, d, s)
}

// createScope answers under both keys, since clients disagree on which it is.
func createScope(r *edge.Request, d *developer.Developer, own developer.Owned) (edge.Reply, error) {
	change, err := readScope(r)
	if err != nil {
		return edge.Reply{}, err
	}
	s, err := d.CreateScope(r.Context(), own, change)
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(struct {
		Scope  scopeView   `json:"scope"`
		Scopes []scopeView `json:"scopes"`
	}{viewScope(s), []scopeView{viewScope(s)}}), nil
}

func updateScope(r *edge.Request, d *developer.Developer, own developer.OwnedScope) (edge.Reply, error) {
	change, err := readScope(r)
	if err != nil {
		return edge.Reply{}, err
	}
	s, err := d.UpdateScope(r.Context(), own, change)
	if err != nil {
		return edge.Reply{}, err
	}
	return getScope(r, d, s)
}

func deleteScope(r *edge.Request, d *developer.Developer, own developer.OwnedScope) (edge.Reply, error) {
	return wrapped("scope", viewScope(own.Scope)), d.DeleteScope(r.Context(), own)
}
