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
		if _, secret, err := edge.ClientCredentials(r); err != nil || secret == "" {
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
func (e *Endpoints) unlessForged(guard edge.Guard[edge.Client], tokenOf func(*edge.Request) string, no error) edge.Guard[edge.Client] {
	return edge.Guard[edge.Client]{Who: guard.Who, Admit: func(r *edge.Request) (edge.Client, error) {
		if err := checkForm(r); err != nil {
			return edge.Client{}, err
		}
		if text := tokenOf(r); text != "" && !e.Grants.Plausible(text) {
			if _, err := guard.Admit(r.Under(database.Remembered(r.Context()))); err == nil {
				return edge.Client{}, no
			}
		}
		return guard.Admit(r)
	}}
}

func subjectToken(r *edge.Request) string { return r.Posted.Get("token") }

func grantToken(r *edge.Request) string {
	switch r.Posted.Get("grant_type") {
	case registry.GrantRefresh:
		return r.Posted.Get("refresh_token")
	case globus.DependentGrant:
		return subjectToken(r)
	}
	return ""
}

func checkForm(r *edge.Request) error {
	if r.HasForeignBody() {
		return refusal.New(refusal.InvalidRequest, "Send the parameters as a form, with Content-Type: application/x-www-form-urlencoded.")
	}
	for _, name := range []string{"token", "code", "refresh_token", "client_secret", "password"} {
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
	"username", "password",
}

func required(r *edge.Request, name string) (string, error) {
	value := r.Posted.Get(name)
	if value == "" {
		return "", refusal.New(refusal.InvalidRequest, "The parameter %s is missing.", name)
	}
	return value, nil
}
