package web

import (
	"cmp"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var logoutParameters = []string{"id_token_hint", "client_id", "post_logout_redirect_uri", "state"}

type signedOutView struct{ WayBack *wayBack }

// logout is the Globus page: it signs out without asking, and offers a link onward.
func (p *Pages) logout(v *visitor) (edge.Reply, error) {
	if err := p.signOut(v); err != nil {
		return edge.Reply{}, err
	}
	onward, err := p.wayBack(v)
	return show(p, v, "signed-out", signedOutView{WayBack: onward}), err
}

func (p *Pages) signOut(v *visitor) error {
	if v.account == nil {
		return nil
	}
	if err := p.Sessions.SignOut(v.Context(), v.browser.Session); err != nil {
		return err
	}
	v.setCookie(sessionCookie, "", 0)
	return nil
}

// logoutRequest is an app's request to sign out (OpenID Connect RP-Initiated Logout §2).
type logoutRequest struct {
	app, subject string
	// onward is a registered address, or empty.
	onward string
	// strangers is set if a developer registered it, and not the operator.
	strangers bool
}

func (p *Pages) readLogout(v *visitor) (logoutRequest, error) {
	var hint token.Hint
	if text := v.param("id_token_hint"); text != "" {
		var ours bool
		if hint, ours = token.DecodeHint(p.Keys, p.Issuer.String(), text); !ours {
			return logoutRequest{}, refusal.New(refusal.InvalidRequest, "The app's id_token_hint is not an ID token that was issued here.")
		}
	}
	client, err := p.Registry.Client(v.Context(), cmp.Or(v.param("client_id"), hint.Audience))
	if err != nil {
		return logoutRequest{}, err
	}
	request := logoutRequest{subject: hint.Subject, onward: v.param("post_logout_redirect_uri")}
	switch {
	case client == nil && (request.onward != "" || v.param("client_id") != ""):
		return request, refusal.New(refusal.InvalidRequest, "The app's request does not name a known client, by client_id or id_token_hint.")
	case client == nil:
		return request, nil
	case hint.Audience != "" && hint.Audience != client.ID:
		return request, refusal.New(refusal.InvalidRequest, "The app's id_token_hint was issued to another client.")
	case request.onward != "" && !client.AllowsLogoutRedirect(request.onward):
		return request, refusal.New(refusal.InvalidRequest, "The post_logout_redirect_uri is not one that %s has registered.", client.Name)
	}
	request.app, request.strangers = client.Name, client.SelfRegistered()
	if state := v.param("state"); state != "" && request.onward != "" {
		request.onward = appendQuery(request.onward, url.Values{"state": {state}})
	}
	return request, nil
}

type signOutView struct {
	App    string
	Person personView
	Fields map[string][]string
}

// logoutForApp asks first, unless the app shows that it knows who is signed in.
func (p *Pages) logoutForApp(v *visitor) (edge.Reply, error) {
	request, err := p.readLogout(v)
	if err != nil {
		return edge.Reply{}, err
	}
	if v.account != nil && v.account.Identity(request.subject) == nil {
		return show(p, v, "sign-out", signOutView{App: request.app, Person: viewPerson(v.signedInAs()), Fields: logoutFields(v)}), nil
	}
	if onward, err := url.Parse(request.onward); err == nil && onward.Host != "" && v.account == nil && request.strangers {
		// Nothing shows that this person has ever used the app, so a redirect would be an open one.
		return show(p, v, "signed-out", signedOutView{WayBack: &wayBack{URL: request.onward, Name: onward.Host, Unregistered: true}}), nil
	}
	return p.confirmLogout(v)
}

// logoutForAppByPost turns the request into a GET, which the browser sends its cookies with.
func (p *Pages) logoutForAppByPost(v *visitor) (edge.Reply, error) {
	return p.redirect(authorize.LogoutPath, logoutFields(v)), nil
}

func (p *Pages) confirmLogout(v *visitor) (edge.Reply, error) {
	request, err := p.readLogout(v)
	if err != nil {
		return edge.Reply{}, err
	}
	if request.onward == "" {
		return p.logout(v)
	}
	return edge.Redirect(request.onward), p.signOut(v)
}

func logoutFields(v *visitor) url.Values {
	fields := url.Values{}
	for _, name := range logoutParameters {
		if value := v.param(name); value != "" {
			fields.Set(name, value)
		}
	}
	return fields
}
