package api

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type clientView struct {
	ID           string   `json:"id"`
	Name         string   `json:"name"`
	Project      *string  `json:"project"`
	Parent       *string  `json:"parent_client"`
	Type         string   `json:"client_type"`
	Public       bool     `json:"public_client"`
	GrantTypes   []string `json:"grant_types"`
	Visibility   string   `json:"visibility"`
	RedirectURIs []string `json:"redirect_uris"`
	Links        struct {
		Terms   *string `json:"terms_and_conditions"`
		Privacy *string `json:"privacy_policy"`
	} `json:"links"`
	RequiredProvider    *string  `json:"required_idp"`
	PreselectedProvider *string  `json:"preselect_idp"`
	Scopes              []string `json:"scopes"`
	FQDNs               []string `json:"fqdns"`
	NamedGrants         bool     `json:"prompt_for_named_grant"`
	FromEffective       bool     `json:"userinfo_from_effective_identity"`

	// Globus has none of these.
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris"`
	IDTokenAlgorithm       string   `json:"id_token_alg"`
	Rotation               string   `json:"refresh_rotation"`
	Enabled                bool     `json:"enabled"`

	DeviceFlow  bool            `json:"device_flow"`
	RequirePAR  bool            `json:"require_par"`
	RequireDPoP bool            `json:"require_dpop"`
	Keys        json.RawMessage `json:"jwks,omitempty"`
	KeysURL     *string         `json:"jwks_uri"`
	LogoutURL   *string         `json:"backchannel_logout_uri"`
}

func (a *API) viewClient(r *edge.Request, c *registry.Client) (clientView, error) {
	view := clientView{
		ID: c.ID, Name: c.OwnName, Project: edge.OrNull(c.ProjectID), Parent: edge.OrNull(c.ParentID),
		Type: string(c.Type), Public: c.Public(), GrantTypes: c.GrantTypes(), Visibility: visibilityPrivate,
		RedirectURIs: c.RedirectURIs, PreselectedProvider: edge.OrNull(c.PreselectedProvider), FQDNs: []string{},
		NamedGrants: c.NamedGrants, FromEffective: true, PostLogoutRedirectURIs: c.PostLogoutRedirectURIs,
		IDTokenAlgorithm: c.IDTokenAlgorithm, Rotation: string(c.Rotation), Enabled: c.Enabled,
		DeviceFlow: c.Protocol.DeviceFlow, RequirePAR: c.Protocol.RequirePAR, RequireDPoP: c.Protocol.RequireDPoP,
		Keys: json.RawMessage(c.Protocol.Keys), KeysURL: edge.OrNull(c.Protocol.KeysURL), LogoutURL: edge.OrNull(c.LogoutURL),
	}
	view.Links.Terms, view.Links.Privacy = edge.OrNull(c.TermsURL), edge.OrNull(c.PrivacyURL)
	if c.Visible {
		view.Visibility = visibilityPublic
	}
	if len(c.RequiredProviders) > 0 {
		view.RequiredProvider = &c.RequiredProviders[0]
	}
	if name := c.DNSName(); name != "" {
		view.FQDNs = []string{name}
	}
	scopes, err := a.Credentials.Registry.ScopesOf(r.Context(), c.ID)
	view.Scopes = viewEach(scopes, func(s *registry.Scope) string { return s.ID })
	return view, err
}

