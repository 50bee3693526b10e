package web

import (
	"cmp"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// chooseProvider sends the browser to the provider's page, or to our form for it.
func (p *Pages) chooseProvider(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	ways, err := p.SignIn.Ways(v.Context(), provider)
	switch {
	case err != nil:
		return p.chooser(v, intent, err)
	case ways.Password || ways.Code:
		return p.toStep(v, passwordPath, "provider", provider.Slug, "intent", string(intent), "hint", v.param("hint")), nil
	}
	return p.visitProvider(v, intent, provider)
}

func (p *Pages) visitProvider(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	visit, err := p.planVisit(v, intent, provider)
	if err != nil {
		return edge.Reply{}, err
	}
	location, err := p.SignIn.BeginVisit(v.Context(), v.flow, provider, visit)
	if err != nil {
		return p.chooser(v, intent, err)
	}
	return edge.Redirect(location), nil
}

func (p *Pages) planVisit(v *visitor, intent signin.Intent, provider *identity.Provider) (signin.Visit, error) {
	// Whatever changes links must be a new sign-in, and not the provider's memory of one.
	visit := signin.Visit{Intent: intent, Limited: intent != signin.Enter || v.flow.Goal.Recent, LoginHint: v.param("hint")}
	if v.account != nil {
		visit.AccountID = v.account.ID
		// Someone who is signed in here, and signs in again, probably means to be someone else there.
		visit.SelectAccount = !intent.Confirms() && len(v.account.From([]string{provider.ID})) > 0
	}
	request, err := p.appRequest(v)
	visit.WantsMFA = request != nil && slices.ContainsFunc(request.Demands, func(d authorize.Demand) bool { return d.MultiFactor })
	if err != nil || request == nil || intent != signin.Enter {
		return visit, err
	}
	visit.MaxAge, visit.Limited = request.Freshness()
	visit.LoginHint = cmp.Or(visit.LoginHint, request.Parameters.Get("login_hint"))
	visit.SelectAccount = request.Prompted(authorize.PromptSelectAccount) || visit.SelectAccount && !visit.Limited
	return visit, nil
}
