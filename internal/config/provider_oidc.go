package config

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// OIDC configures an upstream OpenID Connect provider.
type OIDC struct {
	// Issuer is exactly as written, final slash included.
	Issuer       string `json:"issuer"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	// Scopes always includes openid.
	Scopes        []string `json:"scopes"`
	UsernameClaim string   `json:"username_claim"`
	// Tenants limits an issuer with {tenantid} in it; empty allows every tenant.
	Tenants []string `json:"tenants,omitempty"`

	// Preset is TypeGoogle, TypeMicrosoft, TypeORCID, or empty for any other provider.
	Preset string `json:"preset,omitempty"`
	// At most one of these is set, and it then decides usernames.
	AddressNaming *AddressNaming `json:"address_naming,omitempty"`
	Entra         *Entra         `json:"entra,omitempty"`
}

var oidcKind = providerKind{
	name:     TypeOIDC,
	keys:     upstreamClientKeys("issuer", "scopes", "username_claim", "tenants", "naming", "workspace_domains", "workspace_only"),
	read:     readOIDC,
	warnings: oidcWarnings,
}

func readOIDC(m mapping, p *Provider, _ string) (defaultDomains []string) {
	issuer, _ := readIssuerURL(m.require("issuer"))
	settings := &OIDC{
		Issuer:        issuer,
		Scopes:        readUpstreamScopes(m.get("scopes")),
		UsernameClaim: cmp.Or(m.get("username_claim").text(), "sub"),
		Tenants:       readEach(m.get("tenants"), value.text),
	}
	settings.ClientID, settings.ClientSecret = readUpstreamClient(m)
	p.Settings.OIDC = settings
	defaultDomains = []string{hostOf(issuer)}

	byAddress := oneOf(m.get("naming"), "claim", "google") == "google"
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(!byAddress)
	if !byAddress {
		for _, key := range []string{"workspace_domains", "workspace_only"} {
			if m.get(key).given() {
				m.get(key).refuse("needs naming: google")
			}
		}
		return defaultDomains
	}
	if m.get("username_claim").given() {
		m.get("username_claim").refuse("cannot be used together with naming: google, which takes usernames from verified addresses")
	}
	settings.UsernameClaim = "email"
	settings.AddressNaming, defaultDomains = readAddressNaming(m, defaultDomains, func(string) bool { return true })
	return defaultDomains
}

// upstreamClientKeys returns the keys that readUpstreamClient reads, and more.
func upstreamClientKeys(more ...string) []string {
	return append([]string{"client_id", "client_secret", "client_secret_file"}, more...)
}

// readUpstreamClient reads what a provider gave the operator at registration.
func readUpstreamClient(m mapping) (id, secret string) {
	secret, source := m.secret("client_secret")
	if m.lacks("client_secret", "client_secret_file") {
		source.refuse("is required, or client_secret_file")
	}
	return m.require("client_id").text(), secret
}

// scopeToken is that of RFC 6749 §3.3.
var scopeToken = regexp.MustCompile(`^[!#-\[\]-~]+$`)

func readUpstreamScopes(list value) []string {
	if list.blank() {
		return []string{"openid", "profile", "email"}
	}
	scopes := []string{"openid"}
	for _, item := range list.items() {
		for name := range strings.FieldsFuncSeq(item.paragraph(), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			if !scopeToken.MatchString(name) {
				item.refuse("%q has a character that no scope may have", name)
			} else if !slices.Contains(scopes, name) {
				scopes = append(scopes, name)
			}
		}
	}
	return scopes
}

var sharedIssuer = regexp.MustCompile(`(?i)\{tenantid\}|^https://login\.microsoftonline\.(com|us)/(common|organizations)(/|$)`)

func oidcWarnings(p Provider, _ string) []string {
	var warnings []string
	settings := p.Settings.OIDC
	if settings.UsernameClaim != "sub" && settings.AddressNaming == nil {
		warnings = append(warnings, fmt.Sprintf("Provider %s takes usernames from the claim %s. "+
			"It must be something the provider keeps unique and nobody can pick, or one person can take another's username.",
			p.Slug, settings.UsernameClaim))
	}
	if sharedIssuer.MatchString(settings.Issuer) && len(settings.Tenants) == 0 {
		warnings = append(warnings, fmt.Sprintf("Provider %s has an issuer shared by many organizations and no tenants list, "+
			"so people from any of them can sign in.", p.Slug))
	}
	return warnings
}
