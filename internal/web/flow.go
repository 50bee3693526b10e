package web

import (
	"net/url"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

func (p *Pages) startFlow(v *visitor, goal signin.Goal) (err error) {
	v.flow, err = p.SignIn.Start(v.Context(), v.ownDevice(), goal)
	return err
}

// detour has a guard send the browser through a flow, in place of the page.
func (p *Pages) detour(v *visitor, goal signin.Goal) error {
	if err := p.startFlow(v, goal); err != nil {
		return err
	}
	return edge.Instead(p.toStep(v, continuePath, "notice", v.Query.Get("notice")))
}

// resume finds the request's flow. In place of a stale one, or another
// browser's, it starts one to the same goal. It does not redirect to the new
// one, which would never end in a browser that refuses cookies.
func (p *Pages) resume(v *visitor, id string) error {
	flow, current, err := p.SignIn.Resume(v.Context(), v.device, id)
	if err != nil {
		return err
	}
	if v.flow, v.restarted = flow, !current; v.restarted {
		return p.startFlow(v, flow.Goal)
	}
	return nil
}

func (p *Pages) toStep(v *visitor, path string, more ...string) edge.Reply {
	query := url.Values{"flow": {v.flow.ID}}
	for pair := range slices.Chunk(more, 2) {
		if pair[1] != "" {
			query.Set(pair[0], pair[1])
		}
	}
	return p.redirect(path, query)
}

// advance shows whatever the flow needs next, or ends it.
func (p *Pages) advance(v *visitor) (edge.Reply, error) {
	switch goal := v.flow.Goal; {
	case v.flow.Held != nil:
		return p.heldPage(v, nil)
	case v.flow.Merge != nil && v.account != nil:
		return p.showMerge(v)
	case v.flow.Newcomer != nil:
		return p.showNewcomer(v)
	case goal.Authorize != nil:
		return p.authorizeStep(v, goal.Authorize)
	case v.account == nil:
		return p.chooser(v, signin.Enter, nil)
	case goal.Recent && !p.SignIn.CanLink(v.browser.Session), len(goal.Identities) > 0 && !slices.Contains(goal.Identities, v.flow.SignedIn):
		return p.chooser(v, signin.Confirm, nil)
	case goal.Operator != "":
		if signIn, found := v.browser.Session.Authentications.Of(goal.Operator); found && !signIn.MultiFactor() {
			return p.stepUpPage(v, signin.StepUp{IdentityID: goal.Operator, AskedBy: "The operator console"}, nil)
		}
	}
	return p.returnFromFlow(v), nil
}

func (p *Pages) returnFromFlow(v *visitor) edge.Reply {
	address := p.Issuer.String() + v.flow.Goal.Return
	if notice := v.Query.Get("notice"); notice == "linked" || notice == "verified" {
		address = appendQuery(address, url.Values{"notice": {notice}})
	}
	return edge.Redirect(address)
}

// cancel gives up on the flow's goal.
func (p *Pages) cancel(v *visitor) (edge.Reply, error) {
	if v.flow.Goal.Authorize == nil {
		return p.redirect(identitiesPath, returnWayBack(v.flow.Goal)), nil
	}
	request, err := p.Authorizer.Parse(v.Context(), v.flow.Goal.Authorize)
	if err == nil {
		err = refusal.New(refusal.AccessDenied, "The user did not allow the request.")
	}
	return p.refuseApp(v, request, err)
}

// appRequest returns the app's request that the flow is for, or nil.
func (p *Pages) appRequest(v *visitor) (*authorize.Request, error) {
	if v.flow.Goal.Authorize == nil {
		return nil, nil
	}
	return p.Authorizer.Parse(v.Context(), v.flow.Goal.Authorize)
}

// intent reads what the form told the person that signing in would do. It
// reports false if the flow can no longer do that.
func (p *Pages) intent(v *visitor) (signin.Intent, bool) {
	switch intent := signin.Intent(v.param("intent")); intent {
	case signin.Enter, signin.BeforeJoin:
		return intent, true
	case signin.Confirm, signin.BeforeLink:
		return intent, v.account != nil
	case signin.Link:
		// The account may have changed while a stale page stood open.
		return intent, v.account != nil && !v.restarted
	case signin.Join:
		return intent, !v.restarted
	}
	return signin.Enter, false
}

// arrive acts on a provider's word, and sends the browser to what comes next.
func (p *Pages) arrive(v *visitor, intent signin.Intent, provider *identity.Provider, assertion connector.Assertion) (edge.Reply, error) {
	return p.arriveBy(v, intent, provider, func() error {
		return p.SignIn.Arrive(v.Context(), v.flow, &v.browser, intent, provider, assertion)
	})
}

func (p *Pages) arriveBy(v *visitor, intent signin.Intent, provider *identity.Provider, step func() error) (edge.Reply, error) {
	if err := p.keepSession(v, step); err != nil {
		return edge.Reply{}, err
	}
	v.remember(recentCookie, provider.Slug)
	return p.afterSignIn(v, intent), nil
}

func (p *Pages) afterSignIn(v *visitor, intent signin.Intent) edge.Reply {
	switch {
	case v.flow.Held != nil:
	case intent == signin.BeforeLink:
		return p.toStep(v, linkPath)
	case intent == signin.BeforeJoin && v.flow.Newcomer != nil:
		return p.toStep(v, chooserPath, "intent", string(signin.Join))
	case (intent == signin.Link || intent == signin.Join) && v.flow.Merge == nil:
		return p.toStep(v, continuePath, "notice", "linked")
	}
	return p.toStep(v, continuePath)
}

// keepSession runs a step that may sign the browser in, and gives it the cookie if so.
func (p *Pages) keepSession(v *visitor, step func() error) error {
	before := v.browser.Cookie
	err := step()
	if v.browser.Cookie != before {
		v.setCookie(sessionCookie, v.browser.Cookie, p.Sessions.Lifetime())
	}
	return err
}
