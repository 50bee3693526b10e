package testpeer

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"html"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"
)

const simpleSAMLphpPages = "/usr/share/simplesamlphp/www"

// SAMLOptions say what kind of IdP to start.
type SAMLOptions struct {
	// Scope is example.edu unless set. The entity ID is https://idp.<Scope>/idp.
	Scope string
	// Name is its display name, "Example University" unless set.
	Name  string
	Users map[string]SAMLUser
	// AsLocalhost has it call itself localhost, which to a browser is another site than 127.0.0.1.
	AsLocalhost bool
	// Rollover publishes a second signing certificate, ahead of the one in use.
	Rollover bool
	// WantsSignedRequests is published, and enforced.
	WantsSignedRequests bool
}

// SAMLUser is an account at the IdP.
type SAMLUser struct {
	// Password cannot hold a colon.
	Password string `json:"password"`
	// Attributes go by friendly name, such as eduPersonPrincipalName, and are sent
	// by OID. Someone with a uid is also given an eduPersonTargetedID. A request
	// for REFEDS MFA is met for someone with a secondFactor, and refused for anyone else.
	Attributes map[string][]string `json:"attributes"`
}

// SAMLService is a service provider, as the IdP's administrator registers it.
type SAMLService struct {
	EntityID string
	// Callback is the assertion consumer service, for both HTTP-POST and ECP.
	Callback string
	// Certificate is DER. It is needed for Encrypt, and to verify signed requests.
	Certificate []byte
	// Encrypt has assertions encrypted, with AES-128-CBC.
	Encrypt bool
	// UnsignedResponse leaves the signature on the assertion alone. ECP needs it
	// with Encrypt, or SimpleSAMLphp breaks its own signature.
	UnsignedResponse bool
}

// SAMLIdP is SimpleSAMLphp as an identity provider. Its sign-in page has the
// fields #username and #password, and the button #submit_button.
type SAMLIdP struct {
	EntityID string
	// URL ends in a slash.
	URL string

	t        testing.TB
	dir      string
	process  *process
	options  SAMLOptions
	services map[string]any
}

// StartSAMLIdP runs an IdP until the test ends. It knows no service until Register.
func StartSAMLIdP(t testing.TB, options SAMLOptions) *SAMLIdP {
	t.Helper()
	php := findProgram(t, "PHP", "php")
	if !exists(simpleSAMLphpPages) {
		Missing(t, "SimpleSAMLphp")
	}
	options.Scope, options.Name = cmp.Or(options.Scope, "example.edu"), cmp.Or(options.Name, "Example University")
	users := map[string]SAMLUser{}
	maps.Copy(users, options.Users)
	options.Users = users

	address := ReserveAddress(t)
	host, port, _ := net.SplitHostPort(address)
	if options.AsLocalhost {
		host = "localhost"
	}
	idp := &SAMLIdP{
		EntityID: "https://idp." + options.Scope + "/idp",
		URL:      "http://" + net.JoinHostPort(host, port) + "/",
		t:        t,
		dir:      t.TempDir(),
		options:  options,
		services: map[string]any{},
	}
	for name, content := range simpleSAMLphpFiles {
		writeFile(t, filepath.Join(idp.dir, name), []byte(simpleSAMLphpPreamble+content))
	}
	idp.writeKeyPair("idp")
	if options.Rollover {
		idp.writeKeyPair("next")
	}
	idp.writeSettings()

	// With no opcode cache, a change of settings shows in the next request.
	cmd := exec.Command(php, "-d", "opcache.enable=0", "-d", "display_errors=0", "-S", address, "-t", simpleSAMLphpPages)
	cmd.Env = append(os.Environ(), "SIMPLESAMLPHP_CONFIG_DIR="+idp.dir)
	var err error
	idp.process, err = startServer(cmd, syscall.SIGTERM, listening(address))
	must(t, err)
	t.Cleanup(func() { idp.process.finish(t) })
	return idp
}

