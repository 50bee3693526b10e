package web

import (
	"errors"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

var noticeFactorLapsed = notice("factor-lapsed", signin.ErrNothingHeld.Description)

// factorForm asks for one of an account's factors.
type factorForm struct {
	// Action is where it goes, with Fields.
	Action string
	Fields map[string][]string
	// Recovering is set if a recovery code has just been tried.
	HasApp, Recovering bool
	// CodeUsed is set if a recovery code was the first factor, and so cannot be the second.
	CodeUsed bool
	// Passkey is nil unless the account has one that can be used. NoPasskeys says why one that it has cannot.
	Passkey    *passkeyPrompt
	NoPasskeys string
}

// askForFactor returns nil for an account that has none.
func (p *Pages) askForFactor(v *visitor, accountID, action string, fields url.Values) (*factorForm, error) {
	all, err := p.Factors.Of(v.Context(), accountID)
	if len(all) == 0 {
		return nil, err
	}
	form := &factorForm{Action: action, Fields: fields, HasApp: len(all.Only(factor.App)) > 0, Recovering: v.Posted.Has("recovering")}
	switch why := refusal.As(p.Factors.WhyNoPasskeys()); {
	case len(all.Only(factor.Passkey)) == 0:
	case why != nil:
		form.NoPasskeys = why.Description
	default:
		form.Passkey, err = viewPrompt(p.Factors.AskForPasskey(v.flow.ID, all))
	}
	return form, err
}

type heldView struct {
	Person personView
	Form   *factorForm
}

// heldPage asks for the second factor that the flow's sign-in waits for.
func (p *Pages) heldPage(v *visitor, failure error) (edge.Reply, error) {
	who, err := p.SignIn.HeldIdentity(v.Context(), v.flow, &v.browser)
	var form *factorForm
	if err == nil {
		form, err = p.askForFactor(v, who.AccountID, secondFactorPath, nil)
	}
	switch {
	case err != nil && !errors.Is(err, signin.ErrNothingHeld):
		return edge.Reply{}, err
	case form == nil:
		v.flow.Held = nil
		return p.toStep(v, continuePath, "notice", noticeFactorLapsed), p.SignIn.Save(v.Context(), v.flow)
	}
	// A password is not enough to be shown the profile.
	return show(p, v, "second-factor", heldView{Person: personView{Username: who.Username}, Form: form}, explained(v, failure)), nil
}

func (p *Pages) submitSecondFactor(v *visitor) (edge.Reply, error) {
	switch {
	case v.restarted:
		return p.toStep(v, continuePath, "notice", noticeRestarted), nil
	case v.flow.Held == nil:
		return p.toStep(v, continuePath), nil
	}
	intent := v.flow.Held.Intent
	err := p.keepSession(v, func() error { return p.SignIn.Release(v.Context(), v.flow, &v.browser, v.factorAnswer()) })
	switch {
	case err == nil:
		return p.afterSignIn(v, intent), nil
	case v.flow.Held != nil:
		return p.heldPage(v, err)
	case v.account == nil && intent != signin.Join:
		intent = signin.Enter
	}
	return p.chooser(v, intent, err)
}

func (p *Pages) leaveHeld(v *visitor) (edge.Reply, error) {
	v.flow.Held = nil
	return p.toStep(v, continuePath), p.SignIn.Save(v.Context(), v.flow)
}
