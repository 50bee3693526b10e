package testpeer

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"text/template"
)

const apacheModules = "/usr/lib/apache2/modules"

// ApachePage is the text of the page that Apache shows only after a sign-in.
const ApachePage = "Signed in to Apache"

var apacheConfig = template.Must(template.New("httpd.conf").Parse(`
ServerRoot "{{.Dir}}"
DefaultRuntimeDir "{{.Dir}}"
PidFile pid
ErrorLog error.log
DocumentRoot www
ServerName {{.Address}}
Listen {{.Address}}
{{with .Owner}}
User #{{.UID}}
Group #{{.GID}}
{{end}}
{{range .Modules}}LoadModule {{.}}_module {{$.ModuleDir}}/mod_{{.}}.so
{{end}}
StartServers 4
ForceType text/html
OIDCProviderMetadataURL {{.Issuer}}/.well-known/openid-configuration
OIDCClientID "{{.ClientID}}"
OIDCClientSecret "{{.ClientSecret}}"
OIDCRedirectURI {{.RedirectURI}}
OIDCScope "openid email profile"
OIDCPKCEMethod S256
OIDCCryptoPassphrase {{.Address}}
<Location />
  AuthType openid-connect
  Require valid-user
{{range .Claims}}  Header set X-Claim-{{.}} "%{OIDC_CLAIM_{{.}}}e" env=OIDC_CLAIM_{{.}}
{{end}}
</Location>
{{range .Directives}}{{.}}
{{end}}
`))

// Apache is the Apache HTTP Server with mod_auth_openidc, as a relying party.
type Apache struct {
	// URL is a page that needs a sign-in. A request must accept text/html, or
	// it gets 401 instead of a redirect. The reply holds ApachePage and, for
	// sub, iss, name, email and preferred_username, a header X-Claim-<claim>.
	URL string
	// RedirectURI is what to register at the provider.
	RedirectURI string

	t       testing.TB
	program string
	address string
}

// ReserveApache chooses Apache's address, so that it can be registered at the
// provider before either starts.
func ReserveApache(t testing.TB) *Apache {
	t.Helper()
	program := findProgram(t, "Apache", "apache2", "/usr/sbin/apache2")
	if !exists(filepath.Join(apacheModules, "mod_auth_openidc.so")) {
		Missing(t, "mod_auth_openidc")
	}
	address := ReserveAddress(t)
	return &Apache{
		URL:         "http://" + address + "/index.html",
		RedirectURI: "http://" + address + "/callback",
		t:           t,
		program:     program,
		address:     address,
	}
}

// Start runs Apache until the test ends. Directives are further lines of its
// configuration, and override earlier ones.
func (a *Apache) Start(issuer, clientID, clientSecret string, directives ...string) {
	t := a.t
	t.Helper()
	owner, err := unprivilegedAccount()
	must(t, err)
	dir, err := serverDir("apache")
	must(t, err)
	t.Cleanup(func() {
		if log, err := os.ReadFile(filepath.Join(dir, "error.log")); err == nil && t.Failed() {
			t.Logf("Apache logged:\n%s", log)
		}
		must(t, os.RemoveAll(dir))
	})

	var config bytes.Buffer
	must(t, apacheConfig.Execute(&config, map[string]any{
		"Dir":          dir,
		"Address":      a.address,
		"Owner":        owner,
		"ModuleDir":    apacheModules,
		"Modules":      []string{"mpm_prefork", "authn_core", "authz_core", "authz_user", "headers", "auth_openidc"},
		"Issuer":       issuer,
		"ClientID":     clientID,
		"ClientSecret": clientSecret,
		"RedirectURI":  a.RedirectURI,
		"Claims":       []string{"sub", "iss", "name", "email", "preferred_username"},
		"Directives":   directives,
	}))
	configFile := filepath.Join(dir, "httpd.conf")
	writeFile(t, configFile, config.Bytes())
	writeFile(t, filepath.Join(dir, "www", "index.html"), []byte(ApachePage))

	server, err := startServer(exec.Command(a.program, "-f", configFile, "-DFOREGROUND"), syscall.SIGTERM, listening(a.address))
	must(t, err)
	t.Cleanup(func() { server.finish(t) })
}
