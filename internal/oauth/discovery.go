package oauth

import (
	"encoding/json"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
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
	Device        string `json:"device_authorization_endpoint"`
	Push          string `json:"pushed_authorization_request_endpoint"`
	Registration  string `json:"registration_endpoint,omitempty"`

	Scopes                  []string `json:"scopes_supported"`
	Claims                  []string `json:"claims_supported"`
	ResponseTypes           []string `json:"response_types_supported"`
	ResponseModes           []string `json:"response_modes_supported"`
	GrantTypes              []string `json:"grant_types_supported"`
	Prompts                 []string `json:"prompt_values_supported"`
	SubjectTypes            []string `json:"subject_types_supported"`
	Algorithms              []string `json:"id_token_signing_alg_values_supported"`
	ChallengeMethods        []string `json:"code_challenge_methods_supported"`
	TokenMethods            []string `json:"token_endpoint_auth_methods_supported"`
	IntrospectionMethods    []string `json:"introspection_endpoint_auth_methods_supported"`
	RevocationMethods       []string `json:"revocation_endpoint_auth_methods_supported"`
	TokenAlgorithms         []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	IntrospectionAlgorithms []string `json:"introspection_endpoint_auth_signing_alg_values_supported"`
	RevocationAlgorithms    []string `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	ProofAlgorithms         []string `json:"dpop_signing_alg_values_supported"`
	AccessAlgorithms        []string `json:"access_token_signing_alg_values_supported"`
	ACRValues               []string `json:"acr_values_supported"`

	IssuerInResponse    bool `json:"authorization_response_iss_parameter_supported"`
	ClaimsParameter     bool `json:"claims_parameter_supported"`
	RequestParameter    bool `json:"request_parameter_supported"`
	RequestURIParameter bool `json:"request_uri_parameter_supported"`
	RequirePush         bool `json:"require_pushed_authorization_requests"`
	Resources           bool `json:"resource_indicators_supported"`
	Backchannel         bool `json:"backchannel_logout_supported"`
	BackchannelSession  bool `json:"backchannel_logout_session_supported"`
}

func (e *Endpoints) discovery(r *edge.Request, _ struct{}) (edge.Reply, error) {
	allowCaching(r)
	methods, clientAlgorithms, registration := authMethods, dpop.AlgorithmNames(), ""
	if e.Developers.Dynamic() {
		registration = e.issuer + registerPath
	}
	return edge.JSON(metadata{
		Issuer: e.issuer, Authorization: e.issuer + authorize.Path, Token: e.issuer + tokenPath, Userinfo: e.issuer + userinfoPath,
		Introspection: e.issuer + introspectPath, Revocation: e.issuer + revokePath, EndSession: e.issuer + authorize.LogoutPath,
		Keys: e.issuer + keysPath, Device: e.issuer + devicePath, Push: e.issuer + pushPath, Registration: registration,

		Scopes: append(registry.BuiltinScopes(), registry.OfflineAccess),
		Claims: []string{
			"sub", "iss", "aud", "exp", "iat", "auth_time", "nonce", "at_hash", "name", "preferred_username", "email", "email_verified",
			"organization", "identity_provider", "identity_provider_display_name", "last_authentication", "identity_set",
			"acr", "amr", "sid", "groups", "wlcg.groups", "entitlements", "eduperson_assurance", "eduperson_scoped_affiliation",
		},
		ResponseTypes: []string{"code"}, ResponseModes: authorize.Modes, Prompts: authorize.Prompts,
		GrantTypes:   grantTypes,
		SubjectTypes: []string{"public"}, Algorithms: keyring.Algorithms(), ChallengeMethods: []string{"S256"},
		TokenMethods: methods, IntrospectionMethods: methods[:len(methods)-1], RevocationMethods: methods,
		TokenAlgorithms: clientAlgorithms, IntrospectionAlgorithms: clientAlgorithms, RevocationAlgorithms: clientAlgorithms, ProofAlgorithms: clientAlgorithms,
		AccessAlgorithms: []string{keyring.RS256, keyring.ES256}, ACRValues: []string{session.MFAProfile},
		IssuerInResponse: true, Resources: true, Backchannel: true, BackchannelSession: true,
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
