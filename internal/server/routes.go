package server

import (
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/api"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/oauth"
	"github.com/lanyard-auth/lanyard/internal/web"
)

// Router returns the handler of every route.
func (s *Site) Router() (*edge.Router, error) {
	issuer, err := url.Parse(s.Config.Issuer)
	if err != nil {
		return nil, err
	}
	router := edge.NewRouter(issuer, s.Config.TrustedProxies, s.Logger)
	router.Watch, router.Observe = s.Watch, s.observe
	credentials := edge.Credentials{Registry: s.Registry, Grants: s.Grants, Possession: s.Possession}
	router.SecretLimit = &edge.SecretLimit{Secrets: s.Secrets, Credentials: credentials}

	protocol := &oauth.Endpoints{
		Issuer: issuer, Keys: s.Keys, Credentials: credentials, Directory: s.Directory, Sessions: s.Sessions, Grants: s.Grants,
		SignIn: s.SignIn, Authorizer: s.Authorizer, Developers: s.Developers,
	}
	protocol.Register(router)
	(&api.API{
		Credentials: credentials, Directory: s.Directory, Consents: s.Consents, Groups: s.Groups, Developers: s.Developers,
		Office: s.Office,
	}).Register(router)
	s.registerHealth(router)
	err = (&web.Pages{
		Issuer: issuer, SiteName: s.Config.SiteName, Contact: s.Config.Contact, Now: s.DB.Now,
		Keys: s.Keys, Directory: s.Directory, Federations: s.Federations, Registry: s.Registry, Consents: s.Consents, Sessions: s.Sessions,
		Grants: s.Grants, SignIn: s.SignIn, Authorizer: s.Authorizer, Groups: s.Groups, Developers: s.Developers,
		Office: s.Office, Looks: s.Looks, Audit: s.Audit, Personal: s.Personal, Entitlements: s.Entitlements, Factors: s.Factors,
	}).Register(router)
	if err != nil {
		return nil, err
	}
	return router, protocol.RegisterLegacy(router, s.Config.Legacy)
}

func (s *Site) registerHealth(router *edge.Router) {
	area := &edge.Area{Router: router, Refuse: edge.RefuseInJSON}
	ok := edge.File("text/plain; charset=utf-8", []byte("ok\n"))
	edge.Handle(area, "GET /healthz", edge.Anyone, func(*edge.Request, struct{}) (edge.Reply, error) { return ok, nil })
	edge.Handle(area, "GET /readyz", edge.Anyone, func(r *edge.Request, _ struct{}) (edge.Reply, error) { return ok, s.DB.Refresh(r.Context()) })
}
