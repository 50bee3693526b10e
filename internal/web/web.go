// Package web serves the pages: signing in, consent, and a person's own account.
//
// A sign-in is a flow with a goal. Each step ends by redirecting to
// continuePath, which works out afresh what is still missing. That is what
// makes Back, a double click and a second tab harmless.
package web

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/personal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const (
	continuePath     = "/v2/web/continue"
	chooserPath      = "/v2/web/sign-in"
	passwordPath     = "/v2/web/password"
	codePath         = "/v2/web/code"
	linkPath         = "/v2/web/link"
	identitiesPath   = "/v2/web/identities"
	consentsPath     = "/v2/web/consents"
	groupsPath       = "/v2/web/groups"
	developersPath   = "/v2/web/developers"
	invitationPath   = "/v2/web/invitation"
	operatorPath     = "/v2/web/operator"
	operatorLinkPath = "/v2/web/operator-link"
	staticPath       = "/v2/web/static/"
)

// Pages is what the pages need.
type Pages struct {
	Issuer            *url.URL
	SiteName, Contact string
	Now               func() time.Time

	Keys         *keyring.Keyring
	Directory    *identity.Directory
	Federations  *federation.Service
	Registry     *registry.Registry
	Consents     *consent.Ledger
	Sessions     *session.Store
	Grants       *grant.Issuer
	SignIn       *signin.Service
	Factors      *factor.Service
	Office       *operator.Office
	Looks        *branding.Store
	Audit        *audit.Book
	Personal     *personal.Service
	Groups       *groups.Service
	Developers   *developer.Service
	Authorizer   *authorize.Authorizer
	Entitlements *entitlement.Service

	cookies     cookieRules
	crossOrigin *http.CrossOriginProtection
}

// Register adds the routes.
func (p *Pages) Register(router *edge.Router) error {
	p.cookies = newCookieRules(p.Issuer)
	p.crossOrigin = http.NewCrossOriginProtection()
	// A proxy may have rewritten the Host header.
	if err := p.crossOrigin.AddTrustedOrigin(p.Issuer.Scheme + "://" + p.Issuer.Host); err != nil {
		return err
	}
	area := &edge.Area{Router: router, Refuse: p.errorPage}
	router.ForBrowsers = area
	p.handle(area, slices.Concat(p.routes(), p.deviceRoutes(), p.factorRoutes(), p.activityRoutes(), p.groupRoutes(), p.developerRoutes()))
	p.handle(&edge.Area{Router: router, Refuse: p.errorPage, TakesFiles: true}, p.operatorRoutes())
	p.handle(&edge.Area{Router: router, Refuse: p.errorPage, MaxBody: maxPostedAnswer}, []route{
		{"GET " + signin.CallbackPath + "{slug}", anyBrowser, p.callback},
		{"POST " + signin.CallbackPath + "{slug}", fromAnySite, p.callbackByPost},
	})
	edge.Handle(area, "GET "+staticPath+"{name}", edge.Anyone, serveStatic)
	edge.Handle(area, "GET "+brandingPath+"{id}/{file}", edge.Anyone, p.serveBranding)
	return nil
}

func (p *Pages) handle(area *edge.Area, routes []route) {
	for _, route := range routes {
		edge.Handle(area, route.pattern, p.guard(route.access), func(_ *edge.Request, v *visitor) (edge.Reply, error) { return route.serve(v) })
	}
}

type route struct {
	pattern string
	access  access
	serve   func(*visitor) (edge.Reply, error)
}

func (p *Pages) routes() []route {
	return []route{
		{"GET /{$}", anyBrowser, p.home},
		{"GET " + authorize.Path, anyBrowser, p.authorize},
		{"POST " + authorize.Path, fromAnySite, p.authorizeByPost},
		{"GET " + authorize.PastePagePath, anyBrowser, p.pastePage},
		{"GET " + authorize.LogoutPath, anyBrowser, p.logoutForApp},
		{"POST " + authorize.LogoutPath, fromAnySite, p.logoutForAppByPost},
		{"GET /v2/web/logout", anyBrowser, p.logout},
		{"POST /v2/web/logout", anyBrowser, p.confirmLogout},

		{"GET " + continuePath, inFlow, p.advance},
		{"GET " + chooserPath, inFlow, p.showChooser},
		{"POST " + chooserPath, inFlow, p.withProvider(p.chooseProvider)},
		{"GET " + passwordPath, inFlow, p.withProvider(p.showOwnForm)},
		{"POST " + passwordPath, inFlow, p.withProvider(p.submitPassword)},
		{"POST /v2/web/visit", inFlow, p.withProvider(p.visitProvider)},
		{"POST /v2/web/email", inFlow, p.withProvider(p.submitEmail)},
		{"GET /v2/web/forgot", inFlow, p.withProvider(p.showForgot)},
		{"POST /v2/web/forgot", inFlow, p.withProvider(p.submitForgot)},
		{"GET " + codePath, inFlow, p.withCode(p.showCode)},
		{"POST " + codePath, inFlow, p.withCode(p.submitCode)},
		{"POST " + codePath + "/resend", inFlow, p.withCode(p.resendCode)},
		{"GET /v2/web/sign-up", inFlow, p.withProvider(p.showSignUp)},
		{"POST /v2/web/sign-up", inFlow, p.withProvider(p.submitSignUp)},
		{"GET " + invitationPath, anyBrowser, p.openInvitation},
		{"GET " + signin.CertificatePath + "{slug}", fromAnySite, p.takeCertificate},
		{"GET " + SAMLMetadataPath("{slug}"), fromAnySite, p.samlMetadata},
		{"GET " + linkPath, inFlow, p.showLink},
		{"POST /v2/web/new-account", inFlow, p.createAccount},
		{"POST /v2/web/merge", inFlow, p.decideMerge},
		{"POST /v2/web/select-account", inFlow, p.selectAccount},
		{"POST /v2/web/consent", inFlow, p.submitConsent},
		{"POST /v2/web/cancel", inFlow, p.cancel},

		{"GET " + identitiesPath, signedIn, p.identities},
		{"POST " + identitiesPath + "/link", signedIn, p.startLink},
		{"GET " + identitiesPath + "/{id}/unlink", recentlySignedIn, p.withIdentity(p.showUnlink)},
		{"POST " + identitiesPath + "/{id}/unlink", recentlySignedIn, p.withIdentity(p.unlink)},
		{"GET " + identitiesPath + "/{id}/primary", recentlySignedIn, p.withIdentity(p.showMakePrimary)},
		{"POST " + identitiesPath + "/{id}/primary", recentlySignedIn, p.withIdentity(p.makePrimary)},
		{"POST " + identitiesPath + "/{id}/privacy", signedIn, p.withIdentity(p.setPrivacy)},
		{"GET " + identitiesPath + "/{id}/password", signedIn, p.withIdentity(p.showChangePassword)},
		{"POST " + identitiesPath + "/{id}/password", signedIn, p.withIdentity(p.changePassword)},
		{"GET " + identitiesPath + "/{id}/address", signedIn, p.withIdentity(p.showAddress)},
		{"POST " + identitiesPath + "/{id}/address", signedIn, p.withIdentity(p.changeAddress)},
		{"GET " + consentsPath, signedIn, p.consents},
		{"POST " + consentsPath, signedIn, p.revoke},
	}
}

func (p *Pages) home(*visitor) (edge.Reply, error) { return p.redirect(identitiesPath, nil), nil }

// redirect sends the browser to one of our own pages.
func (p *Pages) redirect(path string, query url.Values) edge.Reply {
	return edge.Redirect(p.Issuer.String() + withQuery(path, query))
}

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}
