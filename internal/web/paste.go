package web

import (
	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type pasteView struct {
	// Code is empty if there is none to show, and Why then says why.
	Code, App, Why string
	Minutes        int
}

func (p *Pages) pastePageURL() string { return p.Issuer.String() + authorize.PastePagePath }

// pastePage shows a code only to the account that it was issued to. Otherwise a
// link could have someone sign their program in as a stranger.
func (p *Pages) pastePage(v *visitor) (edge.Reply, error) {
	view := pasteView{Minutes: int(grant.CodeLifetime.Minutes())}
	clientID, accountID, err := p.Grants.PendingCode(v.Context(), v.param("code"))
	switch description := v.param("error_description"); {
	case err != nil && refusal.As(err) == nil:
		return edge.Reply{}, err
	case v.param("error") == string(refusal.AccessDenied):
		view.Why = "You did not allow the request, so the program has no access."
	case v.param("error") != "" && v.param("seal") == p.sealOf(description):
		view.Why = "The program's request was refused. " + description
	case err != nil:
		view.Why = "This code has been used, or has expired."
	case v.account == nil || v.account.ID != accountID:
		view.Why = "This code was not issued to the account that is signed in in this browser."
	default:
		app, err := p.Registry.AnyClient(v.Context(), clientID)
		if app == nil {
			return edge.Reply{}, err
		}
		view.Code, view.App = v.param("code"), app.Name
	}
	reply := show(p, v, "auth-code", view)
	v.ReplyHeader.Set("Referrer-Policy", "no-referrer")
	return reply, nil
}
