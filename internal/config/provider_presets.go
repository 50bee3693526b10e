package config

import (
	"cmp"
	"slices"
	"strings"
)

// A preset is an OpenID Connect provider whose settings are known in advance.
// Google's and Microsoft's have files of their own.

var orcidKind = providerKind{name: TypeORCID, keys: upstreamClientKeys("issuer", "sandbox"), read: readORCID}

func readORCID(m mapping, p *Provider, _ string) (defaultDomains []string) {
	name, host := "ORCID", "orcid.org"
	if m.get("sandbox").boolean(false) {
		// Sandbox iDs look like real ones, and belong to other people.
		name, host = "ORCID Sandbox", "sandbox.orcid.org"
	}
	// ORCID has neither the profile nor the email scope.
	readPreset(m, p, name, OIDC{Issuer: "https://" + host, Scopes: []string{"openid"}, UsernameClaim: "sub"})
	// Anyone can sign up, but nobody can choose their iD.
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	return []string{host}
}

// readPreset reads what every preset has, over its defaults.
func readPreset(m mapping, p *Provider, name string, settings OIDC) {
	issuer, _ := readIssuerURL(m.get("issuer"))
	settings.Issuer = cmp.Or(issuer, settings.Issuer)
	settings.Preset = p.Type
	settings.ClientID, settings.ClientSecret = readUpstreamClient(m)
	p.Name = cmp.Or(m.get("name").text(), name)
	p.Settings.OIDC = &settings
}

func readDomainList(list value) []string {
	return readEach(list, func(v value) string { return checkDomain(v, v.text()) })
}

// domainsInEffect returns the domains that the provider will have, at least one,
// and refuses a list that leaves out any of those needed by key.
func domainsInEffect(m mapping, defaults []string, key string, needed []string) []string {
	listed := readDomainList(m.get("domains"))
	if len(listed) == 0 {
		return defaults
	}
	missing := slices.DeleteFunc(slices.Clone(needed), func(domain string) bool { return slices.Contains(listed, domain) })
	if len(missing) > 0 {
		m.get("domains").refuse("must include %s, from %s; or leave domains to its default", strings.Join(missing, ", "), key)
	}
	return listed
}
