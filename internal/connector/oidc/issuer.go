package oidc

import (
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// tenantPlaceholder stands in the issuer that Microsoft Entra publishes for its
// shared endpoints. Each token has its own tenant there, and in its tid claim.
const tenantPlaceholder = "{tenantid}"

// sharedTenants name those endpoints. Any other name in an issuer is one tenant,
// and must not be taken to mean all of them.
var sharedTenants = []string{"common", "organizations"}

// A tenant has no slash or dot, so it changes neither the shape of an issuer nor
// where a subject's own part begins.
var tenantPattern = regexp.MustCompile(`^[A-Za-z0-9-]{1,64}$`)

// canonicalIssuer allows for Google, alone, spelling its issuer in two ways.
func canonicalIssuer(issuer string) string {
	if issuer == "accounts.google.com" {
		return "https://" + issuer
	}
	return issuer
}

func withTenant(issuer, tenant string) string {
	return strings.Replace(issuer, tenantPlaceholder, tenant, 1)
}

func discoveryURL(issuer string) string {
	return strings.TrimSuffix(withTenant(issuer, sharedTenants[0]), "/") + "/.well-known/openid-configuration"
}

// checkPublishedIssuer applies OpenID Connect Discovery §4.3.
func checkPublishedIssuer(configured, published string) error {
	spellings := []string{canonicalIssuer(published)}
	for _, tenant := range sharedTenants {
		spellings = append(spellings, withTenant(published, tenant))
	}
	if slices.Contains(spellings, configured) {
		return nil
	}
	const mismatch = "The provider's issuer is configured as %q, but it publishes %.300q."
	for _, spelling := range spellings {
		if strings.TrimSuffix(spelling, "/") == strings.TrimSuffix(configured, "/") {
			return outbound.Refusal(mismatch+" They differ by a final slash, and must match exactly.", configured, published)
		}
	}
	return outbound.Refusal(mismatch+" They must match exactly.", configured, published)
}

func (p *provider) multiTenant() bool { return strings.Contains(p.issuer, tenantPlaceholder) }

// recognize reports whether issuer is this provider and, if the provider has
// tenants, which of them.
func (p *provider) recognize(issuer string) (tenant string, ok bool) {
	if !p.multiTenant() {
		return "", canonicalIssuer(issuer) == p.issuer
	}
	prefix, suffix, _ := strings.Cut(p.issuer, tenantPlaceholder)
	tenant = strings.TrimSuffix(strings.TrimPrefix(issuer, prefix), suffix)
	return tenant, tenantPattern.MatchString(tenant) && withTenant(p.issuer, tenant) == issuer
}

func (c *Connector) allowsTenant(tenant string) bool {
	return len(c.settings.Tenants) == 0 || slices.ContainsFunc(c.settings.Tenants, func(allowed string) bool {
		return strings.EqualFold(allowed, tenant)
	})
}
