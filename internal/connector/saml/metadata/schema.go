package metadata

// These types hold what we read of an entity, and all of it as text. The
// library's own types refuse a whole aggregate for one bad address or boolean.

type entity struct {
	Extensions        extensions  `xml:"urn:oasis:names:tc:SAML:2.0:metadata Extensions"`
	SignInRoles       []idpRole   `xml:"urn:oasis:names:tc:SAML:2.0:metadata IDPSSODescriptor"`
	OrganizationNames []localized `xml:"Organization>OrganizationDisplayName"`
	Contacts          []contact   `xml:"ContactPerson"`
}

type idpRole struct {
	Protocols           string     `xml:"protocolSupportEnumeration,attr"`
	ValidUntil          string     `xml:"validUntil,attr"`
	ErrorURL            string     `xml:"errorURL,attr"`
	WantsSignedRequests string     `xml:"WantAuthnRequestsSigned,attr"`
	Extensions          extensions `xml:"urn:oasis:names:tc:SAML:2.0:metadata Extensions"`
	Keys                []key      `xml:"urn:oasis:names:tc:SAML:2.0:metadata KeyDescriptor"`
	Endpoints           []endpoint `xml:"urn:oasis:names:tc:SAML:2.0:metadata SingleSignOnService"`
	Contacts            []contact  `xml:"ContactPerson"`
}

type extensions struct {
	Scopes       []scope           `xml:"urn:mace:shibboleth:metadata:1.0 Scope"`
	DisplayNames []localized       `xml:"UIInfo>DisplayName"`
	Keywords     []string          `xml:"UIInfo>Keywords"`
	DomainHints  []string          `xml:"DiscoHints>DomainHint"`
	Attributes   []entityAttribute `xml:"EntityAttributes>Attribute"`
}

type scope struct {
	Regexp string `xml:"regexp,attr"`
	Text   string `xml:",chardata"`
}

type localized struct {
	Language string `xml:"lang,attr"`
	Text     string `xml:",chardata"`
}

type entityAttribute struct {
	Name   string   `xml:"Name,attr"`
	Values []string `xml:"AttributeValue"`
}

type key struct {
	Use          string   `xml:"use,attr"`
	Certificates []string `xml:"KeyInfo>X509Data>X509Certificate"`
}

type endpoint struct {
	Binding  string `xml:"Binding,attr"`
	Location string `xml:"Location,attr"`
}

type contact struct {
	// Types has two entries for a REFEDS security contact, whose second attribute has the same local name.
	Types     []string `xml:"contactType,attr"`
	Addresses []string `xml:"EmailAddress"`
}
