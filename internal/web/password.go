package web

import (
	"cmp"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type ownFormView struct {
	Purpose           purpose
	Provider          providerChoice
	Username, Contact string
	// HasOthers is set if there are other providers to go back to.
	HasOthers bool
	// CanVisit is set if the provider has a page of its own as well.
	CanVisit, CanSignUp, CanReset bool
	// Passkey is nil unless one could be the whole sign-in.
	Passkey *passkeyPrompt
}

func (p *Pages) showOwnForm(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	return p.ownForm(v, intent, provider, nil)
}

// ownForm is our page for a provider that has none: it asks for a password, or for an address to mail a code to.
func (p *Pages) ownForm(v *visitor, intent signin.Intent, provider *identity.Provider, failure error) (edge.Reply, error) {
	ways, err := p.SignIn.Ways(v.Context(), provider)
	if err == nil && !ways.Password && !ways.Code {
		err = refusal.New(refusal.NotFound, "%s does not take a password here.", provider.Name)
	}
	if err != nil {
		return p.chooser(v, intent, err)
	}
	o, err := p.offerFor(v, intent)
	view := ownFormView{
		Purpose: o.why, Provider: choiceOf(provider), Contact: provider.Contact, HasOthers: o.hasSeveral(), CanVisit: ways.Visit,
		CanSignUp: signin.SignUpMode(provider) == config.SignUpOpen && (intent == signin.Enter || intent == signin.Link),
		CanReset:  provider.Settings.Local != nil && p.SignIn.CanMail(),
	}
	hint := cmp.Or(v.Query.Get("hint"), o.why.loginHint)
	if _, domain := identity.Split(hint); (domain == "") != ways.Code || slices.Contains(provider.Domains, domain) {
		view.Username = provider.TypedName(hint)
	}
	view.Username = cmp.Or(v.Posted.Get("username"), view.Username)
	if ways.Code {
		return show(p, v, "email", view, explained(v, failure)), err
	}
	if err == nil && provider.Settings.Local != nil && p.Factors.WhyNoPasskeys() == nil {
		view.Passkey, err = viewPrompt(p.Factors.AskForAnyPasskey(v.flow.ID))
	}
	return show(p, v, "password", view, explained(v, failure)), err
}

func (v *visitor) attempt() signin.Attempt {
	return signin.Attempt{Username: v.param("username"), Password: v.param("password"), Device: v.device, Marks: v.cookieList(marksCookie)}
}

func (p *Pages) submitPassword(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	if ways, err := p.SignIn.Ways(v.Context(), provider); err != nil || !ways.Password {
		return p.ownForm(v, intent, provider, err)
	}
	assertion, err := p.SignIn.VerifyPassword(v.Context(), provider, v.attempt())
	if err != nil {
		return p.ownForm(v, intent, provider, err)
	}
	return p.arriveByOwnForm(v, intent, provider, v.attempt(), assertion)
}

// arriveByOwnForm also marks the browser as one that has proved itself under that name.
func (p *Pages) arriveByOwnForm(v *visitor, intent signin.Intent, provider *identity.Provider, attempt signin.Attempt,
	assertion connector.Assertion,
) (edge.Reply, error) {
	v.remember(marksCookie, p.SignIn.Mark(provider, attempt))
	reply, err := p.arrive(v, intent, provider, assertion)
	if err != nil {
		return p.ownForm(v, intent, provider, err)
	}
	return reply, nil
}
