package config

import "slices"

// AddressNaming is Google's rule for usernames: a verified address, with
// FallbackDomain appended unless the provider speaks for the address's domain.
type AddressNaming struct {
	FallbackDomain string `json:"fallback_domain"`
	// OwnDomains are those in which the provider issues every address.
	OwnDomains []string `json:"own_domains,omitempty"`
	// WorkspaceDomains count only for an account whose hd claim names the domain.
	WorkspaceDomains []string `json:"workspace_domains,omitempty"`
	// WorkspaceOnly refuses every other account.
	WorkspaceOnly bool `json:"workspace_only,omitempty"`
}

const googleDomain = "accounts.google.com"

var gmailDomains = []string{"gmail.com", "googlemail.com"}

var googleKind = providerKind{
	name: TypeGoogle,
	keys: upstreamClientKeys("issuer", "workspace_domains", "workspace_only"),
	read: readGoogle,
}

func readGoogle(m mapping, p *Provider, _ string) (defaultDomains []string) {
	isGmail := func(domain string) bool { return slices.Contains(gmailDomains, domain) }
	naming, defaultDomains := readAddressNaming(m, append([]string{googleDomain}, gmailDomains...), isGmail)
	if slices.ContainsFunc(naming.WorkspaceDomains, isGmail) {
		m.get("workspace_domains").refuse("Gmail is not a Workspace domain; its addresses are kept as they are by default")
	}
	readPreset(m, p, "Google", OIDC{
		Issuer:        "https://" + googleDomain,
		Scopes:        []string{"openid", "profile", "email"},
		UsernameClaim: "email",
		AddressNaming: naming,
	})

	provision := m.get("provision_by_lookup")
	p.ProvisionByLookup = provision.boolean(false)
	if p.ProvisionByLookup && !naming.WorkspaceOnly {
		provision.refuse("needs workspace_only: true, or whoever registers a Gmail address would get the rights granted to it in advance")
	}
	return defaultDomains
}

// readAddressNaming also returns the default domains: usual, and those of Workspace.
// issuesAll says whether the provider issues every address in one of its domains.
func readAddressNaming(m mapping, usual []string, issuesAll func(domain string) bool) (*AddressNaming, []string) {
	naming := &AddressNaming{
		WorkspaceDomains: readDomainList(m.get("workspace_domains")),
		WorkspaceOnly:    m.get("workspace_only").boolean(false),
	}
	isWorkspace := func(domain string) bool { return slices.Contains(naming.WorkspaceDomains, domain) }
	defaults := append(slices.DeleteFunc(slices.Clone(usual), isWorkspace), naming.WorkspaceDomains...)
	if naming.WorkspaceOnly && len(naming.WorkspaceDomains) > 0 {
		defaults = naming.WorkspaceDomains
	} else if naming.WorkspaceOnly && len(m.get("workspace_domains").items()) == 0 && !m.misspelt["workspace_domains"] {
		m.get("workspace_only").refuse("needs workspace_domains")
	}

	domains := domainsInEffect(m, defaults, "workspace_domains", naming.WorkspaceDomains)
	naming.FallbackDomain = domains[0]
	for _, domain := range domains {
		switch {
		case isWorkspace(domain):
		case issuesAll(domain):
			naming.OwnDomains = append(naming.OwnDomains, domain)
		case domain != googleDomain:
			m.get("domains").refuse("Google does not issue every address in %s; list it in workspace_domains too", domain)
		}
	}
	return naming, defaults
}
