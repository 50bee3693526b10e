package oauth

import (
	"encoding/json"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// metadata serves both OpenID Connect Discovery §3 and RFC 8414 §2.
type metadata struct {
	Issuer        string `json:"issuer"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	Userinfo      string `json:"userinfo_endpoint"`
	Introspection string `json:"introspection_endpoint"`
	Revocation    string `json:"revocation_endpoint"`
	EndSession    string `json:"end_session_endpoint"`
	Keys          string `json:"jwks_uri"`

	Scopes               []string `json:"scopes_supported"`
	Claims               []string `json:"claims_supported"`
	ResponseTypes        []string `json:"response_types_supported"`
	ResponseModes        []string `json:"response_modes_supported"`
	GrantTypes           []string `json:"grant_types_supported"`
	Prompts              []string `json:"prompt_values_supported"`
	SubjectTypes         []string `json:"subject_types_supported"`
	Algorithms           []string `json:"id_token_signing_alg_values_supported"`
	ChallengeMethods     []string `json:"code_challenge_methods_supported"`
	TokenMethods         []string `json:"token_endpoint_auth_methods_supported"`
	IntrospectionMethods []string `json:"introspection_endpoint_auth_methods_supported"`
	RevocationMethods    []string `json:"revocation_endpoint_auth_methods_supported"`

	IssuerInResponse    bool `json:"authorization_response_iss_parameter_supported"`
	ClaimsParameter     bool `json:"claims_parameter_supported"`
	RequestParameter    bool `json:"request_parameter_supported"`
	RequestURIParameter bool `json:"request_uri_parameter_supported"`
}

func (e *Endpoints) discovery(r *edge.Request, _ struct{}) (edge.Reply, error) {
	allowCaching(r)
	methods := []string{"client_secret_basic", "client_secret_post", "none"}
	return edge.JSON(metadata{
		Issuer: e.issuer, Authorization: e.issuer + authorize.Path, Token: e.issuer + tokenPath, Userinfo: e.issuer + userinfoPath,
		Introspection: e.issuer + introspectPath, Revocation: e.issuer + revokePath, EndSession: e.issuer + authorize.LogoutPath,
		Keys: e.issuer + keysPath,

		Scopes: append(registry.BuiltinScopes(), registry.OfflineAccess),
		Claims: []string{
			"sub", "iss", "aud", "exp", "iat", "auth_time", "nonce", "at_hash", "name", "preferred_username", "email", "email_verified",
			"organization", "identity_provider", "identity_provider_display_name", "last_authentication", "identity_set",
		},
		ResponseTypes: []string{"code"}, ResponseModes: authorize.Modes, Prompts: authorize.Prompts,
		GrantTypes:   grantTypes,
		SubjectTypes: []string{"public"}, Algorithms: keyring.Algorithms(), ChallengeMethods: []string{"S256"},
		TokenMethods: methods, IntrospectionMethods: methods[:2], RevocationMethods: methods,
		IssuerInResponse: true,
	}), nil
}

type keySetView struct {
	Keys json.RawMessage `json:"keys"`
}

func (e *Endpoints) keySet(r *edge.Request, _ struct{}) (edge.Reply, error) {
	allowCaching(r)
	keys, err := json.Marshal(e.Keys.PublicKeys())
	return edge.JSON(keySetView{Keys: keys}), err
}

func allowCaching(r *edge.Request) { r.ReplyHeader.Set("Cache-Control", "public, max-age=300") }
