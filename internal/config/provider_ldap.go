package config

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// LDAP configures a directory that people's passwords are checked against.
type LDAP struct {
	// URLs are replicas of one directory, each ldap:// or ldaps:// and a host.
	URLs []string `json:"urls"`
	// Authorities are certificates in PEM; empty means the system's.
	Authorities string `json:"authorities,omitempty"`
	// BindDN and BindPassword are both empty for an anonymous search.
	BindDN       string `json:"bind_dn,omitempty"`
	BindPassword string `json:"bind_password,omitempty"`
	BaseDN       string `json:"base_dn"`
	// Filter, if any, is in parentheses. An entry must match it to sign in.
	Filter     string         `json:"filter,omitempty"`
	Attributes LDAPAttributes `json:"attributes"`
	// Domains are the provider's, which a directory may keep as part of its usernames.
	Domains []string `json:"domains,omitempty"`
}

// LDAPAttributes names the attributes that an identity is made from.
type LDAPAttributes struct {
	ID           string `json:"id"`
	Username     string `json:"username"`
	Name         string `json:"name"`
	Email        string `json:"email"`
	Organization string `json:"organization"`
}

const presetActiveDirectory = "active_directory"

var ldapKind = providerKind{
	name: TypeLDAP,
	keys: []string{
		"url", "ca_file", "bind_dn", "bind_password", "bind_password_file", "base_dn", "filter", "preset",
		"id_attribute", "username_attribute", "name_attribute", "email_attribute", "organization_attribute",
	},
	read:     readLDAP,
	warnings: ldapWarnings,
}

func readLDAP(m mapping, p *Provider, _ string) (defaultDomains []string) {
	usual := LDAPAttributes{ID: "entryUUID", Username: "uid", Name: "displayName", Email: "mail", Organization: "o"}
	filter := readLDAPFilter(m.get("filter"))
	if oneOf(m.get("preset"), "standard", presetActiveDirectory) == presetActiveDirectory {
		usual.ID, usual.Username, usual.Organization = "objectGUID", "sAMAccountName", "company"
		// Computers and trusts have names and passwords too. This is the type of a person's account.
		filter = "(&(sAMAccountType=805306368)" + filter + ")"
	}
	settings := &LDAP{
		URLs:        readLDAPURLs(m.require("url")),
		Authorities: readLDAPAuthorities(m.get("ca_file")),
		BaseDN:      readBaseDN(m.require("base_dn")),
		Filter:      filter,
		Attributes:  readLDAPAttributes(m, usual),
		Domains:     readEach(m.get("domains"), func(v value) string { return strings.ToLower(v.text()) }),
	}
	settings.BindDN, settings.BindPassword = readLDAPServiceAccount(m)
	p.Settings.LDAP = settings
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	return nil
}

func readLDAPURLs(list value) []string {
	if list.given() && (list.blank() || len(list.node.Content) == 0 && len(list.items()) == 0) {
		list.refuse("needs at least one address, such as ldaps://ldap.example.org")
	}
	return readEach(list, func(v value) string {
		text := v.text()
		if text != "" && !strings.Contains(text, "://") {
			v.refuse("must start with ldaps:// or ldap://")
			return ""
		}
		switch _, u := readURL(v); {
		case u == nil:
		case u.Scheme != "ldap" && u.Scheme != "ldaps":
			v.refuse("must start with ldaps:// or ldap://")
		case u.Hostname() == "" || strings.Trim(u.Path, "/") != "" || strings.ContainsAny(text, "?#"):
			v.refuse("must be only a host and a port; the base goes in base_dn, and several addresses in [ ]")
		case u.Scheme == "ldap" && (u.Port() == "636" || u.Port() == "3269"):
			v.refuse("port %s speaks TLS from the start, so write ldaps://", u.Port())
		default:
			return u.Scheme + "://" + u.Host
		}
		return ""
	})
}

func readLDAPAuthorities(v value) string {
	data, ok := v.contents()
	if !ok {
		return ""
	}
	text, _ := decodeText(data)
	if !x509.NewCertPool().AppendCertsFromPEM([]byte(text)) {
		v.refuse("the file holds no certificate in PEM; convert a binary one with: openssl x509 -inform der -in FILE")
		return ""
	}
	return text
}

// readLDAPServiceAccount does not parse the name, which Active Directory also
// takes as name@domain and DOMAIN\name.
func readLDAPServiceAccount(m mapping) (name, password string) {
	password, source := m.secret("bind_password")
	switch noName, noPassword := m.lacks("bind_dn"), m.lacks("bind_password", "bind_password_file"); {
	case noPassword && !noName:
		source.refuse("is required with bind_dn, or bind_password_file")
	case noName && !noPassword:
		m.get("bind_dn").refuse("is required with a password")
	}
	return m.get("bind_dn").text(), password
}

func readBaseDN(v value) string {
	text := v.text()
	if _, err := ldap.ParseDN(text); err != nil {
		v.refuse("%q is not a distinguished name such as ou=people,dc=example,dc=org", text)
		return ""
	}
	return text
}

// Other software has the operator say where the typed name goes.
var usernamePlaceholder = regexp.MustCompile(`=(%[su]|\{\w*\}|%\{\w+\}|%\(\w+\)s)\)`)

func readLDAPFilter(v value) string {
	filter := v.text()
	if filter == "" {
		return ""
	}
	if !strings.HasPrefix(filter, "(") {
		filter = "(" + filter + ")"
	}
	if usernamePlaceholder.MatchString(filter) {
		v.refuse("takes no placeholder; the typed name is matched against username_attribute")
		return ""
	}
	if _, err := ldap.CompileFilter(filter); err != nil {
		v.refuse("is not one LDAP filter, such as (memberOf=cn=staff,dc=example,dc=org); join several with (&...)")
		return ""
	}
	return filter
}

// attributeDescription is that of RFC 4512 §2.5, without numeric names.
var attributeDescription = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*(;[A-Za-z0-9-]+)*$`)

func readLDAPAttributes(m mapping, usual LDAPAttributes) LDAPAttributes {
	read := func(key, fallback string) string {
		name := m.get(key).text()
		if name != "" && !attributeDescription.MatchString(name) {
			m.get(key).refuse("%q is not the name of one attribute, such as %s", name, fallback)
		}
		return cmp.Or(name, fallback)
	}
	attributes := LDAPAttributes{
		ID:           read("id_attribute", usual.ID),
		Username:     read("username_attribute", usual.Username),
		Name:         read("name_attribute", usual.Name),
		Email:        read("email_attribute", usual.Email),
		Organization: read("organization_attribute", usual.Organization),
	}
	if slices.Contains([]string{"dn", "entrydn", "distinguishedname"}, strings.ToLower(attributes.ID)) {
		m.get("id_attribute").refuse("cannot be the entry's name, which changes when a person moves and may pass to someone else")
	}
	return attributes
}

func ldapWarnings(p Provider, _ string) []string {
	var warnings []string
	attributes := p.Settings.LDAP.Attributes
	if !slices.Contains([]string{"uid", "samaccountname", "userprincipalname"}, strings.ToLower(attributes.Username)) {
		warnings = append(warnings, fmt.Sprintf("Provider %s takes usernames from the attribute %s. "+
			"People must not be able to edit it, or one person can take another's username.", p.Slug, attributes.Username))
	}
	if strings.EqualFold(attributes.ID, attributes.Username) {
		warnings = append(warnings, fmt.Sprintf("Provider %s tells people apart only by their usernames, "+
			"so whoever is given a former member's name gets their account. Set id_attribute to a permanent id.", p.Slug))
	}
	return warnings
}
