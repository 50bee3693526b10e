package oauth

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	authBasic = "client_secret_basic"
	authKey   = "private_key_jwt"
	authNone  = "none"
)

// authMethods ends with the one that proves nothing.
var authMethods = []string{authBasic, "client_secret_post", authKey, authNone}

// clientMetadata is the part of RFC 7591 §2 that is understood. The rest is ignored, and not echoed.
type clientMetadata struct {
	ID     string `json:"client_id"`
	Secret string `json:"client_secret,omitempty"`

	Name                   string          `json:"client_name"`
	ApplicationType        string          `json:"application_type"`
	AuthMethod             string          `json:"token_endpoint_auth_method"`
	GrantTypes             []string        `json:"grant_types"`
	ResponseTypes          []string        `json:"response_types"`
	RedirectURIs           []string        `json:"redirect_uris"`
	PostLogoutRedirectURIs []string        `json:"post_logout_redirect_uris"`
	Scope                  string          `json:"scope,omitempty"`
	TermsURL               string          `json:"tos_uri,omitempty"`
	PrivacyURL             string          `json:"policy_uri,omitempty"`
	Keys                   json.RawMessage `json:"jwks,omitempty"`
	KeysURL                string          `json:"jwks_uri,omitempty"`
	LogoutURL              string          `json:"backchannel_logout_uri,omitempty"`
	IDTokenAlgorithm       string          `json:"id_token_signed_response_alg"`
	RequirePAR             bool            `json:"require_pushed_authorization_requests"`
	RequireDPoP            bool            `json:"dpop_bound_access_tokens"`
	SoftwareStatement      string          `json:"software_statement,omitempty"`
}

func metadataOf(c *registry.Client) clientMetadata {
	m := clientMetadata{
		ID: c.ID, Name: c.OwnName, ApplicationType: "web", AuthMethod: cmp.Or(c.Protocol.AuthMethod, authBasic), GrantTypes: c.GrantTypes(), ResponseTypes: []string{},
		RedirectURIs: c.RedirectURIs, PostLogoutRedirectURIs: c.PostLogoutRedirectURIs, TermsURL: c.TermsURL, PrivacyURL: c.PrivacyURL,
		Keys: json.RawMessage(c.Protocol.Keys), KeysURL: c.Protocol.KeysURL, LogoutURL: c.LogoutURL, IDTokenAlgorithm: c.IDTokenAlgorithm,
		RequirePAR: c.Protocol.RequirePAR, RequireDPoP: c.Protocol.RequireDPoP, Scope: c.Protocol.Scope,
	}
	if c.OnOwnComputer() {
		m.ApplicationType = "native"
	}
	if slices.Contains(m.GrantTypes, registry.GrantCode) {
		m.ResponseTypes = []string{"code"}
	}
	return m
}

// readMetadata gives each field that was left out its default, which at an update removes it (RFC 7592 §2.2).
func readMetadata(r *edge.Request) (m clientMetadata, wanted developer.Registration, err error) {
	if err := r.ReadJSON(&m); err != nil {
		return m, wanted, err
	}
	m.Name, m.AuthMethod, m.IDTokenAlgorithm = cmp.Or(m.Name, "Unnamed app"), cmp.Or(m.AuthMethod, authBasic), cmp.Or(m.IDTokenAlgorithm, keyring.RS256)
	if len(m.GrantTypes) == 0 {
		m.GrantTypes = []string{registry.GrantCode}
	}
	m.GrantTypes = slices.Compact(slices.Sorted(slices.Values(m.GrantTypes)))
	if m.AuthMethod != authNone {
		// Only a public client can have a private-use scheme. oidc-agent lists one among others, and does without it.
		m.RedirectURIs = slices.DeleteFunc(m.RedirectURIs, func(uri string) bool {
			return config.CheckRedirect(uri, true) == nil && config.CheckRedirect(uri, false) != nil
		})
	}
	if err := m.check(); err != nil {
		return m, wanted, err
	}
	wanted.Type, wanted.WantsSecret = m.clientType(), m.AuthMethod != authKey && m.AuthMethod != authNone
	wanted.ClientChange = registry.ClientChange{
		Name: &m.Name, RedirectURIs: &m.RedirectURIs, PostLogoutRedirectURIs: &m.PostLogoutRedirectURIs,
		TermsURL: &m.TermsURL, PrivacyURL: &m.PrivacyURL, IDTokenAlgorithm: &m.IDTokenAlgorithm,
		ProtocolChange: registry.ProtocolChange{
			DeviceFlow: new(slices.Contains(m.GrantTypes, registry.GrantDevice)), RequirePAR: &m.RequirePAR, RequireDPoP: &m.RequireDPoP,
			Keys: new(edge.JSONText(m.Keys)), KeysURL: &m.KeysURL, LogoutURL: &m.LogoutURL, GrantTypes: &m.GrantTypes, AuthMethod: &m.AuthMethod, Scope: &m.Scope,
		},
	}
	return m, wanted, nil
}

func (m *clientMetadata) check() error {
	allowed := append(m.clientType().GrantTypes(), registry.GrantDevice)
	switch {
	case m.SoftwareStatement != "":
		return refusal.New(refusal.UnapprovedStatement, "No issuer of software statements is trusted here. Send the metadata without one.")
	case !slices.Contains(authMethods, m.AuthMethod):
		return refusal.New(refusal.InvalidRequest, "The token_endpoint_auth_method must be one of: %s.", strings.Join(authMethods, ", "))
	case (m.AuthMethod == authKey) != (edge.JSONText(m.Keys) != "" || m.KeysURL != ""):
		return refusal.New(refusal.InvalidRequest, "The method %s needs jwks or jwks_uri, and no other has a use for them.", authKey)
	case slices.ContainsFunc(m.GrantTypes, func(kind string) bool { return !slices.Contains(allowed, kind) }):
		return refusal.New(refusal.InvalidRequest, "The grant_types that such a client can have are: %s.", strings.Join(allowed, ", "))
	case slices.ContainsFunc(m.ResponseTypes, func(kind string) bool { return kind != "code" }):
		return refusal.New(refusal.InvalidRequest, "The only response type supported is code.")
	case slices.Contains(m.GrantTypes, registry.GrantCode) && len(m.RedirectURIs) == 0:
		return refusal.New(refusal.InvalidRedirectURI, "The grant type %s needs redirect_uris.", registry.GrantCode)
	}
	return nil
}

// clientType takes a public client to be installed unless all its addresses are on the web, since few say so themselves.
func (m *clientMetadata) clientType() registry.ClientType {
	switch {
	case m.AuthMethod != authNone:
		return registry.Confidential
	case m.ApplicationType == "native" || len(m.RedirectURIs) == 0 ||
		slices.ContainsFunc(m.RedirectURIs, func(uri string) bool { return !strings.HasPrefix(uri, "https://") }):
		return registry.Installed
	}
	return registry.WebApp
}
