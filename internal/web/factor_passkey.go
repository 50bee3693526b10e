package web

import (
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// The pages on which a passkey is a local identity's whole sign-in.

func (p *Pages) submitPasskey(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	reply, err := p.arriveBy(v, intent, provider, func() error {
		return p.SignIn.ArriveByPasskey(v.Context(), v.flow, &v.browser, intent, provider, v.factorAnswer())
	})
	if err != nil {
		return p.ownForm(v, intent, provider, err)
	}
	return reply, nil
}

type lostPasskeyView struct {
	Purpose  purpose
	Provider providerChoice
	Username string
}

func (p *Pages) showLostPasskey(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	return p.lostPasskeyForm(v, intent, provider, nil)
}

func (p *Pages) lostPasskeyForm(v *visitor, intent signin.Intent, provider *identity.Provider, failure error) (edge.Reply, error) {
	why, err := p.purposeOf(v, intent)
	return show(p, v, "lost-passkey", lostPasskeyView{Purpose: why, Provider: choiceOf(provider), Username: v.Posted.Get("username")}, explained(v, failure)), err
}

func (p *Pages) submitLostPasskey(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	reply, err := p.arriveBy(v, intent, provider, func() error {
		return p.SignIn.ArriveByRecoveryCode(v.Context(), v.flow, &v.browser, intent, provider, v.param("username"), v.param("code"))
	})
	if err != nil {
		return p.lostPasskeyForm(v, intent, provider, err)
	}
	return reply, nil
}

type passkeySignUpView struct {
	Purpose  purpose
	Provider providerChoice
	Username string
	// Fields are those of the sign-up form.
	Fields  map[string][]string
	Passkey *passkeyPrompt
}

// beginPasskeySignUp always opens an account of its own. Linking to one would add a factor to it, which the Security page is for.
func (p *Pages) beginPasskeySignUp(v *visitor, provider *identity.Provider) (edge.Reply, error) {
	a := v.applicant()
	prompt, err := viewPrompt(p.SignIn.BeginPasskeySignUp(v.Context(), v.flow, provider, a))
	if err != nil {
		return p.signUpForm(v, signin.Enter, provider, err)
	}
	why, err := p.purposeOf(v, signin.Enter)
	return show(p, v, "passkey-sign-up", passkeySignUpView{
		Purpose: why, Provider: choiceOf(provider), Username: provider.TypedName(a.Username) + "@" + provider.FirstDomain(), Passkey: prompt,
		Fields: url.Values{
			"username": {a.Username}, "invitation": {a.Invitation}, "name": {a.Profile.Name}, "email": {a.Profile.Email}, "organization": {a.Profile.Organization},
		},
	}), err
}

func (p *Pages) finishPasskeySignUp(v *visitor, _ signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	a := v.applicant()
	if who := v.signedInWith(v.flow.SignedIn); who != nil && who.ProviderID == provider.ID && provider.TypedName(who.Username) == provider.TypedName(a.Username) {
		// The page with the recovery codes has been reloaded.
		return p.toStep(v, continuePath), nil
	}
	var codes []string
	_, err := p.arriveBy(v, signin.Enter, provider, func() (err error) {
		codes, err = p.SignIn.FinishPasskeySignUp(v.Context(), v.flow, &v.browser, provider, a, v.factorAnswer())
		return err
	})
	if err != nil {
		return p.signUpForm(v, signin.Enter, provider, err)
	}
	next := withQuery(continuePath, url.Values{"flow": {v.flow.ID}})
	// If no code can be sent now, the address can still be confirmed from the identities page.
	if p.SignIn.CanMail() && p.SignIn.BeginVerification(v.Context(), v.flow, provider, v.attempt(), a.Profile.Email) == nil {
		next = withQuery(codePath, url.Values{"flow": {v.flow.ID}, "provider": {provider.Slug}})
	}
	return show(p, v, "recovery-codes", recoveryCodesView{Codes: codes, Next: next}), nil
}