func (a *API) listClients(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	if name := r.Query.Get("fqdn"); name != "" {
		return a.clientByName(r, d, name)
	}
	clients, err := d.Clients(r.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	if project := r.Query.Get("project_id"); project != "" {
		clients = slices.DeleteFunc(clients, func(c *registry.Client) bool { return !strings.EqualFold(c.ProjectID, project) })
	}
	views, err := tryViewEach(r, clients, a.viewClient)
	return wrapped("clients", views), err
}

// clientByName answers under both keys: the Python SDK reads one, and the JavaScript SDK the other.
func (a *API) clientByName(r *edge.Request, d *developer.Developer, name string) (edge.Reply, error) {
	client, err := d.ClientNamed(r.Context(), name)
	if err != nil {
		return edge.Reply{}, err
	}
	view, err := a.viewClient(r, client)
	return edge.JSON(struct {
		Client  clientView   `json:"client"`
		Clients []clientView `json:"clients"`
	}{view, []clientView{view}}), err
}

func (a *API) getClient(r *edge.Request, _ *developer.Developer, client *registry.Client) (edge.Reply, error) {
	view, err := a.viewClient(r, client)
	return wrapped("client", view), err
}

// registration is a new client, and who wants it.
type registration struct {
	// by is nil for a template instance, which anyone may make.
	by     *developer.Developer
	fields *clientFields
}

func (a *API) registrant(manager edge.Guard[*developer.Developer]) edge.Guard[registration] {
	return edge.Guard[registration]{Who: manager.Who + "; for a template instance, anyone", Admit: func(r *edge.Request) (registration, error) {
		fields, unreadable := readClient(r)
		if unreadable == nil && fields.TemplateID != "" {
			return registration{fields: fields}, nil
		}
		by, err := manager.Admit(r)
		if err != nil {
			return registration{}, err
		}
		return registration{by: by, fields: fields}, unreadable
	}}
}

func (a *API) createClient(r *edge.Request, asked registration) (edge.Reply, error) {
	if asked.by == nil {
		return a.createInstance(r, asked.fields)
	}
	wanted, err := asked.fields.newClient()
	if err != nil {
		return edge.Reply{}, err
	}
	client, err := asked.by.CreateClient(r.Context(), wanted)
	if err != nil {
		return edge.Reply{}, err
	}
	return a.getClient(r, asked.by, client)
}

func (a *API) createInstance(r *edge.Request, fields *clientFields) (edge.Reply, error) {
	var name string
	unlessNull(&name, fields.Name)
	instance, secret, err := a.Developers.CreateInstance(r.Context(), fields.TemplateID, name)
	if err != nil {
		return edge.Reply{}, err
	}
	view, err := a.viewClient(r, instance)
	return edge.JSON(struct {
		Client   clientView                `json:"client"`
		Included map[string]credentialView `json:"included"`
	}{view, map[string]credentialView{"client_credential": viewCredential(secret)}}), err
}

func (a *API) updateClient(r *edge.Request, d *developer.Developer, own developer.Owned) (edge.Reply, error) {
	fields, err := readClient(r)
	if err != nil {
		return edge.Reply{}, err
	}
	change, err := fields.changeTo(own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	client, err := d.UpdateClient(r.Context(), own, change)
	if err != nil {
		return edge.Reply{}, err
	}
	return a.getClient(r, d, client)
}

// deletion is by a developer, or by the very instance that is to go.
type deletion struct {
	by       *developer.Developer
	instance *registry.Client
}

func (a *API) deleter(manager edge.Guard[*developer.Developer]) edge.Guard[deletion] {
	return edge.Guard[deletion]{Who: manager.Who + ", or that template instance", Admit: func(r *edge.Request) (deletion, error) {
		if id, _, _ := r.BasicAuth(); strings.EqualFold(id, r.PathValue("id")) {
			client, err := a.Credentials.ConfidentialClient(r)
			if err != nil || client.Template != nil {
				return deletion{instance: client.Client}, err
			}
		}
		by, err := manager.Admit(r)
		return deletion{by: by}, err
	}}
}

func (a *API) deleteClient(r *edge.Request, asked deletion) (edge.Reply, error) {
	if asked.instance != nil {
		reply, err := a.getClient(r, nil, asked.instance)
		if err != nil {
			return edge.Reply{}, err
		}
		return reply, a.Developers.DeleteInstance(r.Context(), asked.instance)
	}
	own, err := asked.by.OwnClient(r.Context(), r.PathValue("id"))
	if err != nil {
		return edge.Reply{}, err
	}
	reply, err := a.getClient(r, asked.by, own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	return reply, asked.by.DeleteClient(r.Context(), own)
}
