package web

import (
	"errors"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// maxPostedAnswer is the limit on a SAML response.
const maxPostedAnswer = 2 << 20

var errUnasked = refusal.New(refusal.NotFound,
	"This sign-in was not begun here. Go to the app that you want to use, and sign in from there.")

// callback is where a provider sends the browser back.
func (p *Pages) callback(v *visitor) (edge.Reply, error) {
	if err := p.resume(v, signin.FlowOfAnswer(v.Query)); err != nil {
		return edge.Reply{}, err
	}
	if v.restarted {
		return p.toStep(v, continuePath, "notice", noticeRestarted), nil
	}
	back, err := p.SignIn.FinishVisit(v.Context(), v.flow, v.PathValue("slug"), v.Query)
	if errors.Is(err, signin.ErrUnknownVisit) {
		// Back, or a reload: the answer has been used, and the flow knows what came of it.
		return p.toStep(v, continuePath), nil
	}
	if (back.Intent == signin.Link || back.Intent.Confirms()) && (v.account == nil || v.account.ID != back.AccountID) {
		return p.chooser(v, signin.Enter, refusal.New(refusal.Forbidden, "The account signed in here changed while you were away, so nothing was linked."))
	}
	var reply edge.Reply
	if err == nil {
		reply, err = p.arrive(v, back.Intent, back.Provider, back.Assertion)
	}
	if err != nil && back.StepUp != nil {
		return p.stepUpPage(v, *back.StepUp, err)
	}
	if err != nil {
		return p.chooser(v, back.Intent, err)
	}
	return reply, nil
}

// callbackByPost has no cookies to go on. The GET that it redirects to has them.
func (p *Pages) callbackByPost(v *visitor) (edge.Reply, error) {
	location, err := p.SignIn.TakePosted(v.Context(), v.PathValue("slug"), v.Posted)
	return p.onward(v.Posted, location, err)
}

// takeCertificate may be on another host or port than the issuer, and so uses no cookies either.
func (p *Pages) takeCertificate(v *visitor) (edge.Reply, error) {
	shown := signin.Shown{TLS: v.TLS}
	if v.FromProxy {
		shown.ProxyHeader = v.Header
	}
	// A connection that is kept would go on vouching for a smart card that has been removed.
	v.ReplyHeader.Set("Connection", "close")
	location, err := p.SignIn.TakeCertificate(v.Context(), v.PathValue("slug"), v.Query, shown)
	return p.onward(v.Query, location, err)
}

func (p *Pages) onward(answer url.Values, location string, err error) (edge.Reply, error) {
	if !errors.Is(err, signin.ErrUnknownVisit) {
		return edge.Redirect(location), err
	}
	const flowIDLength = 26
	if flow := signin.FlowOfAnswer(answer); len(flow) == flowIDLength {
		return p.redirect(continuePath, url.Values{"flow": {flow}}), nil
	}
	return edge.Reply{}, errUnasked
}

// SAMLMetadataPath is where a SAML provider's IdPs read about this service.
func SAMLMetadataPath(slug string) string { return "/v2/web/saml/" + slug + "/metadata" }

func (p *Pages) samlMetadata(v *visitor) (edge.Reply, error) {
	provider, err := p.providerNamed(v, v.PathValue("slug"))
	if err == nil && provider.Settings.SAML == nil {
		err = refusal.New(refusal.NotFound, "That provider does not use SAML.")
	}
	if err != nil {
		return edge.Reply{}, err
	}
	document, err := p.Federations.Metadata(v.Context(), provider, p.SiteName)
	return edge.File(saml.MetadataContentType, document), err
}
