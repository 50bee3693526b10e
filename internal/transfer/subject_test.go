package transfer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

func providerWith(settings config.ProviderSettings) *identity.Provider {
	return &identity.Provider{Domains: []string{"example.edu"}, Settings: settings}
}

var (
	atOIDC      = providerWith(config.ProviderSettings{OIDC: &config.OIDC{Issuer: "https://op.example"}})
	atEntra     = providerWith(config.ProviderSettings{OIDC: &config.OIDC{Entra: &config.Entra{}}})
	atGitHub    = providerWith(config.ProviderSettings{GitHub: &config.GitHub{BaseURL: "https://hub.example"}})
	atDirectory = providerWith(config.ProviderSettings{LDAP: &config.LDAP{Attributes: config.LDAPAttributes{ID: "objectGUID"}}})
	atRealm     = providerWith(config.ProviderSettings{Kerberos: &config.Kerberos{Realm: "EXAMPLE.EDU", IgnoresCase: true}})
	atX509      = providerWith(config.ProviderSettings{X509: &config.X509{}})
	atLocal     = providerWith(config.ProviderSettings{Local: &config.Local{}})
	atSAML      = &identity.Provider{Type: config.TypeSAML, Domains: []string{"example.edu"}}
)

const guid = "6f1c1c0e-0000-4000-8000-00000000000a"

var subjectCells = []struct {
	provider   *identity.Provider
	cell, want string
}{
	{atOIDC, "aB3x", "[{oidc:https://op.example aB3x}]"},
	{atOIDC, strings.Repeat("x", 1025), "1 to 1024 bytes"},
	{atOIDC, `{"subject-id": "x"}`, `the kind "subject-id" is not one that the provider has`},
	{atEntra, strings.ToUpper(guid + "." + guid), "[{entra:oid " + guid + "." + guid + "}]"},
	{atEntra, guid, "not a tenant ID and an object ID"},
	{atGitHub, "583231", "[{github:https://hub.example 583231}]"},
	{atGitHub, "octocat", "not the number of a GitHub account"},
	{atDirectory, "{" + strings.ToUpper(guid) + "}", "[{ldap:objectguid " + guid + "}]"},
	{atDirectory, strings.ReplaceAll(guid, "-", ""), "not a UUID with hyphens"},
	{atDirectory, "uid=kim,dc=example", "not a UUID with hyphens"},
	{atRealm, "Kim", "[{kerberos kim@EXAMPLE.EDU}]"},
	{atRealm, "kim@OTHER.EDU", "not a principal of EXAMPLE.EDU"},
	{atX509, "CN=Kim", "leave it empty"},
	{atLocal, "1001", "[]"},
	{atSAML, "Kim@example.edu", "[{principal-name kim@example.edu}]"},
	{atSAML, "x9f3@example.edu", "say which kind it is"},
	{atSAML, `{"subject-id": "X9@example.edu", "targeted-id": "aB="}`, "[{subject-id x9@example.edu} {targeted-id aB=}]"},
	{atSAML, `{"upn": "a", "upn": "b"}`, "there twice"},
	{atSAML, `{"upn": 7}`, "must be text"},
	{atSAML, `{"upn": ""}`, "1 to 1024 bytes"},
	{atSAML, `{"upn": "a"`, "not one whole JSON object"},
}

func TestASubjectIsSpeltAsItsConnectorWillOrRefused(t *testing.T) {
	for _, tc := range subjectCells {
		subjects, err := readSubjects(tc.provider, "kim@example.edu", tc.cell)
		if got := fmt.Sprint(subjects, err); !strings.Contains(got, tc.want) || (err == nil) != (tc.want[0] == '[') {
			t.Errorf("%.50s: got %s, want %s", tc.cell, got, tc.want)
		}
	}
}
