// Package oauth serves the OAuth 2.0 and OpenID Connect endpoints that programs
// call. The ones that a browser visits are in package web.
package oauth

import (
	"net/http"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const (
	keysPath       = "/jwk.json"
	tokenPath      = edge.TokenPath
	introspectPath = tokenPath + "/introspect"
	validatePath   = tokenPath + "/validate"
	revokePath     = tokenPath + "/revoke"
	userinfoPath   = "/v2/oauth2/userinfo"
	devicePath     = "/v2/oauth2/device_authorization"
	pushPath       = "/v2/oauth2/par"
	registerPath   = "/v2/oauth2/register"
)

// Endpoints is what the protocol needs.
type Endpoints struct {
	Issuer      *url.URL
	Keys        *keyring.Keyring
	Credentials edge.Credentials
	Directory   *identity.Directory
	Sessions    *session.Store
	Grants      *grant.Issuer
	SignIn      *signin.Service
	Authorizer  *authorize.Authorizer
	Developers  *developer.Service

	issuer string
}

// Register adds the routes.
func (e *Endpoints) Register(router *edge.Router) {
	e.issuer = e.Issuer.String()
	area := &edge.Area{Router: router, Refuse: refuse, CrossOrigin: true}

	edge.Handle(area, "GET /.well-known/openid-configuration", edge.Anyone, e.discovery)
	edge.Handle(area, "GET /.well-known/oauth-authorization-server", edge.Anyone, e.discovery)
	if e.Issuer.Path != "" {
		// RFC 8414 §3.1 puts the issuer's path after the well-known one.
		edge.Handle(area, "GET /.well-known/oauth-authorization-server"+e.Issuer.Path, edge.Anyone, e.discovery)
	}
	edge.Handle(area, "GET "+keysPath, edge.Anyone, e.keySet)

	edge.Handle(area, "POST "+tokenPath, e.unlessForged(e.anyClient(), grantToken, forgedGrant), e.token)
	edge.Handle(area, "POST "+devicePath, withForm(e.anyClient()), e.startDevice)
	edge.Handle(area, "POST "+pushPath, withForm(e.anyClient()), e.push)
	edge.Handle(area, "POST "+introspectPath, e.unlessForged(e.confidentialClient(), subjectToken, sayInactive), e.introspect)
	edge.Handle(area, "POST "+validatePath, e.unlessForged(e.anyClient(), subjectToken, sayInactive), e.validate)
	edge.Handle(area, "GET POST "+revokePath, e.unlessForged(e.tokenHolder(), subjectToken, sayInactive), e.revoke)
	edge.Handle(area, "GET POST "+userinfoPath, e.openIDToken(), e.userinfo)

	edge.Handle(area, "POST "+registerPath, e.registrant(), e.register)
	edge.Handle(area, "GET "+registerPath+"/{id}", e.registered(), e.readRegistration)
	edge.Handle(area, "PUT "+registerPath+"/{id}", e.registered(), e.replaceRegistration)
	edge.Handle(area, "DELETE "+registerPath+"/{id}", e.registered(), e.deleteRegistration)
}

func refuse(r *edge.Request, refused *refusal.Error) edge.Reply {
	reply := edge.RefuseInJSON(r, refused)
	if refused.Code == refusal.AccessDenied {
		// RFC 6749 §5.2, for the token endpoint.
		return reply.WithStatus(http.StatusBadRequest)
	}
	return reply
}
