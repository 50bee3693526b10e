package saml

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	paosBinding   = "urn:oasis:names:tc:SAML:2.0:bindings:PAOS"
	soapNamespace = "http://schemas.xmlsoap.org/soap/envelope/"
)

// withECP also takes passwords. It plays both the service provider and the
// enhanced client of SAML Profiles §4.2, so only the leg to the IdP is on the wire.
type withECP struct{ *webSSO }

var _ connector.Password = (*withECP)(nil)

// Check reaches both endpoints.
func (c *withECP) Check(ctx context.Context) error {
	if c.idp.RedirectURL != "" {
		if err := c.webSSO.Check(ctx); err != nil {
			return err
		}
	}
	return c.reach(ctx, c.idp.SOAPURL)
}

// Verify passes the password to the IdP, by HTTP Basic authentication.
func (c *withECP) Verify(ctx context.Context, username, password string) (connector.Assertion, error) {
	username = c.loginName(username)
	// A directory behind the IdP may take an empty password for an anonymous
	// bind, and Basic authentication cannot carry a colon in a name.
	if username == "" || password == "" || strings.Contains(username, ":") {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	request, requestID, err := c.soapRequest(ctx)
	if err != nil {
		return connector.Assertion{}, err
	}
	request.SetBasicAuth(username, password)
	status, body, err := c.call(request)
	if err != nil {
		return connector.Assertion{}, err
	}
	if status == http.StatusUnauthorized {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	response, err := openEnvelope(body)
	if err != nil {
		return connector.Assertion{}, &connector.Failure{
			Reason:      "The provider did not accept a sign-in by password from this service. Sign in on the provider's own page instead.",
			Unreachable: status == http.StatusInternalServerError && !errors.Is(err, errSOAPFault),
			Cause:       fmt.Errorf("status %d: %w", status, err),
		}
	}
	if readOutline(response).wrongCredentials() {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	return c.accept(ctx, response, requestID)
}

// loginName turns kim@example.edu into the kim that the IdP's own form takes.
// An IdP with several scopes needs the scope to tell people apart.
func (c *withECP) loginName(typed string) string {
	typed = strings.TrimSpace(typed)
	name, scope, _ := strings.Cut(typed, "@")
	if len(c.idp.Scopes) == 1 && connector.LowerASCII(scope) == c.idp.Scopes[0] {
		return name
	}
	return typed
}

func (c *withECP) soapRequest(ctx context.Context) (request *http.Request, id string, err error) {
	library, err := c.library()
	if err != nil {
		return nil, "", err
	}
	authnRequest, err := library.MakeAuthenticationRequest(c.idp.SOAPURL, crewjam.SOAPBinding, paosBinding)
	if err != nil {
		return nil, "", err
	}
	if c.idp.WantsSignedRequests {
		if err := library.SignAuthnRequest(authnRequest); err != nil {
			return nil, "", err
		}
	}
	envelope := etree.NewElement("soap:Envelope")
	envelope.CreateAttr("xmlns:soap", soapNamespace)
	envelope.CreateElement("soap:Body").AddChild(authnRequest.Element())
	body, err := serialize(envelope)
	if err != nil {
		return nil, "", err
	}
	if request, err = http.NewRequestWithContext(ctx, http.MethodPost, c.idp.SOAPURL, bytes.NewReader(body)); err != nil {
		return nil, "", err
	}
	request.Header.Set("Content-Type", "text/xml; charset=utf-8")
	request.Header.Set("SOAPAction", `"http://www.oasis-open.org/committees/security"`)
	return request, authnRequest.ID, nil
}

var (
	errSOAPFault = errors.New("the reply is a SOAP fault")
	errNotSOAP   = errors.New("the reply is not a SAML response in a SOAP envelope")
)

// openEnvelope returns the response with the namespaces it inherits, which its
// signature depends on. An error never quotes the reply, which might echo the password.
func openEnvelope(reply []byte) ([]byte, error) {
	document := etree.NewDocument()
	if document.ReadFromBytes(reply) != nil {
		return nil, errNotSOAP
	}
	if document.FindElement("/Envelope/Body/Fault") != nil {
		return nil, errSOAPFault
	}
	response := document.FindElement("/Envelope/Body/Response")
	if response == nil {
		return nil, errNotSOAP
	}
	// The default context gives up after 1,000 elements, which someone in many groups has.
	namespaces := etreeutils.EmptyNSContext
	for _, ancestor := range []*etree.Element{response.Parent().Parent(), response.Parent()} {
		var err error
		if namespaces, err = namespaces.SubContext(ancestor); err != nil {
			return nil, errNotSOAP
		}
	}
	detached, err := etreeutils.NSDetatch(namespaces, response)
	if err != nil {
		return nil, errNotSOAP
	}
	return serialize(detached)
}

// serialize escapes carriage returns, which a parser would drop from signed text.
func serialize(root *etree.Element) ([]byte, error) {
	document := etree.NewDocumentWithRoot(root)
	document.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	return document.WriteToBytes()
}

// wrongCredentials knows SAML's way of saying so, and SimpleSAMLphp's.
func (o outline) wrongCredentials() bool {
	return o.status() == "AuthnFailed" || o.status() == "UnknownPrincipal" || strings.Contains(o.Status.Message, "WRONGUSERPASS")
}
