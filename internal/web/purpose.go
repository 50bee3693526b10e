package web

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// purpose is why someone is being asked to sign in.
type purpose struct {
	Intent string
	// App is who is asking, if an app is.
	App string
	// Username is the account's, or under join the newcomer's.
	Username string
	// RequiredBy takes only an identity from RequiredFrom.
	RequiredBy   string
	RequiredFrom []string
	// Demand is what the sign-in must be like, if anything says. Message is the app's own explanation.
	Demand    *demandView
	Message   string
	CanCancel bool

	loginHint string
	// preselected is the id of the provider that the app suggests.
	preselected string
	// only, unless nil, holds the ids of the providers that will do. preferred are listed first.
	only, preferred []string
}

func (p *Pages) purposeOf(v *visitor, intent signin.Intent) (purpose, error) {
	why := purpose{Intent: string(intent), CanCancel: v.account != nil}
	request, err := p.appRequest(v)
	if err != nil {
		return why, err
	}
	if request != nil {
		why.App, why.CanCancel, why.Message = request.Client.Name, true, request.Parameters.Get("session_message")
		if intent == signin.Enter {
			why.loginHint, why.preselected = request.Parameters.Get("login_hint"), request.Client.PreselectedProvider
		}
	}
	switch {
	case intent == signin.Join && v.flow.Newcomer != nil:
		newcomer, err := p.Directory.Identity(v.Context(), v.flow.Newcomer.IdentityID)
		if err != nil {
			return why, err
		}
		why.Username = newcomer.Username
	case intent.Confirms():
		why.Username, why.loginHint = v.signedInAs().Username, v.signedInAs().Username
		for _, linked := range v.account.Identities {
			why.only = append(why.only, linked.ProviderID)
		}
		wanted := slices.DeleteFunc(slices.Clone(v.account.Identities), func(who *identity.Identity) bool { return !slices.Contains(v.flow.Goal.Identities, who.ID) })
		if len(wanted) > 0 {
			why.Demand = &demandView{By: "This page", Usernames: usernames(wanted), Recent: true}
			why.offerOnly(wanted, intent)
		}
	case intent == signin.Link:
		why.Username = v.signedInAs().Username
	}
	if request != nil {
		err = p.noteRequirement(v, request, intent, &why)
	}
	if short := p.shortfallOf(v, request); err == nil && short != nil && (why.RequiredBy == "" || intent == signin.Enter) {
		err = p.noteDemand(v, short, intent, &why)
	}
	return why, err
}

func (p *Pages) noteRequirement(v *visitor, request *authorize.Request, intent signin.Intent, why *purpose) error {
	var by *registry.Client
	switch intent {
	case signin.Enter:
		clients := []*registry.Client{request.Client}
		for _, need := range request.Needs {
			if !need.Optional {
				clients = append(clients, need.Server)
			}
		}
		if at := slices.IndexFunc(clients, func(c *registry.Client) bool { return len(c.RequiredProviders) > 0 }); at >= 0 {
			by, why.preferred = clients[at], clients[at].RequiredProviders
		}
	case signin.Link, signin.BeforeLink:
		step, plan, err := p.Authorizer.Decide(v.Context(), request, v.person(nil))
		if err != nil || step != authorize.LinkIdentity {
			return err
		}
		unmet := plan.Unmet()
		if intent == signin.Link {
			why.only = unmet.By.RequiredProviders
		}
		why.RequiredBy = unmet.By.Name
		why.RequiredFrom, err = p.wantedFrom(v, unmet)
		return err
	}
	if by == nil {
		return nil
	}
	var err error
	why.RequiredBy = by.Name
	why.RequiredFrom, err = p.providerNames(v, by.RequiredProviders)
	return err
}

func (p *Pages) providerNames(v *visitor, ids []string) ([]string, error) {
	providers, err := p.Directory.Providers(v.Context(), ids)
	names := make([]string, len(providers))
	for i, provider := range providers {
		names[i] = provider.Name
	}
	return names, err
}

// accepts reports whether signing in at a provider would serve the purpose.
func (why purpose) accepts(provider *identity.Listing) bool {
	return why.only == nil || provider.Among(why.only)
}
