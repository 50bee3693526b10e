package config

import "cmp"

// Email configures sign-in by a mailed code. It covers every domain that no other provider holds.
type Email struct{}

var emailKind = providerKind{name: TypeEmail, read: readEmail, domainless: true}

func readEmail(m mapping, p *Provider, _ string) (defaultDomains []string) {
	p.Name = cmp.Or(m.get("name").text(), "Email")
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	p.Settings.Email = &Email{}
	return nil
}
