package config

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
)

// SAML configures a service provider and the IdPs it trusts. Each IdP in the
// metadata becomes a provider of its own.
type SAML struct {
	// Metadata is in order of precedence.
	Metadata []SAMLSource `json:"metadata"`
	// Allow and Deny hold entity IDs. An empty Allow allows all, and Deny wins.
	Allow   []string      `json:"allow,omitempty"`
	Deny    []string      `json:"deny,omitempty"`
	Refresh time.Duration `json:"refresh"`
	// EntityID is our own.
	EntityID string `json:"entity_id"`
	// ECP takes passwords for IdPs that have a SOAP endpoint.
	ECP bool `json:"ecp,omitempty"`
	// NoECPForm keeps ECP for the password grant, and sends browsers straight to the IdP.
	NoECPForm bool `json:"no_ecp_form,omitempty"`
	// AuthnContexts, if there are any, are asked of every sign-in, which must meet one.
	AuthnContexts []string `json:"authn_contexts,omitempty"`
	// Keys has the pair in use first. It is empty if Lanyard is to make its own.
	Keys []SAMLKeyPair `json:"keys,omitempty"`
	// DomainsOf gives an IdP, by entity ID, the domains that the operator chose for it.
	DomainsOf    map[string][]string `json:"domains_of,omitempty"`
	Registration SAMLRegistration    `json:"registration"`
}

// SAMLSource is one place that metadata comes from. Exactly one of URL, File and MDQ is set.
type SAMLSource struct {
	URL string `json:"url,omitempty"`
	// File is an absolute path, or else the name of the Contents that were attached in the console.
	File     string `json:"file,omitempty"`
	Contents []byte `json:"contents,omitempty"`
	// MDQ is a base address, without /entities or a final slash.
	MDQ string `json:"mdq,omitempty"`
	// Signers are the certificates, in DER, that may sign it. Only a file can have none.
	Signers [][]byte `json:"signers,omitempty"`
}

// Location is the address or path, which no two sources of a provider share.
func (s SAMLSource) Location() string { return cmp.Or(s.URL, s.File, s.MDQ) }

var samlKind = providerKind{
	name: TypeSAML,
	keys: []string{
		"metadata", "allow", "deny", "refresh", "entity_id", "ecp", "ecp_form", "authn_contexts", "keys", "domains_of", "registration",
	},
	read:       readSAML,
	domainless: true,
	warnings:   samlWarnings,
}

func readSAML(m mapping, p *Provider, ownIssuer string) (defaultDomains []string) {
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	p.Settings.SAML = &SAML{
		Metadata:      readSAMLSources(m.require("metadata")),
		Allow:         readEach(m.get("allow"), readEntityID),
		Deny:          readEach(m.get("deny"), readEntityID),
		Refresh:       readDuration(m.get("refresh"), time.Hour, "1s", "7d"),
		EntityID:      cmp.Or(readSAMLURI(m.get("entity_id")), ownIssuer+"/v2/web/saml/"+p.Slug+"/metadata"),
		ECP:           m.get("ecp").boolean(false),
		NoECPForm:     !m.get("ecp_form").boolean(true),
		AuthnContexts: readEach(m.get("authn_contexts"), readSAMLURI),
		Keys:          readSAMLKeys(m.get("keys")),
		DomainsOf:     readDomainsOf(m.get("domains_of")),
		Registration:  readSAMLRegistration(m.get("registration")),
	}
	if allow := m.get("allow"); isEmptyList(allow) {
		allow.refuse("is empty, which would let every IdP in; list entity IDs, or remove it")
	}
	return nil
}

func isEmptyList(v value) bool {
	return v.given() && len(v.node.Content) == 0 && len(v.items()) == 0
}

func readSAMLSources(list value) []SAMLSource {
	if isEmptyList(list) {
		list.refuse("needs at least one source, such as {file: idp.xml}")
	}
	var sources []SAMLSource
	locations := claims{}
	for _, item := range list.items() {
		source := readSAMLSource(item.mapping("url", "file", "mdq", "certificate"))
		locations.claim(item, source.Location())
		sources = append(sources, source)
	}
	return sources
}

