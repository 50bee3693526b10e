package testpeer

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"text/template"
)

const (
	slapdSchemas = "/etc/ldap/schema"
	slapdModules = "/usr/lib/ldap"

	ldapSuffix        = "dc=example,dc=org"
	ldapAdmin         = "cn=admin," + ldapSuffix
	ldapAdminPassword = "admin-password"
)

// Like Active Directory, this server takes a name without a password for an
// anonymous bind. The attribute types are Active Directory's, for tests of its preset.
var slapdConfig = template.Must(template.New("slapd.conf").Parse(`
include {{.Schemas}}/core.schema
include {{.Schemas}}/cosine.schema
include {{.Schemas}}/inetorgperson.schema
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' SUP name )
attributetype ( 1.2.840.113556.1.4.302 NAME 'sAMAccountType' EQUALITY integerMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
modulepath {{.Modules}}
moduleload back_mdb
moduleload ppolicy
allow bind_anon_dn
{{if .Certificate}}
TLSCertificateFile "{{.Certificate}}"
TLSCertificateKeyFile "{{.Key}}"
security simple_bind=128
{{end}}
database mdb
dbnosync
directory "{{.Dir}}"
suffix "{{.Suffix}}"
rootdn "{{.Admin}}"
rootpw {{.AdminPassword}}
access to attrs=userPassword by anonymous auth by * none
access to * by {{if .Anonymous}}*{{else}}users{{end}} read by * none
overlay ppolicy
ppolicy_default "cn=policy,{{.Suffix}}"
ppolicy_use_lockout
`))

// LDAPOptions describes a directory.
type LDAPOptions struct {
	// People maps each uid to its password. Add takes entries with more in them.
	People map[string]string
	// WithoutTLS makes a server that refuses StartTLS.
	WithoutTLS bool
	// AnonymousSearch lets anyone read entries, and not only those who have bound.
	AnonymousSearch bool
}

// LDAP is OpenLDAP's slapd. Its fields are the values of a provider's settings.
type LDAP struct {
	// URL is ldap://, and takes no password before StartTLS. SecureURL is ldaps://.
	URL, SecureURL string
	// CAFile is empty without TLS, as is SecureURL.
	CAFile               string
	BindDN, BindPassword string
	BaseDN               string

	t      testing.TB
	server *process
}

// StartLDAP runs a directory until the test ends.
func StartLDAP(t testing.TB, options LDAPOptions) *LDAP {
	t.Helper()
	program := findProgram(t, "slapd", "slapd", "/usr/sbin/slapd")
	address := ReserveAddress(t)
	d := &LDAP{
		URL:          "ldap://" + address,
		BindDN:       "cn=lanyard," + ldapSuffix,
		BindPassword: "service-password",
		BaseDN:       "ou=people," + ldapSuffix,
		t:            t,
	}
	listeners, ready, keyFile := d.URL, listening(address), ""
	if !options.WithoutTLS {
		secure := ReserveAddress(t)
		d.CAFile, keyFile = ServerCertificate(t)
		d.SecureURL = "ldaps://" + secure
		listeners += " " + d.SecureURL
		ready = func() error { return errors.Join(listening(address)(), listening(secure)()) }
	}

	dir := t.TempDir()
	var config bytes.Buffer
	must(t, slapdConfig.Execute(&config, map[string]any{
		"Dir": dir, "Schemas": slapdSchemas, "Modules": slapdModules, "Certificate": d.CAFile, "Key": keyFile,
		"Suffix": ldapSuffix, "Admin": ldapAdmin, "AdminPassword": ldapAdminPassword, "Anonymous": options.AnonymousSearch,
	}))
	configFile := filepath.Join(dir, "slapd.conf")
	writeFile(t, configFile, config.Bytes())

	var err error
	d.server, err = startServer(exec.Command(program, "-f", configFile, "-h", listeners, "-d", "none"), syscall.SIGTERM, ready)
	must(t, err)
	t.Cleanup(func() { d.server.finish(t) })
	d.seed(options.People)
	return d
}

// Settings returns a provider's url, ca_file, bind_dn, bind_password and base_dn
// on one line, to go inside the { } of a YAML mapping.
func (d *LDAP) Settings() string {
	settings := fmt.Sprintf("url: %q, bind_dn: %q, bind_password: %q, base_dn: %q", d.URL, d.BindDN, d.BindPassword, d.BaseDN)
	if d.CAFile != "" {
		settings += fmt.Sprintf(", ca_file: %q", d.CAFile)
	}
	return settings
}

// Stop takes the directory down before the test ends.
func (d *LDAP) Stop() { d.server.stop() }
