package testpeer

import (
	"crypto/tls"
	"crypto/x509"
	"maps"
	"os"

	"github.com/go-ldap/ldap/v3"
)

// LDAPEntry maps the names of attributes to their values.
type LDAPEntry map[string][]string

func (d *LDAP) seed(people map[string]string) {
	d.t.Helper()
	d.Add(ldapSuffix, LDAPEntry{"objectClass": {"domain"}})
	d.Add(d.BaseDN, LDAPEntry{"objectClass": {"organizationalUnit"}})
	d.Add("cn=policy,"+ldapSuffix, LDAPEntry{
		"objectClass": {"device", "pwdPolicy"}, "pwdAttribute": {"userPassword"},
		"pwdMaxAge": {"86400"}, "pwdLockout": {"TRUE"}, "pwdMustChange": {"FALSE"},
	})
	d.Add(d.BindDN, LDAPEntry{"objectClass": {"person"}, "sn": {"Service"}, "userPassword": {d.BindPassword}})
	for uid, password := range people {
		d.AddPerson(uid, password, nil)
	}
}

// PersonDN is the name of the entry that AddPerson makes.
func (d *LDAP) PersonDN(uid string) string { return "uid=" + ldap.EscapeDN(uid) + "," + d.BaseDN }

// AddPerson makes an inetOrgPerson with the cn "<uid> Example". More adds to its
// attributes or replaces them, and may hold Active Directory's.
func (d *LDAP) AddPerson(uid, password string, more LDAPEntry) {
	d.t.Helper()
	entry := LDAPEntry{
		"objectClass": {"inetOrgPerson", "extensibleObject"},
		"uid":         {uid}, "cn": {uid + " Example"}, "sn": {"Example"}, "userPassword": {password},
	}
	maps.Copy(entry, more)
	d.Add(d.PersonDN(uid), entry)
}

// Add makes any entry. It may set what the server usually does, such as pwdChangedTime.
func (d *LDAP) Add(dn string, entry LDAPEntry) {
	d.t.Helper()
	const relaxRules = "1.3.6.1.4.1.4203.666.5.12"
	request := ldap.NewAddRequest(dn, []ldap.Control{ldap.NewControlString(relaxRules, false, "")})
	for name, values := range entry {
		request.Attribute(name, values)
	}
	d.asAdmin(func(conn *ldap.Conn) error { return conn.Add(request) })
}

// RenamePerson changes a uid, and keeps the entry's entryUUID.
func (d *LDAP) RenamePerson(uid, newUID string) {
	d.t.Helper()
	request := ldap.NewModifyDNRequest(d.PersonDN(uid), "uid="+ldap.EscapeDN(newUID), true, "")
	d.asAdmin(func(conn *ldap.Conn) error { return conn.ModifyDN(request) })
}

// RemovePerson deletes an entry. One made later with that uid has a new entryUUID.
func (d *LDAP) RemovePerson(uid string) {
	d.t.Helper()
	d.asAdmin(func(conn *ldap.Conn) error { return conn.Del(ldap.NewDelRequest(d.PersonDN(uid), nil)) })
}

func (d *LDAP) asAdmin(change func(*ldap.Conn) error) {
	t := d.t
	t.Helper()
	address, authorities := d.URL, x509.NewCertPool()
	if d.CAFile != "" {
		certificate, err := os.ReadFile(d.CAFile)
		must(t, err)
		authorities.AppendCertsFromPEM(certificate)
		address = d.SecureURL
	}
	conn, err := ldap.DialURL(address, ldap.DialWithTLSConfig(&tls.Config{RootCAs: authorities}))
	must(t, err)
	defer conn.Close()
	conn.SetTimeout(runTimeout)
	must(t, conn.Bind(ldapAdmin, ldapAdminPassword))
	must(t, change(conn))
}
