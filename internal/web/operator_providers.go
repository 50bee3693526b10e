package web

import (
	"cmp"
	"embed"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// starters are what the form for a new provider begins with.
//
//go:embed starters
var starters embed.FS

type providerKind struct{ Type, Name string }

var providerKinds = []providerKind{
	{config.TypeOIDC, "OpenID Connect"}, {config.TypeSAML, "SAML"}, {config.TypeGoogle, "Google"}, {config.TypeMicrosoft, "Microsoft Entra"},
	{config.TypeORCID, "ORCID"}, {config.TypeGitHub, "GitHub"}, {config.TypeLDAP, "LDAP"}, {config.TypeKerberos, "Kerberos"},
	{config.TypeX509, "Client certificates"}, {config.TypeEmail, "Mailed codes"}, {config.TypeLocal, "Local passwords"},
}

type operatorProvider struct {
	ID, Slug, Name, Kind string
	Domains              []string
	Members              int
	Declared, Enabled    bool
	// SignUp is empty unless people can be invited.
	SignUp string
}

func viewOwnProvider(own identity.OwnProvider) operatorProvider {
	view := operatorProvider{
		ID: own.ID, Slug: own.Slug, Name: own.Name, Kind: own.Type, Domains: own.Domains, Members: own.Members, Declared: own.Declared, Enabled: own.Enabled,
	}
	for _, kind := range providerKinds {
		if kind.Type == own.Type {
			view.Kind = kind.Name
		}
	}
	if mode := signin.SignUpMode(own.Provider); mode != config.SignUpOff && own.Enabled {
		view.SignUp = string(mode)
	}
	return view
}

type operatorView struct {
	Providers             []operatorProvider
	Invitation, InvitedTo string
}

func (p *Pages) listProviders(v *visitor) (edge.Reply, error) {
	return p.providersPage(v, operatorView{})
}

func (p *Pages) providersPage(v *visitor, view operatorView) (edge.Reply, error) {
	providers, err := v.desk.Providers(v.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	for _, own := range providers {
		view.Providers = append(view.Providers, viewOwnProvider(own))
	}
	return showConsole(p, v, "operator", view, nil)
}

func (p *Pages) invite(v *visitor) (edge.Reply, error) {
	provider, err := p.providerNamed(v, v.param("provider"))
	if err != nil {
		return edge.Reply{}, err
	}
	invitation, err := p.SignIn.Invite(v.Context(), provider, v.desk.Identity.ID)
	if err != nil {
		return edge.Reply{}, err
	}
	return p.providersPage(v, operatorView{Invitation: InvitationURL(p.Issuer.String(), provider.Slug, invitation), InvitedTo: provider.Name})
}

type providerForm struct {
	Kinds      []providerKind
	Type, Text string
	Files      []string
}

func (p *Pages) showNewProvider(v *visitor) (edge.Reply, error) { return p.newProviderPage(v, nil) }

func (p *Pages) newProviderPage(v *visitor, failure error) (edge.Reply, error) {
	view := providerForm{Kinds: providerKinds, Type: cmp.Or(v.Query.Get("type"), config.TypeOIDC)}
	starter, _ := starters.ReadFile("starters/" + view.Type + ".yaml") // An unknown type starts empty.
	view.Text = cmp.Or(v.Posted.Get("settings"), string(starter))
	return showConsole(p, v, "operator-new-provider", view, failure)
}

func (p *Pages) addProvider(v *visitor) (edge.Reply, error) {
	saved, err := v.desk.SaveProvider(v.Context(), nil, v.param("settings"), v.files("files"))
	if err != nil {
		return p.newProviderPage(v, err)
	}
	return p.savedAt(providersPath + "/" + saved.ID), nil
}

// files returns what was uploaded in a field, by file name.
func (v *visitor) files(field string) map[string][]byte {
	files := map[string][]byte{}
	for _, upload := range v.Uploads {
		if upload.Field == field {
			files[upload.Name] = upload.Contents
		}
	}
	return files
}

type providerPageView struct {
	operatorProvider
	Form     providerForm
	Warnings []string
	Sources  []sourceView
	// Checked is set once the provider has been tried. Problem is then empty if all is well.
	Checked bool
	Problem string
	Notes   []string
}

type sourceView struct {
	Location, Failure, Refreshed string
	Count                        int
}

func (p *Pages) openProvider(v *visitor) (*operator.Provider, error) {
	return v.desk.Provider(v.Context(), v.PathValue("id"))
}

func (p *Pages) showProvider(v *visitor, provider *operator.Provider) (edge.Reply, error) {
	return showConsole(p, v, "operator-provider", p.viewProviderPage(v, provider), nil)
}

func (p *Pages) viewProviderPage(v *visitor, provider *operator.Provider) providerPageView {
	view := providerPageView{
		operatorProvider: viewOwnProvider(provider.OwnProvider), Warnings: provider.Warnings,
		Form: providerForm{Files: provider.Files, Text: cmp.Or(v.Posted.Get("settings"), provider.Text, "slug: "+provider.Slug+"\ntype: "+provider.Type+"\n")},
	}
	for _, status := range provider.Sources {
		source := sourceView{Location: status.Location, Failure: status.Failure, Count: status.Count}
		if !status.RefreshedAt.IsZero() {
			source.Refreshed = p.ago(status.RefreshedAt)
		}
		view.Sources = append(view.Sources, source)
	}
	return view
}

func (p *Pages) changeProvider(v *visitor, provider *operator.Provider) (edge.Reply, error) {
	view := p.viewProviderPage(v, provider)
	var err error
	switch v.param("action") {
	case "check":
		view.Checked = true
		if view.Notes, err = v.desk.CheckProvider(v.Context(), provider); err != nil {
			view.Problem = err.Error()
		}
		return showConsole(p, v, "operator-provider", view, nil)
	case "disable":
		err = v.desk.DisableProvider(v.Context(), provider)
	default:
		_, err = v.desk.SaveProvider(v.Context(), provider, v.param("settings"), v.files("files"))
	}
	if err != nil {
		return showConsole(p, v, "operator-provider", view, err)
	}
	return p.savedAt(providersPath + "/" + provider.ID), nil
}
