package web

import (
	"encoding/base64"
	"errors"
	"html/template"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// authorize answers at once if it can. Only a request that needs the person gets a flow.
func (p *Pages) authorize(v *visitor) (edge.Reply, error) {
	request, err := p.Authorizer.Receive(v.Context(), v.Query)
	if err != nil {
		return p.refuseApp(v, request, err)
	}
	return p.decide(v, request)
}

// authorizeByPost has no cookies to go on, since they are not sent with another
// site's form. It leaves a flow that belongs to no browser, and the GET that
// follows takes up its goal.
func (p *Pages) authorizeByPost(v *visitor) (edge.Reply, error) {
	request, err := p.Authorizer.Receive(v.Context(), v.Posted)
	if err == nil {
		v.flow, err = p.SignIn.Start(v.Context(), "", signin.Goal{Authorize: request.Parameters})
	}
	if err != nil {
		return p.refuseApp(v, request, err)
	}
	return p.toStep(v, continuePath), nil
}

func (p *Pages) authorizeStep(v *visitor, parameters url.Values) (edge.Reply, error) {
	request, err := p.Authorizer.Parse(v.Context(), parameters)
	if err != nil {
		return p.refuseApp(v, request, err)
	}
	return p.decide(v, request)
}

func (p *Pages) decide(v *visitor, request *authorize.Request) (edge.Reply, error) {
	v.ClientID = request.Client.ID
	step, plan, err := p.Authorizer.Decide(v.Context(), request, v.person(nil))
	switch {
	case err != nil:
		return p.refuseApp(v, request, err)
	case step == authorize.Approve:
		return p.approve(v, request, plan, nil)
	case v.flow == nil:
		return p.carryOn(v, request.Parameters)
	case step == authorize.SignIn:
		return p.chooser(v, signin.Enter, nil)
	case step == authorize.SelectAccount:
		return show(p, v, "select-account", selectAccountView{App: request.Client.Name, Account: v.account.ID, Person: viewPerson(v.signedInAs())}), nil
	case step == authorize.LinkIdentity:
		return p.showLink(v)
	case step == authorize.StepUp:
		return p.stepUp(v, p.Authorizer.Shortfall(request, v.person(nil)))
	}
	return p.showConsent(v, request, plan)
}

// carryOn starts a flow for a request.
func (p *Pages) carryOn(v *visitor, parameters url.Values) (edge.Reply, error) {
	if err := p.startFlow(v, signin.Goal{Authorize: parameters}); err != nil {
		return edge.Reply{}, err
	}
	return p.toStep(v, continuePath), nil
}

func (v *visitor) person(choices map[string]string) authorize.Person {
	person := authorize.Person{Session: v.browser.Session, Account: v.account, Choices: choices}
	if v.flow != nil && v.account != nil {
		// Another tab may have changed who is signed in since.
		person.JustSignedIn = v.browser.Session.Authentications.Has(v.flow.SignedIn)
		person.Began = v.flow.StartedAt
		for _, signIn := range v.browser.Session.Authentications {
			if signIn.IdentityID == v.flow.SignedIn || slices.Contains(v.flow.Earlier, signIn.IdentityID) || signIn.At.After(person.Began) {
				person.SignedInAs = append(person.SignedInAs, signIn.IdentityID)
			}
		}
		person.Selected = v.flow.SelectedAccount == v.account.ID
	}
	return person
}

type selectAccountView struct {
	App, Account string
	Person       personView
}

func (p *Pages) selectAccount(v *visitor) (edge.Reply, error) {
	v.flow.SelectedAccount = v.param("account")
	return p.toStep(v, continuePath), p.SignIn.Save(v.Context(), v.flow)
}

func (p *Pages) approve(v *visitor, request *authorize.Request, plan *consent.Plan, answer *authorize.Answer) (edge.Reply, error) {
	response, err := p.Authorizer.Approve(v.Context(), request, v.browser.Session, plan, answer)
	switch {
	case errors.Is(err, authorize.ErrChanged) && v.flow == nil:
		return p.carryOn(v, request.Parameters)
	case errors.Is(err, authorize.ErrChanged):
		return p.toStep(v, continuePath, "notice", noticeChanged), nil
	case err != nil:
		return p.refuseApp(v, request, err)
	case request.UserCode != "":
		return p.redirect(deviceDonePath, url.Values{"outcome": {deviceAllowed}}), nil
	}
	return p.answerApp(v, request, response), nil
}

// refuseApp tells the app why it has no code. With no request there is no
// address to trust, and the person is told instead. So they are of our own
// faults, which reloading the page may cure.
func (p *Pages) refuseApp(v *visitor, request *authorize.Request, err error) (edge.Reply, error) {
	if request == nil || refusal.As(err) == nil || refusal.Is(err, refusal.TooManyRequests) {
		return edge.Reply{}, err
	}
	if request.UserCode != "" {
		return p.refuseDevice(v, request, err)
	}
	response := p.Authorizer.Refusal(request, v.Refused(err))
	if request.RedirectURI == p.Issuer.String()+authorize.PastePagePath {
		response.Set("seal", p.sealOf(response.Get("error_description")))
	}
	return p.answerApp(v, request, response), nil
}

// sealOf lets a page know that words in its address are our own.
func (p *Pages) sealOf(words string) string {
	return base64.RawURLEncoding.EncodeToString(p.Keys.Digest("our own words", words)[:12])
}

type formPostView struct {
	App    string
	Action template.URL
	Fields map[string][]string
}

func (p *Pages) answerApp(v *visitor, request *authorize.Request, response url.Values) edge.Reply {
	switch request.Mode {
	case authorize.ModeFragment:
		return edge.Redirect(request.RedirectURI + "#" + response.Encode())
	case authorize.ModeFormPost:
		action := template.URL(request.RedirectURI) //nolint:gosec // It is registered, and may have an installed app's own scheme.
		reply := render(v.Request, "form-post", newFrame(p, formPostView{App: request.Client.Name, Action: action, Fields: response}, p.brandFor(v.Context(), request.Client.ID)))
		// An app may renew its sign-in in a hidden frame, and there is nothing here to be tricked into clicking.
		v.ReplyHeader.Set("Content-Security-Policy", contentPolicy)
		v.ReplyHeader.Del("X-Frame-Options")
		v.ReplyHeader.Set("Referrer-Policy", "origin")
		return reply
	}
	return edge.Redirect(appendQuery(request.RedirectURI, response))
}

// appendQuery keeps the query that an address already has (RFC 6749 §3.1.2).
func appendQuery(address string, query url.Values) string {
	switch {
	case len(query) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + query.Encode()
	}
	return address + "?" + query.Encode()
}
