package config

import (
	"maps"
	"net/mail"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// SAMLRegistration is what our metadata tells a federation about this service.
// Each map is keyed by language.
type SAMLRegistration struct {
	DisplayName     map[string]string `json:"display_name,omitempty"`
	Description     map[string]string `json:"description,omitempty"`
	InformationURL  map[string]string `json:"information_url,omitempty"`
	PrivacyURL      map[string]string `json:"privacy_url,omitempty"`
	Organization    map[string]string `json:"organization,omitempty"`
	OrganizationURL map[string]string `json:"organization_url,omitempty"`
	Logo            *SAMLLogo         `json:"logo,omitempty"`
	Contacts        []SAMLContact     `json:"contacts,omitempty"`
	// EntityCategories are URIs.
	EntityCategories []string `json:"entity_categories,omitempty"`
	// SubjectID is the identifier we ask for: any, subject-id, pairwise-id or none.
	SubjectID           string          `json:"subject_id"`
	RequestedAttributes []SAMLAttribute `json:"requested_attributes"`
}

// SAMLLogo is an image, with its size in pixels.
type SAMLLogo struct {
	URL    string `json:"url"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
}

// SAMLContact is someone whom a federation and its members may write to.
type SAMLContact struct {
	// Type is technical, support, administrative or security.
	Type  string `json:"type"`
	Name  string `json:"name,omitempty"`
	Email string `json:"email"`
}

// SAMLAttribute is an attribute that we ask IdPs to release.
type SAMLAttribute struct {
	// Name is a URI.
	Name         string `json:"name"`
	FriendlyName string `json:"friendly_name,omitempty"`
	Required     bool   `json:"required,omitempty"`
}

func readSAMLRegistration(v value) SAMLRegistration {
	m := v.mapping("display_name", "description", "information_url", "privacy_url", "organization", "organization_url",
		"logo", "contacts", "entity_categories", "subject_id", "requested_attributes")
	// The metadata schema allows neither without the other.
	if m.get("organization").given() || m.get("organization_url").given() {
		m.require("organization")
		m.require("organization_url")
	}
	return SAMLRegistration{
		DisplayName:         readByLanguage(m.get("display_name"), value.text),
		Description:         readByLanguage(m.get("description"), value.paragraph),
		InformationURL:      readByLanguage(m.get("information_url"), readLink),
		PrivacyURL:          readByLanguage(m.get("privacy_url"), readLink),
		Organization:        readByLanguage(m.get("organization"), value.text),
		OrganizationURL:     readByLanguage(m.get("organization_url"), readLink),
		Logo:                readSAMLLogo(m.get("logo")),
		Contacts:            readEach(m.get("contacts"), readSAMLContact),
		EntityCategories:    readEach(m.get("entity_categories"), readSAMLURI),
		SubjectID:           oneOf(m.get("subject_id"), "any", "subject-id", "pairwise-id", "none"),
		RequestedAttributes: readSAMLAttributes(m.get("requested_attributes")),
	}
}

var languageTag = regexp.MustCompile(`^[a-zA-Z]{2,3}(-[a-zA-Z0-9]{1,8})*$`)

// readByLanguage reads {en: …, de: …}, or a lone value, which is English.
func readByLanguage(v value, read func(value) string) map[string]string {
	if !v.given() {
		return nil
	}
	if v.node.Kind != yaml.MappingNode {
		return map[string]string{"en": read(v)}
	}
	texts := map[string]string{}
	for language, text := range v.flatten() {
		if !languageTag.MatchString(language) {
			text.refuse("is not a language tag such as en or pt-BR")
			continue
		}
		texts[language] = read(text)
	}
	return texts
}

func readSAMLLogo(v value) *SAMLLogo {
	if v.blank() {
		return nil
	}
	m := v.mapping("url", "width", "height")
	return &SAMLLogo{URL: readLink(m.require("url")), Width: readPixels(m.require("width")), Height: readPixels(m.require("height"))}
}

func readPixels(v value) int {
	text := v.text()
	pixels, err := strconv.Atoi(text)
	if text != "" && (err != nil || pixels < 1) {
		v.refuse("%q is not a number of pixels", text)
	}
	return pixels
}

func readSAMLContact(v value) SAMLContact {
	m := v.mapping("type", "name", "email")
	email := strings.TrimPrefix(m.require("email").text(), "mailto:")
	if parsed, err := mail.ParseAddress(email); email != "" && (err != nil || parsed.Address != email) {
		m.get("email").refuse("%q is not an address such as help@example.org", email)
	}
	return SAMLContact{
		Type:  oneOf(m.require("type"), "technical", "support", "administrative", "security"),
		Name:  m.get("name").text(),
		Email: email,
	}
}

var samlAttributeURIs = map[string]string{
	"eduPersonPrincipalName":     "urn:oid:1.3.6.1.4.1.5923.1.1.1.6",
	"eduPersonScopedAffiliation": "urn:oid:1.3.6.1.4.1.5923.1.1.1.9",
	"eduPersonTargetedID":        "urn:oid:1.3.6.1.4.1.5923.1.1.1.10",
	"eduPersonAssurance":         "urn:oid:1.3.6.1.4.1.5923.1.1.1.11",
	"eduPersonUniqueId":          "urn:oid:1.3.6.1.4.1.5923.1.1.1.13",
	"schacHomeOrganization":      "urn:oid:1.3.6.1.4.1.25178.1.2.9",
	"mail":                       "urn:oid:0.9.2342.19200300.100.1.3",
	"displayName":                "urn:oid:2.16.840.1.113730.3.1.241",
	"cn":                         "urn:oid:2.5.4.3",
	"sn":                         "urn:oid:2.5.4.4",
	"o":                          "urn:oid:2.5.4.10",
	"givenName":                  "urn:oid:2.5.4.42",
}

func readSAMLAttributes(list value) []SAMLAttribute {
	if !list.blank() {
		return readEach(list, readSAMLAttribute)
	}
	var usual []SAMLAttribute
	for _, name := range []string{"eduPersonPrincipalName", "mail", "displayName", "givenName", "sn", "o"} {
		usual = append(usual, SAMLAttribute{Name: samlAttributeURIs[name], FriendlyName: name, Required: name == "eduPersonPrincipalName"})
	}
	return usual
}

// readSAMLAttribute reads a name, or {name: …, required: true}.
func readSAMLAttribute(v value) SAMLAttribute {
	required := false
	if v.node.Kind == yaml.MappingNode {
		m := v.mapping("name", "required")
		v, required = m.require("name"), m.get("required").boolean(false)
	}
	name := v.text()
	for friendly, uri := range samlAttributeURIs {
		if strings.EqualFold(name, friendly) || name == uri {
			return SAMLAttribute{Name: uri, FriendlyName: friendly, Required: required}
		}
	}
	if name != "" && !strings.Contains(name, ":") {
		v.refuse("%q is not a URI such as urn:oid:2.5.4.3, or one of %s", name, strings.Join(slices.Sorted(maps.Keys(samlAttributeURIs)), ", "))
		return SAMLAttribute{}
	}
	return SAMLAttribute{Name: readSAMLURI(v), Required: required}
}
