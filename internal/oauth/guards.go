package oauth

import (
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var errForgedGrant = refusal.New(refusal.InvalidGrant, "The token has expired, or was not issued here.")

func forgedGrant(r *edge.Request) error {
	if r.Posted.Get("grant_type") == registry.GrantExchange {
		return inExchangeTerms(errForgedGrant)
	}
	return errForgedGrant
}

func sayInactive(*edge.Request) error { return edge.Instead(inactive) }

func withForm(guard edge.Guard[edge.Client]) edge.Guard[edge.Client] {
	return edge.Guard[edge.Client]{Who: guard.Who, Admit: func(r *edge.Request) (edge.Client, error) {
		if err := checkForm(r); err != nil {
			return edge.Client{}, err
		}
		return guard.Admit(r)
	}}
}

func (e *Endpoints) anyClient() edge.Guard[edge.Client] {
	return edge.Guard[edge.Client]{Who: "a client", Admit: e.Credentials.Client}
}

func (e *Endpoints) confidentialClient() edge.Guard[edge.Client] {
	return edge.Guard[edge.Client]{Who: "a confidential client", Admit: e.Credentials.ConfidentialClient}
}

// tokenHolder lets a token be its own credential. The Globus CLI revokes under
// the id of a client other than the token's, and with no secret.
func (e *Endpoints) tokenHolder() edge.Guard[edge.Client] {
	return edge.Guard[edge.Client]{Who: "whoever holds the token", Admit: func(r *edge.Request) (edge.Client, error) {
		if _, secret, err := edge.ClientCredentials(r); err != nil || secret == "" && !r.Posted.Has("client_assertion") {
			return edge.Client{}, err
		}
		return e.Credentials.Client(r)
	}}
}

func (e *Endpoints) openIDToken() edge.Guard[*grant.Active] {
	return edge.Guard[*grant.Active]{Who: "a token with openid", Admit: func(r *edge.Request) (*grant.Active, error) {
		active, err := e.Credentials.Bearer(r)
		if err == nil && !active.Has(registry.OpenID) {
			return nil, edge.NeedScope(registry.OpenID)
		}
		return active, err
	}}
}

// unlessForged checks the form, and then answers no, without a query, if the
// token in it is forged or expired. The client is then judged on what this node
// remembers, which is safe because either way the answer is no.
func (e *Endpoints) unlessForged(guard edge.Guard[edge.Client], tokenOf func(*edge.Request) string, no func(*edge.Request) error) edge.Guard[edge.Client] {
	return withForm(edge.Guard[edge.Client]{Who: guard.Who, Admit: func(r *edge.Request) (edge.Client, error) {
		if text := tokenOf(r); text != "" && !e.Grants.Plausible(text) {
			if _, err := guard.Admit(r.Under(database.Remembered(r.Context()))); err == nil {
				return edge.Client{}, no(r)
			}
		}
		return guard.Admit(r)
	}})
}

func subjectToken(r *edge.Request) string { return r.Posted.Get("token") }

func grantToken(r *edge.Request) string {
	switch r.Posted.Get("grant_type") {
	case registry.GrantRefresh:
		return r.Posted.Get("refresh_token")
	case globus.DependentGrant:
		return subjectToken(r)
	case registry.GrantExchange:
		if isAccessTokenType(r.Posted.Get("subject_token_type")) {
			return r.Posted.Get("subject_token")
		}
	}
	return ""
}

func checkForm(r *edge.Request) error {
	if r.HasForeignBody() {
		return refusal.New(refusal.InvalidRequest, "Send the parameters as a form, with Content-Type: application/x-www-form-urlencoded.")
	}
	for _, name := range []string{"token", "code", "refresh_token", "client_secret", "password", "device_code", "subject_token", "client_assertion"} {
		if r.Query.Has(name) {
			return refusal.New(refusal.InvalidRequest, "Send %s in the body of a POST. An address ends up in logs.", name)
		}
	}
	for _, name := range singleParameters {
		if len(r.Posted[name]) > 1 {
			return refusal.New(refusal.InvalidRequest, "The parameter %s is given more than once.", name)
		}
	}
	return nil
}

var singleParameters = []string{
	"grant_type", "client_id", "client_secret", "code", "redirect_uri", "code_verifier", "refresh_token", "scope", "access_type", "token",
	"username", "password", "device_code", "client_assertion", "client_assertion_type",
	"subject_token", "subject_token_type", "actor_token", "actor_token_type", "requested_token_type",
}

func required(r *edge.Request, name string) (string, error) {
	value := r.Posted.Get(name)
	if value == "" {
		return "", refusal.New(refusal.InvalidRequest, "The parameter %s is missing.", name)
	}
	return value, nil
}
