package api

import (
	"encoding/json"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	visibilityPublic  = "public"
	visibilityPrivate = "private"
)

type clientFields struct {
	TemplateID string `json:"template_id"`
	Project    string `json:"project"`
	Type       string `json:"client_type"`
	Public     *bool  `json:"public_client"`

	Name                   *string               `json:"name"`
	Visibility             *string               `json:"visibility"`
	RedirectURIs           clearable[[]string]   `json:"redirect_uris"`
	PostLogoutRedirectURIs clearable[[]string]   `json:"post_logout_redirect_uris"`
	Links                  clearable[linkFields] `json:"links"`
	RequiredProvider       clearable[string]     `json:"required_idp"`
	PreselectedProvider    clearable[string]     `json:"preselect_idp"`
	NamedGrants            *bool                 `json:"prompt_for_named_grant"`
	FromEffective          *bool                 `json:"userinfo_from_effective_identity"`
	IDTokenAlgorithm       *string               `json:"id_token_alg"`
	Rotation               *string               `json:"refresh_rotation"`

	DeviceFlow  *bool             `json:"device_flow"`
	RequirePAR  *bool             `json:"require_par"`
	RequireDPoP *bool             `json:"require_dpop"`
	Keys        json.RawMessage   `json:"jwks"`
	KeysURL     clearable[string] `json:"jwks_uri"`
	LogoutURL   clearable[string] `json:"backchannel_logout_uri"`
}

type linkFields struct {
	Terms   clearable[string] `json:"terms_and_conditions"`
	Privacy clearable[string] `json:"privacy_policy"`
}

func readClient(r *edge.Request) (*clientFields, error) {
	var body struct {
		Client *clientFields `json:"client"`
	}
	err := r.ReadJSON(&body)
	return unwrapped(body.Client, "client", err)
}

func (f *clientFields) newClient() (registry.NewClient, error) {
	wanted := registry.NewClient{Type: registry.ClientType(f.Type), ProjectID: f.Project}
	switch {
	case (f.Public == nil) == (f.Type == ""):
		return wanted, refusal.New(refusal.InvalidRequest, "Give client_type or public_client, and not both.")
	case f.Public != nil && *f.Public:
		wanted.Type = registry.Installed
	case f.Public != nil:
		wanted.Type = registry.Hybrid
	}
	var err error
	wanted.ClientChange, err = f.change()
	return wanted, err
}

// changeTo lets a caller send back the fields that cannot change, as it read them.
func (f *clientFields) changeTo(c *registry.Client) (registry.ClientChange, error) {
	if f.Project != "" && !strings.EqualFold(f.Project, c.ProjectID) || f.Type != "" && f.Type != string(c.Type) || f.Public != nil && *f.Public != c.Public() {
		return registry.ClientChange{}, refusal.New(refusal.InvalidRequest, "A client keeps its project and its type. Register a new one instead.")
	}
	return f.change()
}

func (f *clientFields) change() (registry.ClientChange, error) {
	c := registry.ClientChange{
		Name: f.Name, NamedGrants: f.NamedGrants, RedirectURIs: f.RedirectURIs.sent(), PostLogoutRedirectURIs: f.PostLogoutRedirectURIs.sent(),
		RequiredProvider: f.RequiredProvider.sent(), PreselectedProvider: f.PreselectedProvider.sent(),
		IDTokenAlgorithm: f.IDTokenAlgorithm, Rotation: f.Rotation,
		ProtocolChange: registry.ProtocolChange{
			DeviceFlow: f.DeviceFlow, RequirePAR: f.RequirePAR, RequireDPoP: f.RequireDPoP, KeysURL: f.KeysURL.sent(), LogoutURL: f.LogoutURL.sent(),
		},
	}
	if f.Keys != nil {
		c.Keys = new(edge.JSONText(f.Keys))
	}
	if links := f.Links.sent(); links != nil {
		if c.TermsURL, c.PrivacyURL = links.Terms.sent(), links.Privacy.sent(); *links == (linkFields{}) {
			c.TermsURL, c.PrivacyURL = new(string), new(string)
		}
	}
	if f.FromEffective != nil && !*f.FromEffective {
		return c, refusal.New(refusal.InvalidRequest, "Userinfo always describes the effective identity here, so userinfo_from_effective_identity cannot be false.")
	}
	if f.Visibility != nil {
		if *f.Visibility != visibilityPublic && *f.Visibility != visibilityPrivate {
			return c, refusal.New(refusal.InvalidRequest, "The visibility must be public or private.")
		}
		c.Visible = new(*f.Visibility == visibilityPublic)
	}
	return c, nil
}
