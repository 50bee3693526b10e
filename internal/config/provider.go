package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// A providerKind is one value of a provider's type. To add one, write a file
// like provider_local.go and list it in providerKinds.
type providerKind struct {
	name string
	// keys are those it has beyond providerKeys.
	keys []string
	// read fills in Settings and ProvisionByLookup, and returns the domains to use
	// if none is listed; nil makes domains a required key. ownIssuer is "" if it was refused.
	read func(m mapping, p *Provider, ownIssuer string) (defaultDomains []string)
	// domainless is set for a kind whose domains do not come from the file.
	domainless bool
	// warnings may be nil. It is given the issuer of this service, too.
	warnings func(p Provider, ownIssuer string) []string
}

var providerKinds = []providerKind{
	localKind, oidcKind, googleKind, microsoftKind, orcidKind, githubKind, emailKind, samlKind, ldapKind, kerberosKind, x509Kind,
}

var providerKeys = []string{
	"slug", "name", "type", "domains", "takes_over", "new_accounts", "provision_by_lookup", "contact",
}

func kindNamed(name string) (providerKind, bool) {
	for _, kind := range providerKinds {
		if kind.name == name {
			return kind, true
		}
	}
	return providerKind{}, false
}

// A providerReader checks each provider against those before it.
type providerReader struct {
	ownIssuer      string
	slugs, domains claims
	// singles holds the kinds that a site can have only one of.
	singles claims
}

func readProviders(top mapping, ownIssuer string) []Provider {
	list := top.get("identity_providers")
	if list.blank() {
		// The default lets anyone who can reach it sign up.
		if ownIssuer != "" && !loopback.IsHost(hostOf(ownIssuer)) && !top.misspelt["identity_providers"] {
			list.refuse("is required when the issuer is not on loopback; the least is [{slug: local, type: local}]")
		}
		return []Provider{defaultProvider()}
	}
	r := providerReader{ownIssuer: ownIssuer, slugs: claims{}, domains: claims{}, singles: claims{}}
	var providers []Provider
	for _, item := range list.items() {
		providers = append(providers, r.provider(item))
	}
	return providers
}

func (r providerReader) provider(v value) Provider {
	m := v.uncheckedMapping()
	kind, known := readKind(m)
	p := Provider{
		Line:              v.line,
		Slug:              readSlug(m.require("slug")),
		Type:              kind.name,
		TakesOver:         readEach(m.get("takes_over"), readSlug),
		AutomaticAccounts: oneOf(m.get("new_accounts"), "prompt", "automatic") == "automatic",
		Contact:           m.get("contact").text(),
	}
	p.Name = cmp.Or(m.get("name").text(), p.Slug)
	r.slugs.claim(m.get("slug"), p.Slug)
	if p.Type == TypeEmail {
		r.singles.claim(m.get("type"), p.Type)
	}
	if slices.Contains(p.TakesOver, p.Slug) {
		m.get("takes_over").refuse("a provider cannot take over from itself")
	}
	defaultDomains := []string{""}
	if known {
		defaultDomains = kind.read(m, &p, r.ownIssuer)
	}
	if !kind.domainless {
		p.Domains = r.readDomains(m, defaultDomains)
	} else if m.get("domains").given() {
		m.get("domains").refuse("cannot be set for type %s", kind.name)
	}
	return p
}

// readKind also checks m's keys, since the kind decides which are valid.
func readKind(m mapping) (providerKind, bool) {
	name := m.get("type").text()
	kind, known := kindNamed(strings.ToLower(name))
	valid := slices.Concat(providerKeys, kind.keys)
	var names []string
	for _, other := range providerKinds {
		names = append(names, other.name)
		if !known {
			valid = append(valid, other.keys...)
		}
		for _, key := range other.keys {
			if v := m.get(key); v.given() && !slices.Contains(valid, key) {
				v.refuse("is a setting of type %s, and this provider's type is %s", other.name, kind.name)
				delete(m.entries, key)
			}
		}
	}
	if name != "" && !known {
		// Its other keys may well be right for the type that was meant.
		m.get("type").refuse("%q is not one of %s", name, strings.Join(names, ", "))
		return kind, false
	}
	m.refuseUnknownKeys(valid)
	m.require("type")
	return kind, known
}

func (r providerReader) readDomains(m mapping, defaults []string) []string {
	list := m.get("domains")
	if len(list.items()) > 0 || m.misspelt["domains"] {
		return readEach(list, func(v value) string {
			domain := checkDomain(v, v.text())
			r.domains.claim(v, domain)
			return domain
		})
	}
	if defaults == nil {
		list.refuse("is required: it is what follows the @ in this provider's usernames")
	}
	list.label = "domains (left to its default)"
	var domains []string
	for _, name := range defaults {
		domain := checkDomain(list, name)
		r.domains.claim(list, domain)
		domains = append(domains, domain)
	}
	return domains
}

// ClaimedDomains are its own, and those that it gives to the IdPs of its federation.
func (p Provider) ClaimedDomains() []string {
	domains := slices.Clone(p.Domains)
	if p.Settings.SAML != nil {
		for _, given := range p.Settings.SAML.DomainsOf {
			domains = append(domains, given...)
		}
	}
	return domains
}
