package config

import (
	"os"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// ldapFile is valid until more, which overrides the rest, is added at line 5.
func ldapFile(more string) string {
	return "identity_providers:\n- slug: lab\n  type: ldap\n" +
		"  <<: {domains: Lab.example.org, url: 'ldaps://ldap.example.org/', base_dn: 'dc=example,dc=org'}\n  " + more
}

// wantOnlyProblem checks that text gets one message, which starts "LINE: cause".
func wantOnlyProblem(t *testing.T, text, want string) {
	t.Helper()
	_, err := Parse("f", []byte(text))
	if err == nil || !strings.HasPrefix(err.Error(), "f:"+want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter") {
		t.Errorf("got  %v\nwant f:%s, alone and without a secret", err, want)
	}
}

func TestLDAPDefaults(t *testing.T) {
	c := mustParse(t, ldapFile("bind_dn: cn=lanyard\n  bind_password: hunter2"))
	wantEqual(t, c.Providers[0].Settings.LDAP, &LDAP{
		URLs: []string{"ldaps://ldap.example.org"}, BindDN: "cn=lanyard", BindPassword: "hunter2", BaseDN: "dc=example,dc=org",
		Attributes: LDAPAttributes{ID: "entryUUID", Username: "uid", Name: "displayName", Email: "mail", Organization: "o"},
		Domains:    []string{"lab.example.org"},
	})
	wantEqual(t, c.Providers[0].ProvisionByLookup, true)
	wantEqual(t, c.Warnings(), nil)
}

func TestLDAPPresetAndFiles(t *testing.T) {
	certificateFile, _ := testpeer.ServerCertificate(t)
	certificate, err := os.ReadFile(certificateFile)
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	writeFile(t, "ca.pem", "\uFEFF"+strings.ReplaceAll(string(certificate), "\n", "\r\n"))
	writeFile(t, "password", "hunter2\r\n")
	p := mustParse(t, ldapFile(`preset: active_directory
  url: [ldap://dc1.example.org, "LDAPS://[2001:db8::1]:3269"]
  ca_file: ca.pem
  bind_dn: EXAMPLE\lanyard
  bind_password_file: password
  filter: department=Physics
  name_attribute: cn
  provision_by_lookup: false`)).Providers[0]
	wantEqual(t, p.Settings.LDAP, &LDAP{
		URLs: []string{"ldap://dc1.example.org", "ldaps://[2001:db8::1]:3269"}, Authorities: string(certificate),
		BindDN: `EXAMPLE\lanyard`, BindPassword: "hunter2", BaseDN: "dc=example,dc=org",
		Filter:     "(&(sAMAccountType=805306368)(department=Physics))",
		Attributes: LDAPAttributes{ID: "objectGUID", Username: "sAMAccountName", Name: "cn", Email: "mail", Organization: "company"},
		Domains:    []string{"lab.example.org"},
	})
	wantEqual(t, p.ProvisionByLookup, false)
}

func TestLDAPRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "words", "not a certificate")
	for more, want := range map[string]string{
		"url: []":                             "5: url: needs at least one",
		"url:":                                "5: url: needs at least one",
		"url: ldap.example.org:389":           "5: url: must start with ldaps://",
		"url: https://ldap.example.org":       "5: url: must start with ldaps://",
		"url: ldap://ldap.example.org/dc=org": "5: url: must be only a host",
		"url: ldap://ldap.example.org:636":    "5: url: port 636 speaks TLS",
		"url: ldap://me:hunter2@example.org":  "5: url: a URL here cannot contain",
		"domains: []":                         "5: domains: is required",
		"base_dn: example.org":                `5: base_dn: "example.org" is not a distinguished name`,
		"bind_dn: cn=lanyard":                 "2: bind_password: is required",
		"bind_password: hunter2":              "2: bind_dn: is required",
		"ca_file: absent":                     "5: ca_file: cannot read",
		"ca_file: words":                      "5: ca_file: the file holds no certificate",
		"filter: (a=b)(c=d)":                  "5: filter: is not one LDAP filter",
		"filter: (uid=%s)":                    "5: filter: takes no placeholder",
		"username_attribute: uid)(cn":         `5: username_attribute: "uid)(cn" is not the name`,
		"id_attribute: entryDN":               "5: id_attribute: cannot be the entry's name",
		"preset: ad":                          `5: preset: "ad" is not one of standard, active_directory`,
	} {
		t.Run(more, func(t *testing.T) { wantOnlyProblem(t, ldapFile(more), want) })
	}
}

func TestLDAPWarnings(t *testing.T) {
	for more, want := range map[string]string{"username_attribute: mail": "must not be able to edit", "id_attribute: UID": "permanent id"} {
		if got := mustParse(t, ldapFile(more)).Warnings(); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s: warnings = %q, want one with %q", more, got, want)
		}
	}
}
