package web

import (
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/ticket"
)

// OperatorLinkURL is the link that makes its opener an operator.
func OperatorLinkURL(issuer, secret string) string {
	return issuer + withQuery(operatorLinkPath, url.Values{"ticket": {secret}})
}

// openOperatorLink moves the ticket into a cookie. A flow's goal would not do:
// any provider that the person signs in at learns the flow's id.
func (p *Pages) openOperatorLink(v *visitor) (edge.Reply, error) {
	if secret := v.param("ticket"); secret != "" {
		if err := p.SignIn.CheckOperatorLink(v.Context(), secret); err != nil {
			return edge.Reply{}, err
		}
		v.setCookie(operatorCookie, secret, ticket.Operator.Lifetime)
		return p.redirect(operatorLinkPath, nil), nil
	}
	if err := p.SignIn.CheckOperatorLink(v.Context(), v.cookie(operatorCookie)); err != nil {
		return edge.Reply{}, err
	}
	if err := p.requireAccount(v); err != nil {
		return edge.Reply{}, err
	}
	return show(p, v, "operator-link", viewPerson(v.signedInAs())), nil
}

func (p *Pages) becomeOperator(v *visitor) (edge.Reply, error) {
	who := v.signedInAs()
	if who.ID != v.param("identity") {
		return p.done(v, operatorLinkPath, noticeChanged), nil
	}
	if err := p.SignIn.BecomeOperator(v.Context(), v.cookie(operatorCookie), who); err != nil {
		// After a double click, the ticket has gone to this very person.
		if operators, _ := p.Directory.OperatorAmong(v.Context(), []string{who.ID}); len(operators) == 0 {
			return edge.Reply{}, err
		}
	}
	v.setCookie(operatorCookie, "", 0)
	return p.done(v, operatorPath, "operator"), nil
}
