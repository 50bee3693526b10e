package samltest

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"encoding/xml"
	"net/url"
	"strings"
	"testing"
	"text/template"
	"time"

	"github.com/crewjam/saml"
)

// Attribute names, as research federations send them.
const (
	SubjectID     = "urn:oasis:names:tc:SAML:attribute:subject-id"
	PairwiseID    = "urn:oasis:names:tc:SAML:attribute:pairwise-id"
	TargetedID    = "urn:oid:1.3.6.1.4.1.5923.1.1.1.10"
	PrincipalName = "urn:oid:1.3.6.1.4.1.5923.1.1.1.6"
	Mail          = "urn:oid:0.9.2342.19200300.100.1.3"
	DisplayName   = "urn:oid:2.16.840.1.113730.3.1.241"
)

// Attributes maps a name to its values. A value is XML, so that it can be a nested NameID.
type Attributes map[string][]string

// Response is an IdP's answer. It starts out valid, for a test to spoil one thing in.
type Response struct {
	RelayState string

	Issuer       string
	Destination  string
	InResponseTo string
	IssuedAt     time.Time
	// Status is the last word of a second-level status code; if it is set there is no assertion.
	Status string

	// Recipient and Confirms are the assertion's own Destination and InResponseTo.
	Recipient, Confirms  string
	Audience             string
	NameID, NameIDFormat string
	AuthenticatedAt      time.Time
	ExpiresAt            time.Time
	AuthnContext         string
	Attributes           Attributes

	// A nil signer leaves that part unsigned. At first only the assertion is signed.
	AssertionSigner, ResponseSigner *KeyPair
}

// ReadRequest decodes the request in the address that a browser is sent to.
func ReadRequest(t testing.TB, location string) (request saml.AuthnRequest, relayState string) {
	t.Helper()
	address, err := url.Parse(location)
	must(t, err)
	deflated := base64.NewDecoder(base64.StdEncoding, strings.NewReader(address.Query().Get("SAMLRequest")))
	must(t, xml.NewDecoder(flate.NewReader(deflated)).Decode(&request))
	return request, address.Query().Get("RelayState")
}

// Answer plays the IdP for a browser that was sent to location.
func (idp IdP) Answer(t testing.TB, location string, attributes Attributes) *Response {
	t.Helper()
	request, relayState := ReadRequest(t, location)
	return &Response{
		RelayState:      relayState,
		Issuer:          idp.EntityID,
		Destination:     request.AssertionConsumerServiceURL,
		InResponseTo:    request.ID,
		IssuedAt:        request.IssueInstant,
		Recipient:       request.AssertionConsumerServiceURL,
		Confirms:        request.ID,
		Audience:        request.Issuer.Value,
		NameID:          newID(),
		NameIDFormat:    string(saml.TransientNameIDFormat),
		AuthenticatedAt: request.IssueInstant,
		ExpiresAt:       request.IssueInstant.Add(5 * time.Minute),
		AuthnContext:    "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport",
		Attributes:      attributes,
		AssertionSigner: &idp.Keys[0],
	}
}

// Form is what the browser posts to the callback.
func (r *Response) Form(t testing.TB) url.Values {
	t.Helper()
	return r.FormWith(t, r.Assertion(t))
}

// FormWith is Form with other XML in place of the assertion.
func (r *Response) FormWith(t testing.TB, assertion string) url.Values {
	t.Helper()
	response := render(t, responseTemplate, map[string]any{"R": r, "Assertion": assertion}, r.ResponseSigner)
	return url.Values{"SAMLResponse": {base64.StdEncoding.EncodeToString([]byte(response))}, "RelayState": {r.RelayState}}
}

// Assertion is the assertion alone, with a new ID each time.
func (r *Response) Assertion(t testing.TB) string {
	t.Helper()
	return render(t, assertionTemplate, r, r.AssertionSigner)
}

func render(t testing.TB, from *template.Template, data any, signer *KeyPair) string {
	t.Helper()
	var out bytes.Buffer
	must(t, from.Execute(&out, data))
	if signer == nil {
		return out.String()
	}
	return string(signer.Sign(t, out.Bytes()))
}

var responseTemplate = template.Must(template.New("").Funcs(templateFunctions).Parse(
	`<samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"
    ID="{{id}}" Version="2.0" IssueInstant="{{time .R.IssuedAt}}" Destination="{{html .R.Destination}}" InResponseTo="{{.R.InResponseTo}}">
  <saml:Issuer>{{html .R.Issuer}}</saml:Issuer>{{with .R.Status}}
  <samlp:Status>
    <samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Responder">
      <samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:{{html .}}"/>
    </samlp:StatusCode>
  </samlp:Status>{{else}}
  <samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></samlp:Status>
  {{.Assertion}}{{end}}
</samlp:Response>`))

var assertionTemplate = template.Must(template.New("").Funcs(templateFunctions).Parse(
	`<saml:Assertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="{{id}}" Version="2.0" IssueInstant="{{time .IssuedAt}}">
  <saml:Issuer>{{html .Issuer}}</saml:Issuer>
  <saml:Subject>{{if .NameIDFormat}}
    <saml:NameID Format="{{.NameIDFormat}}">{{html .NameID}}</saml:NameID>{{end}}
    <saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
      <saml:SubjectConfirmationData InResponseTo="{{.Confirms}}" Recipient="{{html .Recipient}}" NotOnOrAfter="{{time .ExpiresAt}}"/>
    </saml:SubjectConfirmation>
  </saml:Subject>
  <saml:Conditions NotBefore="{{time .IssuedAt}}" NotOnOrAfter="{{time .ExpiresAt}}">
    <saml:AudienceRestriction><saml:Audience>{{html .Audience}}</saml:Audience></saml:AudienceRestriction>
  </saml:Conditions>
  <saml:AuthnStatement AuthnInstant="{{time .AuthenticatedAt}}">
    <saml:AuthnContext><saml:AuthnContextClassRef>{{html .AuthnContext}}</saml:AuthnContextClassRef></saml:AuthnContext>
  </saml:AuthnStatement>{{with .Attributes}}
  <saml:AttributeStatement>{{range $name, $values := .}}
    <saml:Attribute Name="{{html $name}}">{{range $values}}<saml:AttributeValue>{{.}}</saml:AttributeValue>{{end}}</saml:Attribute>{{end}}
  </saml:AttributeStatement>{{end}}
</saml:Assertion>`))
