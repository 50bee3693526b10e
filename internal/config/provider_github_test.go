package config

import "testing"

func TestGitHubAddresses(t *testing.T) {
	for _, tc := range []struct{ more, base, api, domain string }{
		{"", "https://github.com", "https://api.github.com", "github.com"},
		{"base_url: https://lab.ghe.com", "https://lab.ghe.com", "https://api.lab.ghe.com", "lab.ghe.com"},
		{"base_url: https://git.example.edu/", "https://git.example.edu", "https://git.example.edu/api/v3", "git.example.edu"},
	} {
		p := mustParse(t, registered("github", "organizations: [Lab, lab]\n  "+tc.more)).Providers[0]
		wantEqual(t, *p.Settings.GitHub, GitHub{BaseURL: tc.base, APIURL: tc.api, ClientID: "app", ClientSecret: "hunter2", Organizations: []string{"lab"}})
		wantEqual(t, []any{p.Name, p.Domains, p.ProvisionByLookup}, []any{"GitHub", []string{tc.domain}, false})
	}
}

func TestGitHubRefusals(t *testing.T) {
	for more, want := range map[string]string{
		"provision_by_lookup: true":                "5: provision_by_lookup: cannot be true for GitHub",
		"base_url: http://git.example.edu":         "5: base_url: must start with https://",
		"base_url: https://git.example.edu/api/v3": "5: base_url: must be the address that people visit",
		"organizations: lab/team":                  `5: organizations: "lab/team" is not an organization's name`,
		"organizations: []":                        "5: organizations: is empty",
	} {
		wantSoleRefusal(t, registered("github", more), want)
	}
}
