package samltest

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"text/template"
	"time"
)

// IdP describes an identity provider. Tests change its fields freely.
type IdP struct { //nolint:revive // SAML spells it IdP
	EntityID string
	// Names maps a language to a display name.
	Names               map[string]string
	Keywords            string
	Scopes              []string
	ScopePatterns       []string
	DomainHints         []string
	Hidden              bool
	Contact             string
	RedirectURL         string
	SOAPURL             string
	WantsSignedRequests bool
	// Keys are all published. The first signs responses.
	Keys []KeyPair
	// Bulky adds the logo, descriptions and other roles that make a real entity about 8 kB.
	Bulky bool
}

// NewIdP describes the IdP of a domain, with that domain as its scope.
func NewIdP(name, domain string, key KeyPair) IdP { //nolint:revive // SAML spells it IdP
	return IdP{
		EntityID:    "https://idp." + domain + "/idp",
		Names:       map[string]string{"en": name},
		Scopes:      []string{domain},
		Contact:     "help@" + domain,
		RedirectURL: "https://idp." + domain + "/sso",
		Keys:        []KeyPair{key},
	}
}

// Federation describes count bulky IdPs: number n is "University of <place> <n>",
// with the scope u<n>.example. They share one key, since keys are slow to make.
func Federation(count int, key KeyPair) []IdP {
	places := []string{"Zürich", "São Paulo", "Kraków", "Tromsø", "Québec", "Nairobi", "Kyoto", "Otago", "Málaga", "Leiden"}
	idps := make([]IdP, count)
	for n := range idps {
		place := fmt.Sprintf("%s %d", places[n%len(places)], n)
		idp := NewIdP("University of "+place, fmt.Sprintf("u%d.example", n), key)
		idp.Names["de"], idp.Names["fr"] = "Universität "+place, "Université de "+place
		idp.Keywords, idp.DomainHints, idp.Bulky = "research higher+education", idp.Scopes, true
		idps[n] = idp
	}
	return idps
}

// Metadata is the IdP's own EntityDescriptor, unsigned.
func (idp IdP) Metadata(t testing.TB) []byte {
	t.Helper()
	var out bytes.Buffer
	must(t, entityTemplate.Execute(&out, idp))
	return out.Bytes()
}

// Aggregate is an unsigned EntitiesDescriptor; see KeyPair.Sign. A zero validUntil is left out.
func Aggregate(t testing.TB, validUntil time.Time, idps ...IdP) []byte {
	t.Helper()
	entities := make([][]byte, len(idps))
	for i, idp := range idps {
		entities[i] = idp.Metadata(t)
	}
	return Group(validUntil, entities...)
}

// Group is Aggregate for entities, or other groups, that are already XML.
func Group(validUntil time.Time, members ...[]byte) []byte {
	start := `<md:EntitiesDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" ID="` + newID() + `"`
	if !validUntil.IsZero() {
		start += ` validUntil="` + timestamp(validUntil) + `"`
	}
	return fmt.Appendf(nil, "%s>\n%s</md:EntitiesDescriptor>\n", start, bytes.Join(members, nil))
}

func newID() string { return "_" + rand.Text() }

func timestamp(at time.Time) string { return at.UTC().Format("2006-01-02T15:04:05.000Z") }

var templateFunctions = template.FuncMap{
	"id":     newID,
	"time":   timestamp,
	"base64": base64.StdEncoding.EncodeToString,
	"repeat": strings.Repeat,
}

