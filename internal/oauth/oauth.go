// Package oauth serves the OAuth 2.0 and OpenID Connect endpoints that programs
// call. The ones that a browser visits are in package web.
package oauth

import (
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const (
	keysPath       = "/jwk.json"
	tokenPath      = "/v2/oauth2/token"
	introspectPath = tokenPath + "/introspect"
	validatePath   = tokenPath + "/validate"
	revokePath     = tokenPath + "/revoke"
	userinfoPath   = "/v2/oauth2/userinfo"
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

	issuer string
}

// Register adds the routes.
func (e *Endpoints) Register(router *edge.Router) {
	e.issuer = e.Issuer.String()
	area := &edge.Area{Router: router, Refuse: edge.RefuseInJSON, CrossOrigin: true}

	edge.Handle(area, "GET /.well-known/openid-configuration", edge.Anyone, e.discovery)
	edge.Handle(area, "GET /.well-known/oauth-authorization-server", edge.Anyone, e.discovery)
	if e.Issuer.Path != "" {
		// RFC 8414 §3.1 puts the issuer's path after the well-known one.
		edge.Handle(area, "GET /.well-known/oauth-authorization-server"+e.Issuer.Path, edge.Anyone, e.discovery)
	}
	edge.Handle(area, "GET "+keysPath, edge.Anyone, e.keySet)

	edge.Handle(area, "POST "+tokenPath, e.unlessForged(e.anyClient(), grantToken, errForgedGrant), e.token)
	edge.Handle(area, "POST "+introspectPath, e.unlessForged(e.confidentialClient(), subjectToken, edge.Instead(inactive)), e.introspect)
	edge.Handle(area, "POST "+validatePath, e.unlessForged(e.anyClient(), subjectToken, edge.Instead(inactive)), e.validate)
	edge.Handle(area, "GET POST "+revokePath, e.unlessForged(e.tokenHolder(), subjectToken, edge.Instead(inactive)), e.revoke)
	edge.Handle(area, "GET POST "+userinfoPath, e.openIDToken(), e.userinfo)
}
