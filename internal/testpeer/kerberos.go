package testpeer

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// One file serves as both krb5.conf and kdc.conf.
const kdcProfile = `
[libdefaults]
 default_realm = %[1]s
 dns_lookup_kdc = false
 dns_lookup_realm = false
[kdcdefaults]
 kdc_listen = %[2]s
 kdc_tcp_listen = %[2]s
[realms]
 %[1]s = {
  database_name = %[3]s/principal
  key_stash_file = %[3]s/stash
  default_principal_flags = +preauth
 }
[logging]
 default = STDERR
`

// KDCOptions describes a realm.
type KDCOptions struct {
	// Realm is EXAMPLE.ORG unless set.
	Realm string
	// People maps each name to its password. Admin makes other kinds of principal.
	People map[string]string
}

// KDC is MIT Kerberos. Its fields are the values of a provider's settings.
type KDC struct {
	Realm   string
	Address string
	// KeytabFile holds the keys of ServicePrincipal, which is without the realm.
	KeytabFile       string
	ServicePrincipal string

	t       testing.TB
	profile string
	server  *process
}

// StartKDC runs a realm until the test ends.
func StartKDC(t testing.TB, options KDCOptions) *KDC {
	t.Helper()
	dir := t.TempDir()
	k := &KDC{
		Realm:            cmp.Or(options.Realm, "EXAMPLE.ORG"),
		Address:          ReserveAddress(t),
		ServicePrincipal: "HTTP/auth.example.org",
		t:                t,
		profile:          filepath.Join(dir, "krb5.conf"),
	}
	writeFile(t, k.profile, fmt.Appendf(nil, kdcProfile, k.Realm, k.Address, dir))
	_, err := run(k.command("kdb5_util", "create", "-s", "-r", k.Realm, "-P", "master-password"))
	must(t, err)
	k.Admin("addprinc", "-randkey", k.ServicePrincipal)
	k.KeytabFile = k.NewKeytab()
	for name, password := range options.People {
		k.Admin("addprinc", "-pw", password, name)
	}

	k.server, err = startServer(k.command("krb5kdc", "-n"), syscall.SIGTERM, listening(k.Address))
	must(t, err)
	t.Cleanup(func() { k.server.finish(t) })
	return k
}

// Settings returns a provider's realm, kdcs and keytab_file on one line, to go
// inside the { } of a YAML mapping.
func (k *KDC) Settings() string {
	return fmt.Sprintf("realm: %q, kdcs: [%q], keytab_file: %q", k.Realm, k.Address, k.KeytabFile)
}

// Admin runs one kadmin command, such as "modprinc", "-pwexpire", "yesterday", "kim".
func (k *KDC) Admin(command ...string) {
	k.t.Helper()
	_, err := run(k.command("kadmin.local", append([]string{"-p", "admin"}, command...)...))
	must(k.t, err)
}

// NewKeytab gives the service new keys, which puts every earlier keytab out of
// date, and returns their file. Options are those of ktadd.
func (k *KDC) NewKeytab(options ...string) string {
	k.t.Helper()
	path := filepath.Join(k.t.TempDir(), "service.keytab")
	k.Admin(append(append([]string{"ktadd", "-k", path}, options...), k.ServicePrincipal)...)
	return path
}

// Stop takes the KDC down before the test ends.
func (k *KDC) Stop() { k.server.stop() }

func (k *KDC) command(name string, arguments ...string) *exec.Cmd {
	k.t.Helper()
	cmd := exec.Command(findProgram(k.t, "MIT Kerberos ("+name+")", name, "/usr/sbin/"+name), arguments...)
	cmd.Env = append(os.Environ(), "KRB5_CONFIG="+k.profile, "KRB5_KDC_PROFILE="+k.profile)
	return cmd
}
