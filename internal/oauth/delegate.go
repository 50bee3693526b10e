package oauth

import (
	"cmp"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// The token types of RFC 8693 §3.
const (
	typeAccessToken = "urn:ietf:params:oauth:token-type:access_token"
	typeJWT         = "urn:ietf:params:oauth:token-type:jwt"
)

func isAccessTokenType(kind string) bool { return kind == typeAccessToken || kind == typeJWT }

// delegate is the one check behind both spellings of the grant.
func (e *Endpoints) delegate(r *edge.Request, to grant.Recipient, tokenParameter string, oneServer bool) ([]grant.Issued, error) {
	text, err := required(r, tokenParameter)
	if err != nil {
		return nil, err
	}
	asked, offline, err := registry.ParseScopes(r.Posted.Get("scope"), r.Posted.Get("access_type"))
	if err != nil {
		return nil, err
	}
	return e.Grants.Delegate(r.Context(), to, grant.Delegation{Token: text, Scopes: asked, Offline: offline, OneServer: oneServer})
}

func (e *Endpoints) dependentTokens(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	issued, err := e.delegate(r, to, "token", false)
	return edge.JSON(tokenViews(issued, "")), err
}

type exchangeView struct {
	tokenView
	IssuedType string `json:"issued_token_type"`
}

// exchange is RFC 8693.
func (e *Endpoints) exchange(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	wanted := cmp.Or(r.Posted.Get("requested_token_type"), typeAccessToken)
	switch {
	case !isAccessTokenType(r.Posted.Get("subject_token_type")):
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "The subject_token_type must be %s.", typeAccessToken)
	case !isAccessTokenType(wanted):
		return edge.Reply{}, refusal.New(refusal.InvalidRequest,
			"The requested_token_type must be %s. For a refresh token too, add the scope offline_access.", typeAccessToken)
	}
	if err := e.checkActor(r, to); err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.delegate(r, to, "subject_token", true)
	if err != nil {
		return edge.Reply{}, inExchangeTerms(err)
	}
	if wanted == typeJWT && issued[0].Server.Protocol.Signed == nil {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "The tokens of %s are not JWTs.", issued[0].Server.ResourceServer)
	}
	return edge.JSON(exchangeView{tokenView: tokenViews(issued, "")[0], IssuedType: wanted}), nil
}

// checkActor accepts only an actor_token that says what we know already. The actor is always the caller.
func (e *Endpoints) checkActor(r *edge.Request, to grant.Recipient) error {
	text, kind := r.Posted.Get("actor_token"), r.Posted.Get("actor_token_type")
	if text == "" && kind == "" {
		return nil
	}
	actor, err := e.Grants.Inspect(r.Context(), text)
	if err == nil && (!isAccessTokenType(kind) || actor == nil || actor.Client.ID != to.ID || actor.Account.ID != to.ID) {
		return refusal.New(refusal.InvalidRequest, "An actor_token must be an access token that this client got for itself, with its actor_token_type. It can be left out.")
	}
	return err
}

// inExchangeTerms gives a refusal the code that RFC 8693 §2.2.2 has for it.
func inExchangeTerms(err error) error {
	refused := refusal.As(err)
	if refused == nil {
		return err
	}
	reworded := *refused
	switch refused.Code {
	case refusal.InvalidGrant:
		reworded.Code = refusal.InvalidRequest
	case refusal.DependentConsentRequired:
		reworded.Code = refusal.InvalidScope
	}
	return &reworded
}
