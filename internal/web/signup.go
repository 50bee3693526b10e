package web

import (
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type signUpView struct {
	Purpose                             purpose
	Invitation                          string
	Provider                            providerChoice
	Username, Name, Email, Organization string
	MinLength                           int
	CanMail, CanUsePasskey              bool
}

// InvitationURL is the link to send to the person invited.
func InvitationURL(issuer, providerSlug, invitation string) string {
	return issuer + withQuery(invitationPath, url.Values{"provider": {providerSlug}, "invitation": {invitation}})
}

func (p *Pages) openInvitation(v *visitor) (edge.Reply, error) {
	provider, err := p.providerNamed(v, v.param("provider"))
	if err == nil {
		err = p.startFlow(v, signin.Goal{Return: identitiesPath})
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return p.showSignUp(v, signin.Enter, provider)
}

func (p *Pages) showSignUp(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	if err := p.SignIn.MaySignUp(v.Context(), provider, v.param("invitation")); err != nil {
		return edge.Reply{}, err
	}
	return p.signUpForm(v, intent, provider, nil)
}

func (p *Pages) signUpForm(v *visitor, intent signin.Intent, provider *identity.Provider, failure error) (edge.Reply, error) {
	why, err := p.purposeOf(v, intent)
	return show(p, v, "sign-up", signUpView{
		Purpose: why, Invitation: v.param("invitation"), MinLength: local.MinPasswordLength, Provider: choiceOf(provider), CanMail: p.SignIn.CanMail(),
		Username: v.Posted.Get("username"), Name: v.Posted.Get("name"), Email: v.Posted.Get("email"), Organization: v.Posted.Get("organization"),
		CanUsePasskey: intent == signin.Enter && p.Factors.WhyNoPasskeys() == nil,
	}, explained(v, failure)), err
}

func (v *visitor) applicant() signin.Applicant {
	return signin.Applicant{
		Username: v.param("username"), Invitation: v.param("invitation"),
		Profile: local.Profile{Name: v.line("name"), Email: v.line("email"), Organization: v.line("organization")},
	}
}

func (p *Pages) submitSignUp(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	if v.param("with") == "passkey" {
		return p.beginPasskeySignUp(v, provider)
	}
	profile := v.applicant().Profile
	assertion, err := p.SignIn.SignUp(v.Context(), provider, v.attempt(), profile, v.param("invitation"))
	if err != nil {
		return p.signUpForm(v, intent, provider, err)
	}
	v.remember(marksCookie, p.SignIn.Mark(provider, v.attempt()))
	reply, err := p.arrive(v, intent, provider, assertion)
	if err != nil {
		// The username and password now exist, so trying again is a sign-in.
		return p.ownForm(v, intent, provider, err)
	}
	// If no code can be sent now, the address can still be confirmed from the identities page.
	if p.SignIn.CanMail() && p.SignIn.BeginVerification(v.Context(), v.flow, provider, v.attempt(), profile.Email) == nil {
		return p.toCode(v, signin.Enter, provider, ""), nil
	}
	return reply, nil
}
