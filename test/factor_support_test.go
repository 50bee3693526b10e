package test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
	"github.com/pquerna/otp/totp"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const (
	securityPage = "/v2/web/security"
	askedForOne  = "This account is protected by a second factor"
)

// phone is an authenticator app, and the recovery codes that came with it.
type phone struct {
	w     *lt.World
	key   string
	codes []string
}

// now is the code that it shows.
func (p phone) now() string {
	code, err := totp.GenerateCode(p.key, p.w.Now())
	p.w.Must(err)
	return code
}

// next lets the code change.
func (p phone) next() string {
	p.w.Skip(30 * time.Second)
	return p.now()
}

// pass gives the second factor that a page asks for.
func (p phone) pass(tab lt.Tab) lt.Tab {
	p.w.T.Helper()
	return tab.Press("Continue", "code", p.next())
}

// scan sets up an app from the page that shows its key, and returns the page after.
func scan(w *lt.World, tab lt.Tab, pairs ...string) (phone, lt.Tab) {
	w.T.Helper()
	p := phone{w: w, key: strings.ReplaceAll(tab.In("id", "key").Text(), " ", "")}
	tab = tab.Press("Add the app", append(pairs, "code", p.now())...)
	if tab.Has("Save your recovery codes") {
		p.codes = recoveryCodesOn(tab)
	}
	return p, tab
}

func recoveryCodesOn(tab lt.Tab) []string {
	return strings.Fields(tab.In("id", "recovery-codes").Text())
}

// addApp gives the person's account its first factor.
func addApp(w *lt.World, person *lt.Person) phone {
	w.T.Helper()
	p, tab := scan(w, person.Visit(securityPage).Press("Add an authenticator app"))
	tab.Says("Save your recovery codes")
	return p
}

// signInsOf returns what the site has recorded of a browser.
func signInsOf(w *lt.World, person *lt.Person) session.Authentications {
	w.T.Helper()
	site, err := url.Parse(w.URL)
	w.Must(err)
	for _, cookie := range person.Client.Jar.Cookies(site) {
		if browser, err := w.Sessions.Find(w.T.Context(), cookie.Value); browser != nil {
			w.Must(err)
			return browser.Authentications
		}
	}
	return nil
}

// strengthOf describes a browser's latest sign-in.
func strengthOf(w *lt.World, person *lt.Person) string {
	w.T.Helper()
	signIns := signInsOf(w, person)
	if len(signIns) == 0 {
		return "signed out"
	}
	return fmt.Sprint(signIns[0].MultiFactor(), signIns[0].AMR)
}

// startOnLocalhost starts a site whose issuer has a name, as passkeys need.
func startOnLocalhost(t *testing.T, changes ...lt.Change) *lt.World {
	t.Helper()
	w := lt.Start(t, lt.SQLite, append(changes, func(c *config.Config) { c.Issuer = strings.Replace(c.Issuer, "127.0.0.1", "localhost", 1) })...)
	w.URL = w.Config.Issuer
	return w
}

func personOnLocalhost(w *lt.World) *lt.Person {
	person := w.Person()
	person.StopAt = func(address *url.URL) bool { return address.Hostname() != "localhost" }
	return person
}

// securityKey is an authenticator that can be made to misbehave, as Chromium's cannot.
type securityKey struct {
	w          *lt.World
	private    *ecdsa.PrivateKey
	id         []byte
	handle     string
	origin, rp string
	flags      protocol.AuthenticatorFlags
	counter    uint32
}

func newSecurityKey(w *lt.World) *securityKey {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	w.Must(err)
	return &securityKey{w: w, private: private, id: keyring.Random(16), origin: w.URL, rp: "localhost", flags: protocol.FlagUserPresent | protocol.FlagUserVerified}
}

// answer returns what passkeys.js would put in the page's form.
func (k *securityKey) answer(tab lt.Tab, ceremony string) string {
	k.w.T.Helper()
	var options struct {
		Challenge string
		User      struct{ ID string }
	}
	k.w.Must(json.Unmarshal([]byte(tab.In("data-passkey", ceremony).Attribute("data-options")), &options))
	encode := base64.RawURLEncoding.EncodeToString
	clientData := fmt.Appendf(nil, `{"type":"webauthn.%s","challenge":%q,"origin":%q}`, ceremony, options.Challenge, k.origin)
	rp, clientDigest := sha256.Sum256([]byte(k.rp)), sha256.Sum256(clientData)
	data := binary.BigEndian.AppendUint32(append(rp[:], byte(k.flags)), k.counter)

	response := lt.Object{"clientDataJSON": encode(clientData)}
	if ceremony == "create" {
		point, err := k.private.PublicKey.Bytes()
		k.w.Must(err)
		public, err := webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]})
		k.w.Must(err)
		data[len(rp)] |= byte(protocol.FlagAttestedCredentialData)
		attestation, err := webauthncbor.Marshal(map[string]any{
			"fmt": "none", "attStmt": map[string]any{}, "authData": slices.Concat(data, make([]byte, 16), []byte{0, 16}, k.id, public),
		})
		k.w.Must(err)
		k.handle, response["attestationObject"] = options.User.ID, encode(attestation)
	} else {
		digest := sha256.Sum256(slices.Concat(data, clientDigest[:]))
		signature, err := ecdsa.SignASN1(rand.Reader, k.private, digest[:])
		k.w.Must(err)
		response["authenticatorData"], response["signature"], response["userHandle"] = encode(data), encode(signature), k.handle
	}
	encoded, err := json.Marshal(lt.Object{"id": encode(k.id), "rawId": encode(k.id), "type": "public-key", "response": response})
	k.w.Must(err)
	return string(encoded)
}

func (k *securityKey) create(tab lt.Tab, pairs ...string) lt.Tab {
	k.w.T.Helper()
	return tab.Press("Create a passkey", append(pairs, "credential", k.answer(tab, "create"))...)
}

func (k *securityKey) use(tab lt.Tab) lt.Tab {
	k.w.T.Helper()
	return tab.Press("Use a passkey", "credential", k.answer(tab, "get"))
}

// furnishFactors leaves a second factor, recovery codes, and a sign-in with an affiliation.
func furnishFactors(w *lt.World, idp samltest.IdP) {
	attributes := principal("ivy@north.example")
	attributes["urn:oid:1.3.6.1.4.1.5923.1.1.1.9"] = []string{"staff@north.example"}
	_, tab := scan(w, signInBySAML(w, idp, attributes).Press("Security").Press("Add an authenticator app"))
	tab.Says("Save your recovery codes")
}
