package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// PersonalMicrosoftTenant holds the accounts that belong to no organization.
const PersonalMicrosoftTenant = "9188040d-6c67-4c5b-b112-36a304b66dad"

// Entra says who may sign in through Microsoft Entra, and what they are called.
type Entra struct {
	Tenants []EntraTenant `json:"tenants,omitempty"`
	// AnyOrganization and PersonalAccounts admit tenants that are not listed.
	AnyOrganization  bool `json:"any_organization,omitempty"`
	PersonalAccounts bool `json:"personal_accounts,omitempty"`
	Guests           bool `json:"guests,omitempty"`
	// FallbackDomain follows the object ID of someone whose principal name cannot be used.
	FallbackDomain string `json:"fallback_domain"`
}

// EntraTenant is one organization.
type EntraTenant struct {
	// ID is a GUID in lower case.
	ID string `json:"id"`
	// Domains are those in which its members' principal names are usernames.
	Domains []string `json:"domains,omitempty"`
}

// Tenant returns what is known of a tenant, and whether its people may sign in.
func (e Entra) Tenant(id string) (tenant EntraTenant, admitted bool) {
	for _, listed := range e.Tenants {
		if listed.ID == id {
			return listed, true
		}
	}
	if id == PersonalMicrosoftTenant {
		return EntraTenant{ID: id}, e.PersonalAccounts
	}
	return EntraTenant{ID: id}, e.AnyOrganization
}

const microsoftDomain = "login.microsoftonline.com"

var tenantIDPattern = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

var microsoftKind = providerKind{
	name:     TypeMicrosoft,
	keys:     upstreamClientKeys("issuer", "tenant", "tenants", "guests"),
	read:     readMicrosoft,
	warnings: microsoftWarnings,
}

func readMicrosoft(m mapping, p *Provider, _ string) (defaultDomains []string) {
	entra := &Entra{Guests: m.get("guests").boolean(false), Tenants: readEntraTenants(m.get("tenants"))}
	var tenantDomains []string
	for _, tenant := range entra.Tenants {
		tenantDomains = append(tenantDomains, tenant.Domains...)
	}
	defaultDomains = append([]string{microsoftDomain}, tenantDomains...)
	entra.FallbackDomain = domainsInEffect(m, defaultDomains, "tenants", tenantDomains)[0]
	if len(entra.Tenants) > 1 && slices.Contains(tenantDomains, entra.FallbackDomain) {
		m.get("domains").refuse("the first is shared by all tenants, so it cannot be %s, where one of them gives out names", entra.FallbackDomain)
	}

	endpoint := readEntraAudience(m, entra)
	readPreset(m, p, "Microsoft", OIDC{
		Issuer: "https://" + microsoftDomain + "/" + endpoint + "/v2.0",
		Scopes: []string{"openid", "profile", "email"},
		Entra:  entra,
	})
	// Names come from a tenant's administrators or from Microsoft, never from the person.
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	return defaultDomains
}

// readEntraAudience reads tenant, and returns the part of the issuer that says who may sign in.
func readEntraAudience(m mapping, entra *Entra) string {
	tenant := m.get("tenant")
	if len(m.get("tenants").items()) > 0 {
		if tenant.given() {
			tenant.refuse("cannot be used together with tenants")
		}
		if _, admitted := entra.Tenant(PersonalMicrosoftTenant); admitted {
			return "common"
		}
		return "organizations"
	}
	if m.lacks("tenant") && !m.misspelt["tenants"] {
		tenant.refuse("is required, or tenants: your directory's tenant ID, or organizations to let in every one")
	}
	if shared := strings.ToLower(tenant.text()); shared == "organizations" || shared == "common" {
		entra.AnyOrganization, entra.PersonalAccounts = true, shared == "common"
		return shared
	}
	id := readTenantID(tenant)
	entra.Tenants = []EntraTenant{{ID: id, Domains: principalDomains(id, readDomainList(m.get("domains")))}}
	return id
}

// principalDomains leaves out what no organization's principal name can end in.
func principalDomains(tenantID string, domains []string) []string {
	if tenantID == PersonalMicrosoftTenant {
		return nil
	}
	return slices.DeleteFunc(domains, func(domain string) bool { return domain == microsoftDomain })
}

// readEntraTenants reads items that are an ID, or {id, domains}.
func readEntraTenants(list value) []EntraTenant {
	var tenants []EntraTenant
	ids, domains := claims{}, claims{}
	for _, item := range list.items() {
		var tenant EntraTenant
		if item.node.Kind == yaml.MappingNode {
			m := item.mapping("id", "domains")
			tenant.ID = readTenantID(m.require("id"))
			tenant.Domains = readEach(m.get("domains"), func(v value) string {
				domain := checkDomain(v, v.text())
				_, taken := domains[domain]
				domains.claim(v, domain)
				if taken {
					return ""
				}
				return domain
			})
			if tenant.ID == PersonalMicrosoftTenant && len(tenant.Domains) > 0 {
				m.get("domains").refuse("personal accounts choose their own names, so their tenant cannot have domains")
			}
		} else {
			tenant.ID = readTenantID(item)
		}
		ids.claim(item, tenant.ID)
		tenants = append(tenants, tenant)
	}
	return tenants
}

func readTenantID(v value) string {
	id := strings.ToLower(v.text())
	if id != "" && !tenantIDPattern.MatchString(id) {
		v.refuse("%q is not a tenant ID, which is the GUID shown as Directory (tenant) ID in the application's overview", id)
		return ""
	}
	return id
}

func microsoftWarnings(p Provider, _ string) []string {
	if !p.Settings.OIDC.Entra.AnyOrganization {
		return nil
	}
	return []string{fmt.Sprintf("Provider %s lists no tenants, so people from any organization at Microsoft can sign in.", p.Slug)}
}
