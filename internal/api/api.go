// Package api serves the JSON API under /v2/api.
package api

import (
	"errors"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// API is what the routes need.
type API struct {
	Credentials edge.Credentials
	Directory   *identity.Directory
	Consents    *consent.Ledger
	Groups      *groups.Service
	Office      *operator.Office
	Developers  *developer.Service
}

// Register adds the routes.
func (a *API) Register(router *edge.Router) {
	area := &edge.Area{Router: router, Refuse: refuse, CrossOrigin: true}
	known := edge.Guard[caller]{Who: "a token for this API, or a confidential client", Admit: a.admit}
	edge.Handle(area, "GET "+OpenAPIPath, edge.Anyone, serveOpenAPI)
	edge.Handle(area, "GET /v2/api/identities", known, a.identities)
	edge.Handle(area, "GET /v2/api/identities/{id}", known, a.identity)
	edge.Handle(area, "GET /v2/api/identities/{id}/consents", known, a.consents)
	edge.Handle(area, "GET /v2/api/identity_providers", known, a.providers)

	withdrawer := a.callerWith(globus.ManageConsents)
	edge.Handle(area, "DELETE /v2/api/identities/{id}/consents", withdrawer, a.withdrawApp)
	edge.Handle(area, "DELETE /v2/api/identities/{id}/consents/{consent}", withdrawer, a.withdrawConsent)
	edge.Handle(area, "PUT /v2/api/identities/{id}/privacy", a.callerWith(globus.ManagePrivacy), a.setPrivacy)

	steward := edge.Guard[identity.Steward]{Who: "an identity provider's own client", Admit: a.admitSteward}
	edge.Handle(area, "POST /v2/api/identities", steward, a.createIdentity)
	edge.Handle(area, "PUT /v2/api/identities/{id}", steward, a.reviseIdentity)
	edge.Handle(area, "DELETE /v2/api/identities/{id}", steward, a.closeIdentity)

	a.registerDevelopers(area)
	a.registerOperator(area)
	a.registerGroups(router)
}

// caller is a client acting for an account, which may be its own.
type caller struct {
	clientID string
	account  *identity.Account
	// token is nil for a client that sent its secret.
	token *grant.Active
}

func (a *API) admit(r *edge.Request) (caller, error) {
	if _, _, basic := r.BasicAuth(); !basic {
		active, err := a.Credentials.Bearer(r)
		if err != nil {
			return caller{}, err
		}
		return caller{clientID: active.Client.ID, account: active.Account, token: active}, nil
	}
	client, err := a.Credentials.ConfidentialClient(r)
	if err != nil {
		return caller{}, err
	}
	if client.Template != nil {
		return caller{}, refusal.New(refusal.Forbidden, "A template instance can use its secret only on its own tokens, and to delete itself.")
	}
	if client.Dynamic() {
		return caller{}, refusal.New(refusal.Forbidden, "A client that registered itself can use its secret only on tokens. It is managed at its registration_client_uri.")
	}
	account, err := a.Directory.Account(r.Context(), client.ID)
	if errors.Is(err, database.ErrNotFound) {
		err = refusal.New(refusal.Unauthorized, "This client's identity has been closed.")
	}
	return caller{clientID: client.ID, account: account}, err
}

// refuse gives every 401 the one error that the Globus API has for it. The
// challenge still says which credential was wrong.
func refuse(r *edge.Request, refused *refusal.Error) edge.Reply {
	reply := edge.RefuseInJSON(r, refused)
	if refused.Code == refusal.InvalidClient || refused.Code == refusal.InvalidToken || refused.Code == refusal.InvalidDPoPProof {
		challenge := r.ReplyHeader.Get("WWW-Authenticate")
		reply = edge.RefuseInJSON(r, &refusal.Error{Code: refusal.Unauthorized, Description: refused.Description})
		r.ReplyHeader.Set("WWW-Authenticate", challenge)
	}
	return reply
}

// idsOr reads a lookup that is by ids or by one other list.
func idsOr(query url.Values, otherName string) (ids, others []string, err error) {
	ids, others = edge.List(query, "ids"), edge.List(query, otherName)
	switch {
	case len(ids) > 0 && len(others) > 0:
		return nil, nil, refusal.New(refusal.InvalidRequest, "Give ids or %s, not both.", otherName)
	case !query.Has("ids") && !query.Has(otherName):
		return nil, nil, refusal.New(refusal.InvalidRequest, "Give ids or %s, separated by commas.", otherName)
	case len(ids)+len(others) > identity.MaxLookup:
		return nil, nil, refusal.New(refusal.InvalidRequest, "One lookup takes at most %d entries.", identity.MaxLookup)
	}
	for i, text := range ids {
		var ok bool
		if ids[i], ok = registry.CanonicalID(text); !ok {
			hint := ""
			if strings.ContainsAny(text, "@.") {
				hint = " For names, use " + otherName + "."
			}
			return nil, nil, refusal.New(refusal.InvalidRequest, "Entry %d of ids is not a UUID.%s", i+1, hint)
		}
	}
	return ids, others, nil
}
