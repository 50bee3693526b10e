package web

import (
	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type identitiesView struct {
	Identities []linkedIdentity
	Full       bool
}

type linkedIdentity struct {
	personView
	Email, Organization, Provider, LastSignIn string
	Primary, Private, SignedIn, HasPassword   bool
	// CanConfirm is set if its address can be proved by a mailed code, and Unconfirmed if it has not been.
	CanConfirm, Unconfirmed bool
	// Passwordless is set if it could have a password, and has a passkey instead.
	Passwordless bool
}

func (p *Pages) identities(v *visitor) (edge.Reply, error) {
	view := identitiesView{Full: len(v.account.Identities) >= identity.MaxLinked}
	for _, who := range v.account.Identities {
		provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
		if err != nil {
			return edge.Reply{}, err
		}
		linked := linkedIdentity{
			personView: viewPerson(who), Email: who.Profile.Email, Organization: who.Profile.Organization, Provider: provider.Name,
			Primary: who == v.account.Primary(), Private: who.Private, SignedIn: v.browser.Session.Authentications.Has(who.ID),
			HasPassword: provider.Enabled && provider.Settings.Local != nil,
		}
		if linked.Passwordless, err = p.SignIn.Passwordless(v.Context(), who); err != nil {
			return edge.Reply{}, err
		}
		linked.CanConfirm = linked.HasPassword && p.SignIn.CanMail()
		linked.Unconfirmed = linked.CanConfirm && who.Profile.Email != "" && !who.Profile.EmailVerified
		if !who.AuthenticatedAt.IsZero() {
			linked.LastSignIn = p.ago(who.AuthenticatedAt)
		}
		view.Identities = append(view.Identities, linked)
	}
	return showAccountPage(p, v, "identities", "identities", view, nil)
}

func (p *Pages) startLink(v *visitor) (edge.Reply, error) {
	if err := p.startFlow(v, signin.Goal{Return: withQuery(identitiesPath, wayBackParameters(v))}); err != nil {
		return edge.Reply{}, err
	}
	return p.toStep(v, linkPath), nil
}

// withIdentity runs a page about the identity that the path names. One that is
// not the account's has most likely just been unlinked, by a double click or in another tab.
func (p *Pages) withIdentity(page func(*visitor, *identity.Identity) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		who := v.account.Identity(v.PathValue("id"))
		if who == nil {
			return p.done(v, identitiesPath, "not-linked"), nil
		}
		return page(v, who)
	}
}

type unlinkView struct {
	Person personView
	// Apps know the person by this identity.
	Apps                   []string
	SignsOut, Passwordless bool
}

func (p *Pages) showUnlink(v *visitor, who *identity.Identity) (edge.Reply, error) {
	signIns := v.browser.Session.Authentications
	view := unlinkView{Person: viewPerson(who), SignsOut: len(signIns) == 1 && signIns.Has(who.ID)}
	apps, err := p.appsOf(v, v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, app := range apps {
		if app.identityIDs[who.ID] {
			view.Apps = append(view.Apps, app.Name)
		}
	}
	if view.Passwordless, err = p.SignIn.Passwordless(v.Context(), who); err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, v, "identities", "unlink", view, nil)
}

func (p *Pages) unlink(v *visitor, who *identity.Identity) (edge.Reply, error) {
	var cookie string
	var err error
	endsSession := v.browser.Session.Authentications.Has(who.ID)
	if endsSession {
		cookie, err = p.Sessions.Without(v.Context(), v.browser.Session, who.ID)
	}
	if err == nil {
		err = p.Directory.Unlink(v.Context(), v.account.ID, who.ID)
	}
	if err == nil && endsSession {
		v.setCookie(sessionCookie, cookie, v.browser.Session.ExpiresAt.Sub(p.Now()))
	}
	return p.done(v, identitiesPath, "unlinked"), err
}

type primaryView struct {
	Person  personView
	Current string
}

func (p *Pages) showMakePrimary(v *visitor, who *identity.Identity) (edge.Reply, error) {
	return showAccountPage(p, v, "identities", "primary", primaryView{Person: viewPerson(who), Current: v.account.Primary().Username}, nil)
}

func (p *Pages) makePrimary(v *visitor, who *identity.Identity) (edge.Reply, error) {
	return p.done(v, identitiesPath, "primary"), p.Directory.MakePrimary(v.Context(), v.account.ID, who.ID)
}

func (p *Pages) setPrivacy(v *visitor, who *identity.Identity) (edge.Reply, error) {
	private, notice := v.param("profile") == "hide", "shown"
	if private {
		notice = "hidden"
	}
	return p.done(v, identitiesPath, notice), p.Directory.SetPrivate(v.Context(), v.account.ID, who.ID, private)
}

type changePasswordView struct {
	Person       personView
	MinLength    int
	Passwordless bool
}

func (p *Pages) showChangePassword(v *visitor, who *identity.Identity) (edge.Reply, error) {
	return p.changePasswordForm(v, who, nil)
}

func (p *Pages) changePasswordForm(v *visitor, who *identity.Identity, failure error) (edge.Reply, error) {
	passwordless, err := p.confirmPasswordless(v, who)
	if err != nil {
		return edge.Reply{}, err
	}
	view := changePasswordView{Person: viewPerson(who), MinLength: local.MinPasswordLength, Passwordless: passwordless}
	return showAccountPage(p, v, "identities", "change-password", view, failure)
}

// confirmPasswordless reports whether an identity has no password for a form to ask for. If so, it must sign in again first.
func (p *Pages) confirmPasswordless(v *visitor, who *identity.Identity) (bool, error) {
	passwordless, err := p.SignIn.Passwordless(v.Context(), who)
	if passwordless && !p.SignIn.JustSignedInAs(v.browser.Session, who) {
		err = p.detour(v, signin.Goal{Return: withQuery(v.URL.EscapedPath(), wayBackParameters(v)), Identities: []string{who.ID}})
	}
	return passwordless, err
}

func (p *Pages) changePassword(v *visitor, who *identity.Identity) (edge.Reply, error) {
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	switch {
	case err != nil:
	case v.param("new") != v.param("repeat"):
		err = refusal.New(refusal.InvalidRequest, "The two new passwords differ. Type them again.")
	default:
		err = p.SignIn.ChangePassword(v.Context(), v.browser.Session, provider, who, v.attempt(), v.param("new"))
	}
	if err != nil {
		return p.changePasswordForm(v, who, err)
	}
	return p.done(v, identitiesPath, "password"), nil
}
