package web

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var noticeClientRegistered = notice("client-registered", "The client is registered.")

type clientKind struct{ Type, Name, About string }

// clientKinds are what the console offers. The API has two more types, which act as the last of these does.
var clientKinds = []clientKind{
	{string(registry.Confidential), "Web app with a server", "A portal or a hub that signs people in, and can keep a secret."},
	{string(registry.WebApp), "App in a browser", "Scripts on a page, with no server to keep a secret."},
	{string(registry.Installed), "Installed program", "A command, a notebook or a script that people run on their own computers."},
	{string(registry.Identity), "Automation", "A job that acts as itself, with an identity that things can be shared with."},
	{string(registry.Hybrid), "Service", "An API that offers scopes, and may call other services for its callers."},
}

func clientKindName(clientType registry.ClientType) string {
	if i := slices.IndexFunc(clientKinds, func(k clientKind) bool { return k.Type == string(clientType) }); i >= 0 {
		return clientKinds[i].Name
	}
	return clientKinds[len(clientKinds)-1].Name
}

type ownClientForm struct {
	// ID is empty for a new client, which is offered Kinds.
	ID, Type string
	Kinds    []clientKind

	Name, Redirects, LogoutRedirects, Terms, Privacy string
	// Required and Preselected are each a domain, a slug or an id.
	Required, Preselected                        string
	Algorithm, Rotation                          string
	KeysURL, LogoutURL                           string
	Visible, DeviceFlow, RequirePAR, RequireDPoP bool

	Algorithms []string
	Providers  []benchSuggestion
}

// benchSuggestion is something that could be typed into a field, and what it stands for.
type benchSuggestion struct{ Value, Name string }

func (w workbench) typedClient() ownClientForm {
	return ownClientForm{
		Type: w.param("type"), Name: w.param("name"), Redirects: w.param("redirect_uris"), LogoutRedirects: w.param("post_logout_redirect_uris"),
		Terms: w.param("terms"), Privacy: w.param("privacy"), Required: w.line("required_idp"), Preselected: w.line("preselect_idp"),
		Algorithm: w.param("id_token_alg"), Rotation: w.param("refresh_rotation"), Visible: w.ticked("visible"),
		KeysURL: w.param("jwks_uri"), LogoutURL: w.param("backchannel_logout_uri"),
		DeviceFlow: w.ticked("device_flow"), RequirePAR: w.ticked("require_par"), RequireDPoP: w.ticked("require_dpop"),
	}
}

func (w workbench) clientChange(f ownClientForm) (registry.ClientChange, error) {
	required, requiredErr := w.providerIDFor(f.Required)
	preselected, preselectedErr := w.providerIDFor(f.Preselected)
	return registry.ClientChange{
		Name: &f.Name, Visible: &f.Visible, TermsURL: &f.Terms, PrivacyURL: &f.Privacy,
		RedirectURIs: new(w.entries("redirect_uris")), PostLogoutRedirectURIs: new(w.entries("post_logout_redirect_uris")),
		RequiredProvider: &required, PreselectedProvider: &preselected, IDTokenAlgorithm: edge.OrNull(f.Algorithm), Rotation: edge.OrNull(f.Rotation),
		ProtocolChange: registry.ProtocolChange{
			DeviceFlow: &f.DeviceFlow, RequirePAR: &f.RequirePAR, RequireDPoP: &f.RequireDPoP, KeysURL: &f.KeysURL, LogoutURL: &f.LogoutURL,
		},
	}, cmp.Or(requiredErr, preselectedErr)
}

func (w workbench) providerIDFor(typed string) (string, error) {
	if _, isID := registry.CanonicalID(typed); isID || typed == "" {
		return typed, nil
	}
	provider, err := w.p.Directory.ProviderByDomain(w.Context(), typed)
	if errors.Is(err, database.ErrNotFound) {
		provider, err = w.p.Directory.ProviderBySlug(w.Context(), typed)
	}
	if errors.Is(err, database.ErrNotFound) {
		err = refusal.New(refusal.InvalidRequest, "No identity provider has the domain or the short name %.100q.", typed)
	}
	if err != nil {
		return "", err
	}
	return provider.ID, nil
}

// typedAs returns what providerIDFor takes for the first of the providers.
func (w workbench) typedAs(providerIDs ...string) (string, error) {
	providers, err := w.p.Directory.Providers(w.Context(), providerIDs)
	switch {
	case err != nil || len(providers) == 0:
		return "", err
	case providers[0].Enabled:
		return cmp.Or(providers[0].FirstDomain(), providers[0].Slug), nil
	}
	return providers[0].ID, nil
}

func (w workbench) showClientForm(trail []benchLink, form ownClientForm, failure error) (edge.Reply, error) {
	providers, err := w.p.Directory.SignInProviders(w.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	for _, provider := range providers {
		form.Providers = append(form.Providers, benchSuggestion{Value: cmp.Or(provider.FirstDomain(), provider.Slug), Name: provider.Name})
	}
	form.Algorithms = keyring.Algorithms()
	return showBench(w, "client-settings", trail, form, failure)
}

func (w workbench) newClient(project *developer.Project) (edge.Reply, error) {
	form := ownClientForm{Type: clientKinds[0].Type, Algorithm: keyring.RS256}
	var failure error
	if w.submitted() {
		form = w.typedClient()
		wanted := registry.NewClient{Type: registry.ClientType(form.Type), ProjectID: project.ID}
		var client *registry.Client
		if wanted.ClientChange, failure = w.clientChange(form); failure == nil {
			client, failure = w.dev.CreateClient(w.Context(), wanted)
		}
		if failure == nil {
			return w.goTo(ownClientPath(client.ID), noticeClientRegistered)
		}
	}
	form.Kinds = clientKinds
	return w.showClientForm(projectTrail(project), form, failure)
}

func (w workbench) clientSettings(own developer.Owned) (edge.Reply, error) {
	c := own.Client()
	trail, err := w.clientTrail(c)
	if err != nil {
		return edge.Reply{}, err
	}
	if !w.submitted() {
		form, err := w.storedClient(c)
		return w.showClientForm(trail, form, err)
	}
	form := w.typedClient()
	change, failure := w.clientChange(form)
	if failure == nil {
		_, failure = w.dev.UpdateClient(w.Context(), own, change)
	}
	if failure == nil {
		return w.goTo(ownClientPath(c.ID), noticeDeveloperSaved)
	}
	form.ID = c.ID
	return w.showClientForm(trail, form, failure)
}

func (w workbench) storedClient(c *registry.Client) (ownClientForm, error) {
	required, requiredErr := w.typedAs(c.RequiredProviders...)
	preselected, preselectedErr := w.typedAs(c.PreselectedProvider)
	return ownClientForm{
		ID: c.ID, Name: c.OwnName, Redirects: strings.Join(c.RedirectURIs, "\n"), LogoutRedirects: strings.Join(c.PostLogoutRedirectURIs, "\n"),
		Terms: c.TermsURL, Privacy: c.PrivacyURL, Required: required, Preselected: preselected,
		Algorithm: c.IDTokenAlgorithm, Rotation: string(c.Rotation), Visible: c.Visible,
		KeysURL: c.Protocol.KeysURL, LogoutURL: c.LogoutURL, DeviceFlow: c.Protocol.DeviceFlow, RequirePAR: c.Protocol.RequirePAR, RequireDPoP: c.Protocol.RequireDPoP,
	}, cmp.Or(requiredErr, preselectedErr)
}