var entityTemplate = template.Must(template.New("").Funcs(templateFunctions).Parse(`
{{- define "keys"}}{{range .Keys}}
    <md:KeyDescriptor use="signing"><ds:KeyInfo><ds:X509Data>
      <ds:X509Certificate>{{base64 .Certificate.Raw}}</ds:X509Certificate>
    </ds:X509Data></ds:KeyInfo></md:KeyDescriptor>{{end}}
{{- end -}}
<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"
    xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" xmlns:mdattr="urn:oasis:names:tc:SAML:metadata:attribute"
    xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0"
    ID="{{id}}" entityID="{{html .EntityID}}">
  <md:Extensions><mdattr:EntityAttributes>
    <saml:Attribute Name="http://macedir.org/entity-category-support">
      <saml:AttributeValue>http://refeds.org/category/research-and-scholarship</saml:AttributeValue>
    </saml:Attribute>{{if .Hidden}}
    <saml:Attribute Name="http://macedir.org/entity-category">
      <saml:AttributeValue>http://refeds.org/category/hide-from-discovery</saml:AttributeValue>
    </saml:Attribute>{{end}}
  </mdattr:EntityAttributes></md:Extensions>
  <md:IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" WantAuthnRequestsSigned="{{.WantsSignedRequests}}">
    <md:Extensions>{{range .Scopes}}
      <shibmd:Scope regexp="false">{{html .}}</shibmd:Scope>{{end}}{{range .ScopePatterns}}
      <shibmd:Scope regexp="true">{{html .}}</shibmd:Scope>{{end}}
      <mdui:UIInfo>{{range $language, $name := .Names}}
        <mdui:DisplayName xml:lang="{{$language}}">{{html $name}}</mdui:DisplayName>{{if $.Bulky}}
        <mdui:Description xml:lang="{{$language}}">{{html $name}}: sign-in for its staff, students and guests.</mdui:Description>
        <mdui:InformationURL xml:lang="{{$language}}">{{html $.EntityID}}/about</mdui:InformationURL>
        <mdui:PrivacyStatementURL xml:lang="{{$language}}">{{html $.EntityID}}/privacy</mdui:PrivacyStatementURL>{{end}}{{end}}{{with .Keywords}}
        <mdui:Keywords xml:lang="en">{{html .}}</mdui:Keywords>{{end}}{{if .Bulky}}
        <mdui:Logo height="16" width="16">data:image/png;base64,{{repeat "TG9nbyEh" 76}}</mdui:Logo>{{end}}
      </mdui:UIInfo>{{with .DomainHints}}
      <mdui:DiscoHints>{{range .}}<mdui:DomainHint>{{html .}}</mdui:DomainHint>{{end}}</mdui:DiscoHints>{{end}}
    </md:Extensions>{{template "keys" .}}{{if .Bulky}}
    <md:KeyDescriptor use="encryption"><ds:KeyInfo><ds:X509Data>
      <ds:X509Certificate>{{base64 (index .Keys 0).Certificate.Raw}}</ds:X509Certificate>
    </ds:X509Data></ds:KeyInfo></md:KeyDescriptor>
    <md:SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="{{html .EntityID}}/logout"/>
    <md:NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</md:NameIDFormat>
    <md:NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:transient</md:NameIDFormat>{{end}}
    <md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="{{html .EntityID}}/post"/>{{with .RedirectURL}}
    <md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="{{html .}}"/>{{end}}{{with .SOAPURL}}
    <md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="{{html .}}"/>{{end}}
  </md:IDPSSODescriptor>{{if .Bulky}}
  <md:AttributeAuthorityDescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">{{template "keys" .}}
    <md:AttributeService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="{{html .EntityID}}/attributes"/>
  </md:AttributeAuthorityDescriptor>
  <md:Organization>
    <md:OrganizationName xml:lang="en">{{html .Names.en}}</md:OrganizationName>
    <md:OrganizationDisplayName xml:lang="en">{{html .Names.en}}</md:OrganizationDisplayName>
    <md:OrganizationURL xml:lang="en">{{html .EntityID}}</md:OrganizationURL>
  </md:Organization>{{end}}{{with .Contact}}
  <md:ContactPerson contactType="support"><md:EmailAddress>mailto:{{html .}}</md:EmailAddress></md:ContactPerson>{{end}}
</md:EntityDescriptor>
`))
