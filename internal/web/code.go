package web

import (
	"errors"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// The pages that mail a code, and the one that takes it. Only a POST sends or
// spends one, and the message has no link for a mail scanner to open.

func (p *Pages) submitEmail(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	err := p.SignIn.BeginEmail(v.Context(), v.flow, provider, v.attempt())
	if held, ok := errors.AsType[*signin.HeldElsewhere](err); ok && held.Holder.Enabled {
		return p.toStep(v, chooserPath, "intent", string(intent), "q", held.Address, "notice", "held"), nil
	}
	if err != nil {
		return p.ownForm(v, intent, provider, err)
	}
	return p.toCode(v, intent, provider, ""), nil
}

func (p *Pages) toCode(v *visitor, intent signin.Intent, provider *identity.Provider, notice string) edge.Reply {
	return p.toStep(v, codePath, "provider", provider.Slug, "intent", string(intent), "notice", notice)
}

type forgotView struct {
	Intent, Username string
	Provider         providerChoice
}

func (p *Pages) showForgot(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	return p.forgotForm(v, intent, provider, nil), nil
}

func (p *Pages) forgotForm(v *visitor, intent signin.Intent, provider *identity.Provider, failure error) edge.Reply {
	view := forgotView{Intent: string(intent), Username: v.Posted.Get("username"), Provider: choiceOf(provider)}
	return show(p, v, "forgot", view, explained(v, failure))
}

func (p *Pages) submitForgot(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	if err := p.SignIn.BeginReset(v.Context(), v.flow, provider, v.attempt()); err != nil {
		return p.forgotForm(v, intent, provider, err), nil
	}
	return p.toCode(v, intent, provider, ""), nil
}

type codeView struct {
	Intent, Errand, Provider string
	// Address is empty for a reset, where whoever is asking may not be told it.
	Name, Address, Code string
	MinLength, Minutes  int
}

// withCode runs a step about the code that the flow is waiting for. If it is not, the code has most likely just been used.
func (p *Pages) withCode(step func(*visitor, signin.Intent, *identity.Provider) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return p.withProvider(func(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
		switch {
		case v.restarted:
			return p.toStep(v, continuePath, "notice", noticeRestarted), nil
		case v.flow.Mailed == nil || v.flow.Mailed.ProviderID != provider.ID:
			return p.toStep(v, continuePath), nil
		}
		return step(v, intent, provider)
	})
}

func (p *Pages) showCode(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	return p.codeForm(v, intent, provider, nil), nil
}

func (p *Pages) codeForm(v *visitor, intent signin.Intent, provider *identity.Provider, failure error) edge.Reply {
	mailed := v.flow.Mailed
	view := codeView{
		Intent: string(intent), Errand: string(mailed.Errand), Provider: provider.Slug, Name: mailed.Name, Code: v.Posted.Get("code"),
		MinLength: local.MinPasswordLength, Minutes: int(signin.CodeLifetime.Minutes()),
	}
	if mailed.Errand != signin.ResetPassword {
		view.Address = mailed.Address
	}
	return show(p, v, "code", view, explained(v, failure))
}

func (p *Pages) resendCode(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	if err := p.SignIn.ResendCode(v.Context(), v.flow, provider, v.attempt()); err != nil {
		return p.codeForm(v, intent, provider, err), nil
	}
	return p.toCode(v, intent, provider, "resent"), nil
}

func (p *Pages) submitCode(v *visitor, intent signin.Intent, provider *identity.Provider) (edge.Reply, error) {
	attempt, code := v.attempt(), v.param("code")
	attempt.Username = v.flow.Mailed.Name
	var assertion connector.Assertion
	var err error
	switch v.flow.Mailed.Errand {
	case signin.SignInByMail:
		assertion, err = p.SignIn.FinishEmail(v.Context(), v.flow, v.device, code)
	case signin.ResetPassword:
		assertion, err = p.SignIn.FinishReset(v.Context(), v.flow, provider, attempt, code)
	case signin.VerifyAddress:
		if err = p.SignIn.FinishVerification(v.Context(), v.flow, v.browser.Session, provider, v.device, code); err == nil {
			return p.toStep(v, continuePath, "notice", "verified"), nil
		}
	}
	switch {
	case err != nil && v.flow.Mailed != nil:
		return p.codeForm(v, intent, provider, err), nil
	case err != nil:
		return p.ownForm(v, intent, provider, err)
	}
	return p.arriveByOwnForm(v, intent, provider, attempt, assertion)
}

type addressView struct {
	Person       personView
	Address      string
	Passwordless bool
}

func (p *Pages) showAddress(v *visitor, who *identity.Identity) (edge.Reply, error) {
	return p.addressForm(v, who, who.Profile.Email, nil)
}

func (p *Pages) addressForm(v *visitor, who *identity.Identity, address string, failure error) (edge.Reply, error) {
	passwordless, err := p.confirmPasswordless(v, who)
	if err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, v, "identities", "address", addressView{Person: viewPerson(who), Address: address, Passwordless: passwordless}, failure)
}

func (p *Pages) changeAddress(v *visitor, who *identity.Identity) (edge.Reply, error) {
	owner := v.attempt()
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	if err == nil {
		owner.Username, err = p.SignIn.ConfirmOwner(v.Context(), v.browser.Session, provider, who, owner)
	}
	if err == nil {
		err = p.startFlow(v, signin.Goal{Return: withQuery(identitiesPath, wayBackParameters(v))})
	}
	if err == nil {
		err = p.SignIn.BeginVerification(v.Context(), v.flow, provider, owner, v.param("email"))
	}
	if err != nil {
		return p.addressForm(v, who, v.param("email"), err)
	}
	return p.toCode(v, signin.Enter, provider, ""), nil
}
