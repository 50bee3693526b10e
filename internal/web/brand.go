package web

import (
	"cmp"
	"context"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const brandingPath = "/v2/web/branding/"

// brand is how one page looks. Logo and Style are paths, and empty for the built-in ones.
type brand struct {
	Name, Logo, Style string
	Links             []brandLink
	// Community is set if the look is a client's. The footer then says whose service this is.
	Community bool
}

type brandLink struct{ Text, URL string }

// brandedClient is the app that the page is for. In a flow only the flow
// counts, so that one app cannot borrow another's look for its consent page.
func (v *visitor) brandedClient() string {
	from := v.Query
	if v.flow != nil {
		if from = v.flow.Goal.Authorize; from == nil {
			from = returnWayBack(v.flow.Goal)
		}
	}
	return cmp.Or(from.Get("client_id"), from.Get("client"))
}

// brandFor gives the built-in look when the database cannot say: a page is no worse for that.
func (p *Pages) brandFor(ctx context.Context, clientID string) brand {
	shown := brand{Name: p.SiteName}
	look, _ := p.Looks.Look(ctx, branding.Site)
	if client, _ := p.Registry.Client(ctx, clientID); client != nil {
		if own, _ := p.Looks.Look(ctx, client.Registration().ID); own != nil {
			look, shown.Community = own, true
		}
	}
	if look == nil {
		return shown
	}
	version := url.Values{"v": {look.Version}}
	shown.Name, shown.Style = cmp.Or(look.Name, p.SiteName), p.Issuer.Path+withQuery(brandingPath+look.ID+"/style.css", version)
	if len(look.Logo) > 0 {
		shown.Logo = p.Issuer.Path + withQuery(brandingPath+look.ID+"/logo", version)
	}
	for _, link := range look.Links {
		shown.Links = append(shown.Links, brandLink(link))
	}
	return shown
}

func (p *Pages) serveBranding(r *edge.Request, _ struct{}) (edge.Reply, error) {
	var look *branding.Look
	var err error
	if id, ok := registry.CanonicalID(r.PathValue("id")); ok || r.PathValue("id") == branding.Site {
		if look, err = p.Looks.Look(r.Context(), cmp.Or(id, branding.Site)); err != nil {
			return edge.Reply{}, err
		}
	}
	file := r.PathValue("file")
	if look == nil || file != "style.css" && (file != "logo" || len(look.Logo) == 0) {
		return edge.Reply{}, refusal.New(refusal.NotFound, "There is nothing at this address.")
	}
	if r.Query.Get("v") == look.Version {
		r.ReplyHeader.Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	if file == "style.css" {
		return edge.File("text/css; charset=utf-8", look.Style()), nil
	}
	// An SVG that is opened by itself could otherwise run scripts as this site.
	r.ReplyHeader.Set("Content-Security-Policy", "sandbox; default-src 'none'; style-src 'unsafe-inline'")
	return edge.File(look.LogoType(), look.Logo), nil
}
