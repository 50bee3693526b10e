package web

import (
	"cmp"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type stepUpView struct {
	Purpose purpose
	AskedBy string
	Person  personView
	Fields  map[string][]string
	// Form is nil if the account has no factor, and Provider is empty unless it can be asked for one.
	Form     *factorForm
	Provider string
}

// offerSecondFactor is the step at which askedBy needs a second factor with who's sign-in, which had none.
func (p *Pages) offerSecondFactor(v *visitor, askedBy string, who *identity.Identity) (edge.Reply, error) {
	return p.stepUpPage(v, signin.StepUp{IdentityID: who.ID, AskedBy: askedBy}, nil)
}

func (p *Pages) stepUpPage(v *visitor, asked signin.StepUp, failure error) (edge.Reply, error) {
	who := v.signedInWith(asked.IdentityID)
	if who == nil {
		return p.chooser(v, signin.Enter, failure)
	}
	why, err := p.purposeOf(v, signin.Enter)
	if err != nil {
		return edge.Reply{}, err
	}
	fields := url.Values{"identity": {who.ID}, "asked_by": {asked.AskedBy}}
	view := stepUpView{Purpose: why, AskedBy: asked.AskedBy, Person: viewPerson(who), Fields: fields}
	if view.Form, err = p.askForFactor(v, v.account.ID, secondFactorPath+"/step-up", fields); err != nil {
		return edge.Reply{}, err
	}
	if signIn, _ := v.browser.Session.Authentications.Of(who.ID); view.Form != nil {
		view.Form.CodeUsed = signin.ByRecoveryCodeAlone(signIn)
	}
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	if err != nil {
		return edge.Reply{}, err
	}
	canAsk, err := p.SignIn.CanVouchForMFA(v.Context(), provider)
	if canAsk {
		view.Provider = provider.Name
	}
	return show(p, v, "step-up", view, explained(v, failure)), err
}

// signedInWith returns nil unless that very identity has signed in in this browser.
func (v *visitor) signedInWith(identityID string) *identity.Identity {
	if v.account == nil || !v.browser.Session.Authentications.Has(identityID) {
		return nil
	}
	return v.account.Identity(identityID)
}

// withStepUp runs a step for the sign-in that the form names. If it fails, the offer is made again.
func (p *Pages) withStepUp(step func(*visitor, signin.StepUp, *identity.Identity) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		asked := signin.StepUp{IdentityID: v.param("identity"), AskedBy: shorten(v.line("asked_by"))}
		who := v.signedInWith(asked.IdentityID)
		if who == nil || v.restarted {
			return p.toStep(v, continuePath, "notice", noticeRestarted), nil
		}
		reply, err := step(v, asked, who)
		if err != nil {
			return p.stepUpPage(v, asked, err)
		}
		return reply, nil
	}
}

func (p *Pages) submitStepUp(v *visitor, _ signin.StepUp, who *identity.Identity) (edge.Reply, error) {
	return p.toStep(v, continuePath), p.keepSession(v, func() error { return p.SignIn.StepUp(v.Context(), v.flow, &v.browser, who, v.factorAnswer()) })
}

// stepUpAtProvider demands a new sign-in, or the provider might answer from the very session that fell short.
func (p *Pages) stepUpAtProvider(v *visitor, asked signin.StepUp, who *identity.Identity) (edge.Reply, error) {
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	if err != nil {
		return edge.Reply{}, err
	}
	if canAsk, err := p.SignIn.CanVouchForMFA(v.Context(), provider); !canAsk {
		return edge.Reply{}, cmp.Or(err, error(refusal.New(refusal.InvalidRequest, "%s cannot be asked for a second factor.", provider.Name)))
	}
	visit := signin.Visit{Intent: signin.Enter, AccountID: v.account.ID, StepUp: &asked, Limited: true}
	location, err := p.SignIn.BeginVisit(v.Context(), v.flow, provider, visit)
	return edge.Redirect(location), err
}
