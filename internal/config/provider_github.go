package config

import (
	"cmp"
	"regexp"
	"strings"
)

// GitHub configures sign-in with github.com or GitHub Enterprise.
type GitHub struct {
	// BaseURL and APIURL have no final slash.
	BaseURL      string `json:"base_url"`
	APIURL       string `json:"api_url"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	// Organizations, unless empty, admits only the members of at least one.
	Organizations []string `json:"organizations,omitempty"`
}

var githubKind = providerKind{name: TypeGitHub, keys: upstreamClientKeys("base_url", "organizations"), read: readGitHub}

func readGitHub(m mapping, p *Provider, _ string) (defaultDomains []string) {
	base, _ := readIssuerURL(m.get("base_url"))
	base = strings.TrimRight(cmp.Or(base, "https://github.com"), "/")
	if strings.HasSuffix(base, "/api/v3") || hostOf(base) == "api.github.com" {
		m.get("base_url").refuse("must be the address that people visit, not that of the API")
	}
	settings := &GitHub{
		BaseURL:       base,
		APIURL:        gitHubAPI(base),
		Organizations: readEach(m.get("organizations"), readGitHubOrganization),
	}
	settings.ClientID, settings.ClientSecret = readUpstreamClient(m)
	if list := m.get("organizations"); list.given() && len(list.items()) == 0 {
		list.refuse("is empty; list at least one, or remove it to let in every GitHub account")
	}
	p.Name = cmp.Or(m.get("name").text(), "GitHub")
	p.Settings.GitHub = settings
	if provision := m.get("provision_by_lookup"); provision.boolean(false) {
		provision.refuse("cannot be true for GitHub: whoever takes a free login would get the rights granted to it in advance")
	}
	return []string{hostOf(base)}
}

// gitHubAPI knows that GitHub's own hosting has a host for the API, and Enterprise Server a path.
func gitHubAPI(base string) string {
	if host := hostOf(base); host == "github.com" || strings.HasSuffix(host, ".ghe.com") {
		return "https://api." + host
	}
	return base + "/api/v3"
}

var gitHubOrganizationPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,99}$`)

func readGitHubOrganization(v value) string {
	name := strings.ToLower(v.text())
	if name != "" && !gitHubOrganizationPattern.MatchString(name) {
		v.refuse("%q is not an organization's name as it appears in its address, such as example-lab", name)
		return ""
	}
	return name
}
