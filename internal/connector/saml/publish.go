package saml

import (
	"encoding/base64"
	"maps"
	"slices"
	"strconv"

	"github.com/beevik/etree"
	crewjam "github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// MetadataContentType is the media type to serve Metadata under.
const MetadataContentType = "application/samlmetadata+xml"

const uriNameFormat = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"

// encryptionMethods is in order of preference. CBC stays for IdPs that have nothing else.
var encryptionMethods = []string{
	"http://www.w3.org/2009/xmlenc11#aes256-gcm",
	"http://www.w3.org/2009/xmlenc11#aes128-gcm",
	"http://www.w3.org/2001/04/xmlenc#aes256-cbc",
	"http://www.w3.org/2001/04/xmlenc#aes128-cbc",
	"http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
}

// Metadata describes this service, for an IdP or a federation to register.
// siteName is its English name unless the settings give one. It has no expiry,
// because most IdPs import it once.
func (sp *ServiceProvider) Metadata(siteName string) ([]byte, error) {
	registration := sp.settings.Registration
	if len(registration.DisplayName) == 0 {
		registration.DisplayName = map[string]string{"en": siteName}
	}
	document := etree.NewDocument()
	document.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	entity := addElement(&document.Element, "md:EntityDescriptor",
		"xmlns:md", "urn:oasis:names:tc:SAML:2.0:metadata",
		"xmlns:saml", "urn:oasis:names:tc:SAML:2.0:assertion",
		"xmlns:ds", dsig.Namespace,
		"xmlns:alg", crewjam.AlgSupportNamespace,
		"xmlns:mdattr", "urn:oasis:names:tc:SAML:metadata:attribute",
		"xmlns:mdui", "urn:oasis:names:tc:SAML:metadata:ui",
		"xmlns:remd", "http://refeds.org/metadata",
		"entityID", sp.settings.EntityID)
	addEntityExtensions(entity, registration)

	role := addElement(entity, "md:SPSSODescriptor", "protocolSupportEnumeration", "urn:oasis:names:tc:SAML:2.0:protocol")
	addUIInfo(role, registration)
	sp.addKeys(role)
	for _, format := range []crewjam.NameIDFormat{crewjam.PersistentNameIDFormat, crewjam.TransientNameIDFormat} {
		role.CreateElement("md:NameIDFormat").SetText(string(format))
	}
	addElement(role, "md:AssertionConsumerService", "Binding", crewjam.HTTPPostBinding, "Location", sp.callback.String(), "index", "0")
	if sp.settings.ECP {
		addElement(role, "md:AssertionConsumerService", "Binding", paosBinding, "Location", sp.callback.String(), "index", "1")
	}
	addRequestedAttributes(role, registration)

	addOrganization(entity, registration)
	for _, contact := range registration.Contacts {
		addContact(entity, contact)
	}
	document.Indent(2)
	return document.WriteToBytes()
}

func addEntityExtensions(entity *etree.Element, registration config.SAMLRegistration) {
	extensions := entity.CreateElement("md:Extensions")
	attributes := extensions.CreateElement("mdattr:EntityAttributes")
	addEntityAttribute(attributes, "urn:oasis:names:tc:SAML:profiles:subject-id:req", registration.SubjectID)
	if len(registration.EntityCategories) > 0 {
		addEntityAttribute(attributes, "http://macedir.org/entity-category", registration.EntityCategories...)
	}
	addElement(extensions, "alg:DigestMethod", "Algorithm", "http://www.w3.org/2001/04/xmlenc#sha256")
	for _, method := range []string{dsig.RSASHA256SignatureMethod, dsig.RSASHA512SignatureMethod} {
		addElement(extensions, "alg:SigningMethod", "Algorithm", method)
	}
}

func addEntityAttribute(attributes *etree.Element, name string, values ...string) {
	attribute := addElement(attributes, "saml:Attribute", "Name", name, "NameFormat", uriNameFormat)
	for _, value := range values {
		attribute.CreateElement("saml:AttributeValue").SetText(value)
	}
}

func addUIInfo(role *etree.Element, registration config.SAMLRegistration) {
	info := role.CreateElement("md:Extensions").CreateElement("mdui:UIInfo")
	addByLanguage(info, "mdui:DisplayName", registration.DisplayName)
	addByLanguage(info, "mdui:Description", registration.Description)
	addByLanguage(info, "mdui:InformationURL", registration.InformationURL)
	addByLanguage(info, "mdui:PrivacyStatementURL", registration.PrivacyURL)
	if logo := registration.Logo; logo != nil {
		addElement(info, "mdui:Logo", "width", strconv.Itoa(logo.Width), "height", strconv.Itoa(logo.Height)).SetText(logo.URL)
	}
}

// addKeys offers only the first key for encryption, though all decrypt. An IdP
// could otherwise go on choosing an old key until the moment it is removed.
func (sp *ServiceProvider) addKeys(role *etree.Element) {
	addKey := func(use string, der []byte) *etree.Element {
		key := addElement(role, "md:KeyDescriptor", "use", use)
		key.CreateElement("ds:KeyInfo").CreateElement("ds:X509Data").CreateElement("ds:X509Certificate").
			SetText(base64.StdEncoding.EncodeToString(der))
		return key
	}
	for _, certificate := range sp.certificates {
		addKey("signing", certificate.Raw)
	}
	encryption := addKey("encryption", sp.certificates[0].Raw)
	for _, method := range encryptionMethods {
		addElement(encryption, "md:EncryptionMethod", "Algorithm", method)
	}
}

func addRequestedAttributes(role *etree.Element, registration config.SAMLRegistration) {
	if len(registration.RequestedAttributes) == 0 {
		return
	}
	service := addElement(role, "md:AttributeConsumingService", "index", "0")
	addByLanguage(service, "md:ServiceName", registration.DisplayName)
	addByLanguage(service, "md:ServiceDescription", registration.Description)
	for _, a := range registration.RequestedAttributes {
		requested := addElement(service, "md:RequestedAttribute", "Name", a.Name, "NameFormat", uriNameFormat, "isRequired", strconv.FormatBool(a.Required))
		if a.FriendlyName != "" {
			requested.CreateAttr("FriendlyName", a.FriendlyName)
		}
	}
}

func addOrganization(entity *etree.Element, registration config.SAMLRegistration) {
	if len(registration.Organization) == 0 || len(registration.OrganizationURL) == 0 {
		return
	}
	organization := entity.CreateElement("md:Organization")
	addByLanguage(organization, "md:OrganizationName", registration.Organization)
	addByLanguage(organization, "md:OrganizationDisplayName", registration.Organization)
	addByLanguage(organization, "md:OrganizationURL", registration.OrganizationURL)
}

func addContact(entity *etree.Element, contact config.SAMLContact) {
	kind := []string{"contactType", contact.Type}
	if contact.Type == "security" {
		// SAML has no such type, so REFEDS made one for Sirtfi.
		kind = []string{"contactType", "other", "remd:contactType", "http://refeds.org/metadata/contactType/security"}
	}
	person := addElement(entity, "md:ContactPerson", kind...)
	if contact.Name != "" {
		person.CreateElement("md:GivenName").SetText(contact.Name)
	}
	person.CreateElement("md:EmailAddress").SetText("mailto:" + contact.Email)
}

func addByLanguage(parent *etree.Element, tag string, texts map[string]string) {
	for _, language := range slices.Sorted(maps.Keys(texts)) {
		addElement(parent, tag, "xml:lang", language).SetText(texts[language])
	}
}

// addElement takes attributes as pairs of name and value.
func addElement(parent *etree.Element, tag string, attributes ...string) *etree.Element {
	element := parent.CreateElement(tag)
	for pair := range slices.Chunk(attributes, 2) {
		element.CreateAttr(pair[0], pair[1])
	}
	return element
}
