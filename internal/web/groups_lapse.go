package web

import (
	"errors"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const groupSignInPath = groupsPath + "/sign-in"

// lapseView says which sign-in a high-assurance group wants, and is the form that leads to it.
type lapseView struct {
	Group, Within string
	Identities    []lapsedIdentity
	// Action, CSRF and Return are here because a part of a template cannot see its page's frame.
	Action, CSRF, Return string
	// Interrupted is set if a form was sent, and not acted on.
	Interrupted bool
}

type lapsedIdentity struct {
	ID, Username string
	// SignedIn is empty for one that is merely linked.
	SignedIn string
}

// lapseBehind returns nil unless err is a refusal that a sign-in would cure.
func lapseBehind(err error) *groups.Lapse {
	refused := refusal.As(err)
	if refused == nil {
		return nil
	}
	lapse, _ := errors.AsType[*groups.Lapse](refused.Cause)
	return lapse
}

// belongsOnForm reports whether there is no failure, or one that is shown above the form that caused it.
func belongsOnForm(failure error) bool {
	return failure == nil || refusal.As(failure) != nil && lapseBehind(failure) == nil
}

func (p *Pages) viewLapse(v *visitor, lapse *groups.Lapse) *lapseView {
	if lapse == nil {
		return nil
	}
	query := maps.Clone(v.Query)
	query.Del("notice")
	// These two are not pages, so the way back is to the page that offers them.
	page := strings.TrimSuffix(strings.TrimSuffix(v.URL.EscapedPath(), "/cancel"), ".csv")
	view := &lapseView{
		Group: lapse.Group.Name, Within: lapse.Within(), Interrupted: v.Method == http.MethodPost,
		Action: p.Issuer.EscapedPath() + groupSignInPath, CSRF: p.formToken(v.ownDevice()), Return: withQuery(page, query),
	}
	for _, who := range lapse.Identities {
		shown := lapsedIdentity{ID: who.ID, Username: who.Username}
		for _, signIn := range v.browser.Session.Authentications {
			if signIn.IdentityID == who.ID {
				shown.SignedIn = p.ago(signIn.At)
			}
		}
		view.Identities = append(view.Identities, shown)
	}
	return view
}

// askSignIn stands in for a page that a lapse keeps from the visitor.
func (p *Pages) askSignIn(v *visitor, section string, lapse *groups.Lapse) (edge.Reply, error) {
	reply, err := showAccountPage(p, v, section, "group-sign-in", p.viewLapse(v, lapse), nil)
	return reply.WithStatus(http.StatusForbidden), err
}

// signInForGroup leads to a new sign-in with one identity, and back.
func (p *Pages) signInForGroup(v *visitor) (edge.Reply, error) {
	const longest = 8 << 10
	id, back := v.param("identity"), v.param("return")
	if v.account.Identity(id) == nil {
		return p.groupRefused(v, refusal.New(refusal.Forbidden, "That identity is not one of yours."))
	}
	if _, err := url.Parse(back); err != nil || len(back) > longest || !strings.HasPrefix(back, groupsPath) && !strings.HasPrefix(back, developersPath) {
		back = groupsPath
	}
	if err := p.startFlow(v, signin.Goal{Return: back, Identities: []string{id}}); err != nil {
		return edge.Reply{}, err
	}
	return p.toStep(v, continuePath), nil
}