func readSAMLSource(m mapping) SAMLSource {
	places := slices.DeleteFunc([]string{"url", "file", "mdq"}, func(key string) bool { return !m.get(key).given() })
	switch {
	case len(places) > 1 || m.lacks("url", "file", "mdq"):
		m.refuse("needs exactly one of url, file and mdq")
		return SAMLSource{}
	case len(places) == 1 && places[0] != "file" && m.lacks("certificate"):
		m.get("certificate").refuse("is required with %s: it is the file that holds the certificate of the metadata's signer", places[0])
	}
	if file := m.get("file"); strings.Contains(file.text(), "://") {
		file.refuse("is a path on this machine; use url for an address")
	}
	mdq := readLink(m.get("mdq"))
	if strings.ContainsAny(mdq, "?#") {
		m.get("mdq").refuse("cannot have a query or a fragment")
	}
	var attached []byte
	if m.file.draft != nil {
		attached, _ = m.get("file").contents()
	}
	return SAMLSource{
		Contents: attached,
		URL:      readLink(m.get("url")),
		File:     m.get("file").path(),
		MDQ:      strings.TrimSuffix(strings.TrimRight(mdq, "/"), "/entities"),
		Signers:  readSAMLCertificates(m.get("certificate")),
	}
}

// readEntityID reads an IdP's name. It ought to be a URI, but some are bare words.
func readEntityID(v value) string { return checkEntityID(v, v.text()) }

func checkEntityID(v value, id string) string {
	if strings.ContainsFunc(id, unicode.IsSpace) {
		v.refuse("%q is not one entity ID; put several in [ ], with commas", id)
		return ""
	}
	return id
}

// readSAMLURI applies SAML Core §1.3.2, and the length limit of §8.3.6.
func readSAMLURI(v value) string {
	text := v.text()
	if text == "" {
		return ""
	}
	if u, err := url.Parse(text); err != nil || !u.IsAbs() || len(text) > 1024 || strings.ContainsFunc(text, unicode.IsSpace) {
		v.refuse("must be a URI of at most 1024 characters, such as https://example.org/name or urn:example:name")
		return ""
	}
	return text
}

func readDomainsOf(v value) map[string][]string {
	entries := v.uncheckedMapping().entries
	if len(entries) == 0 {
		return nil
	}
	inFileOrder := slices.SortedFunc(maps.Keys(entries), func(a, b string) int {
		return cmp.Or(entries[a].line-entries[b].line, strings.Compare(a, b))
	})
	domainsOf, taken := map[string][]string{}, claims{}
	for _, id := range inFileOrder {
		list := entries[id]
		if isEmptyList(list) {
			list.refuse("needs at least one domain")
		}
		domainsOf[checkEntityID(list, id)] = readEach(list, func(item value) string {
			domain := checkDomain(item, item.text())
			taken.claim(item, domain)
			return domain
		})
	}
	return domainsOf
}

func samlWarnings(p Provider, _ string) []string {
	var warnings []string
	settings := p.Settings.SAML
	for _, id := range settings.Allow {
		if slices.Contains(settings.Deny, id) {
			warnings = append(warnings, fmt.Sprintf("Provider %s has %s in both allow and deny, so it is denied.", p.Slug, id))
		}
	}
	if settings.ECP && len(settings.Allow) == 0 && slices.ContainsFunc(settings.Metadata, func(s SAMLSource) bool { return s.File == "" }) {
		warnings = append(warnings, fmt.Sprintf("Provider %s has ecp on and no allow list, so it offers to take passwords "+
			"for every IdP in the metadata that has a SOAP endpoint. Many federations forbid that without the IdP's agreement.", p.Slug))
	}
	return warnings
}

// Allows applies the allow and deny lists to an entity ID.
func (s *SAML) Allows(entityID string) bool {
	return (len(s.Allow) == 0 || slices.Contains(s.Allow, entityID)) && !slices.Contains(s.Deny, entityID)
}