// Stop takes the IdP down.
func (idp *SAMLIdP) Stop() { idp.process.stop() }

// Register adds a service or replaces it. Calls must not overlap, with each other or with SetUser.
func (idp *SAMLIdP) Register(service SAMLService) {
	idp.t.Helper()
	entry := map[string]any{
		"assertion.encryption": service.Encrypt,
		"saml20.sign.response": !service.UnsignedResponse,
		"AssertionConsumerService": []map[string]any{
			{"index": 0, "Location": service.Callback, "Binding": "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"},
			{"index": 1, "Location": service.Callback, "Binding": "urn:oasis:names:tc:SAML:2.0:bindings:PAOS"},
		},
	}
	if service.Certificate != nil {
		entry["certData"] = base64.StdEncoding.EncodeToString(service.Certificate)
	}
	idp.services[service.EntityID] = entry
	idp.writeSettings()
}

// SetUser adds an account or replaces it. A session that is open keeps the old attributes.
func (idp *SAMLIdP) SetUser(username string, user SAMLUser) {
	idp.t.Helper()
	idp.options.Users[username] = user
	idp.writeSettings()
}

// Metadata is the IdP's own, unsigned.
func (idp *SAMLIdP) Metadata(t testing.TB) []byte {
	t.Helper()
	page := load(t, http.DefaultClient, http.MethodGet, idp.URL+"saml2/idp/metadata.php", nil)
	if page.status != http.StatusOK {
		t.Fatalf("the IdP's metadata has status %d: %s", page.status, page.body)
	}
	return []byte(page.body)
}

var (
	hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)
	formAction  = regexp.MustCompile(`<form[^>]*\saction="([^"]*)"`)
)

// SignIn follows location to the IdP, signs in if asked to, and returns the form
// that the browser would then post, and where to. The client needs a cookie jar.
// If the jar holds a session that satisfies the IdP, that session's user is used.
func (idp *SAMLIdP) SignIn(t testing.TB, client *http.Client, location, username, password string) (action string, form url.Values) {
	t.Helper()
	if client.Jar == nil {
		t.Fatal("signing in needs a client with a cookie jar")
	}
	browser := *client
	browser.CheckRedirect = nil

	page := load(t, &browser, http.MethodGet, location, nil)
	if form = hiddenFields(page.body); form.Has("AuthState") {
		form.Set("username", username)
		form.Set("password", password)
		page = load(t, &browser, http.MethodPost, page.url.String(), form)
		form = hiddenFields(page.body)
	}
	if !form.Has("SAMLResponse") {
		t.Fatalf("the sign-in stopped at %s with status %d: %s", page.url, page.status, page.body)
	}
	return html.UnescapeString(formAction.FindStringSubmatch(page.body)[1]), form
}

func hiddenFields(page string) url.Values {
	fields := url.Values{}
	for _, match := range hiddenField.FindAllStringSubmatch(page, -1) {
		fields.Set(match[1], html.UnescapeString(match[2]))
	}
	return fields
}

// writeSettings replaces the file whole, as the IdP may be reading it.
func (idp *SAMLIdP) writeSettings() {
	idp.t.Helper()
	content, err := json.Marshal(map[string]any{
		"url": idp.URL, "entityID": idp.EntityID, "options": idp.options, "services": idp.services,
	})
	must(idp.t, err)
	path := filepath.Join(idp.dir, "settings.json")
	writeFile(idp.t, path+".new", content)
	must(idp.t, os.Rename(path+".new", path))
}

func (idp *SAMLIdP) writeKeyPair(name string) {
	t := idp.t
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "idp." + idp.options.Scope},
		NotBefore: time.Now().Add(-time.Hour),
		NotAfter:  time.Now().AddDate(1, 0, 0),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	writeFile(t, filepath.Join(idp.dir, name+".crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	writeFile(t, filepath.Join(idp.dir, name+".key"), pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
}
