package config

import (
	"strings"
	"testing"
)

const (
	physicsTenant = "aaaaaaaa-0000-4000-8000-000000000001"
	biologyTenant = "bbbbbbbb-0000-4000-8000-000000000002"
)

// registered makes a file whose provider starts on line 2, and has more at line 5.
func registered(kind, more string) string {
	return "identity_providers:\n- slug: upstream\n  type: " + kind + "\n  <<: {client_id: app, client_secret: hunter2}\n  " + more
}

// wantSoleRefusal checks that the file gets one message, "LINE: cause".
func wantSoleRefusal(t *testing.T, text, want string) {
	t.Helper()
	_, err := Parse("f", []byte(text))
	if err == nil || !strings.HasPrefix(err.Error(), "f:"+want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter") {
		t.Errorf("got  %v\nwant f:%s\nfor\n%s", err, want, text)
	}
}

func TestPresetDefaults(t *testing.T) {
	const microsoft = "https://login.microsoftonline.com/"
	for _, tc := range []struct {
		kind, more, name, issuer, domains string
		provision                         bool
	}{
		{"google", "", "Google", "https://accounts.google.com", "accounts.google.com gmail.com googlemail.com", false},
		{"google", "workspace_domains: Work.edu", "Google", "https://accounts.google.com", "accounts.google.com gmail.com googlemail.com work.edu", false},
		{"google", "workspace_domains: work.edu\n  workspace_only: true\n  provision_by_lookup: true\n  name: Work", "Work", "https://accounts.google.com", "work.edu", true},
		{"microsoft", "tenant: " + strings.ToUpper(physicsTenant), "Microsoft", microsoft + physicsTenant + "/v2.0", "login.microsoftonline.com", true},
		{"microsoft", "tenants: [{id: " + physicsTenant + ", domains: physics.edu}, " + biologyTenant + "]", "Microsoft", microsoft + "organizations/v2.0", "login.microsoftonline.com physics.edu", true},
		{"microsoft", "tenants: " + PersonalMicrosoftTenant, "Microsoft", microsoft + "common/v2.0", "login.microsoftonline.com", true},
		{"orcid", "", "ORCID", "https://orcid.org", "orcid.org", true},
		{"orcid", "sandbox: true", "ORCID Sandbox", "https://sandbox.orcid.org", "sandbox.orcid.org", true},
		{"orcid", "issuer: http://127.0.0.1:9000", "ORCID", "http://127.0.0.1:9000", "orcid.org", true},
		{"oidc", "issuer: https://id.example.org\n  naming: google", "upstream", "https://id.example.org", "id.example.org", false},
	} {
		c := mustParse(t, registered(tc.kind, tc.more))
		p := c.Providers[0]
		wantEqual(t, []any{p.Name, p.Settings.OIDC.Issuer, strings.Join(p.Domains, " "), p.ProvisionByLookup, len(c.Warnings())},
			[]any{tc.name, tc.issuer, tc.domains, tc.provision, 0})
	}
}

func TestMicrosoftForEveryOrganizationWarns(t *testing.T) {
	wantEqual(t, mustParse(t, registered("microsoft", "tenant: organizations")).Warnings(),
		[]string{"Provider upstream lists no tenants, so people from any organization at Microsoft can sign in."})
}

func TestPresetRefusals(t *testing.T) {
	const physics, biology = "{id: " + physicsTenant + ", domains: physics.edu}", "{id: " + biologyTenant + ", domains: physics.edu}"
	for _, tc := range []struct{ kind, more, want string }{
		{"google", "provision_by_lookup: true", "5: provision_by_lookup: needs workspace_only"},
		{"google", "workspace_only: true", "5: workspace_only: needs workspace_domains"},
		{"google", "workspace_domains: gmail.com", "5: workspace_domains: Gmail is not"},
		{"google", "workspace_domains: '@work.edu'", `5: workspace_domains: "@work.edu" is not a DNS name`},
		{"google", "domains: [accounts.google.com, work.edu]", "5: domains: Google does not issue every address in work.edu"},
		{"google", "domains: work.edu", "5: domains: Google does not issue every address in work.edu"},
		{"google", "domains: accounts.google.com\n  workspace_domains: work.edu", "5: domains: must include work.edu"},
		{"google", "username_claim: name", "5: username_claim: is a setting of type oidc"},
		{"google", "issuer: http://example.org", "5: issuer: must start with https://"},
		{"oidc", "issuer: https://a.org\n  workspace_domains: a.org", "6: workspace_domains: needs naming: google"},
		{"oidc", "issuer: https://a.org\n  username_claim: sub\n  naming: google", "6: username_claim: cannot be used together"},
		{"microsoft", "", "2: tenant: is required"},
		{"microsoft", "tenants: []", "2: tenant: is required"},
		{"microsoft", "tenant: example.edu", `5: tenant: "example.edu" is not a tenant ID`},
		{"microsoft", "tenant: common\n  tenants: " + physicsTenant, "5: tenant: cannot be used together"},
		{"microsoft", "tenants: [{domains: a.org}]", "5: id: is required"},
		{"microsoft", "tenants: [" + physics + ", " + physicsTenant + "]", `5: tenants item 2: "` + physicsTenant + `" is already used`},
		{"microsoft", "tenants:\n  - " + physics + "\n  - " + biology, `7: domains: "physics.edu" is already used on line 6`},
		{"microsoft", "domains: a.org\n  tenants: [" + physics + "]", "5: domains: must include physics.edu"},
		{"microsoft", "domains: physics.edu\n  tenants: [" + physics + ", " + biologyTenant + "]", "5: domains: the first is shared"},
		{"microsoft", "tenants: [{id: " + PersonalMicrosoftTenant + ", domains: outlook.com}]", "5: domains: personal accounts choose"},
		{"orcid", "scopes: email", "5: scopes: is a setting of type oidc"},
	} {
		wantSoleRefusal(t, registered(tc.kind, tc.more), tc.want)
	}
}
