package saml

import (
	"slices"
	"strings"

	crewjam "github.com/crewjam/saml"
)

const (
	maceAttribute  = "urn:mace:dir:attribute-def:"
	adfsClaim      = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	oldADFSClaim   = "http://schemas.xmlsoap.org/claims/"
	microsoftClaim = "http://schemas.microsoft.com/identity/claims/"
)

// An attribute is all the names that one thing is sent under, in order of
// preference. Messages use the first.
type attribute []string

func directoryAttribute(name, oid string, claims ...string) attribute {
	return append(attribute{name, "urn:oid:" + oid, maceAttribute + name}, claims...)
}

var (
	subjectID     = attribute{"subject-id", "urn:oasis:names:tc:SAML:attribute:subject-id"}
	pairwiseID    = attribute{"pairwise-id", "urn:oasis:names:tc:SAML:attribute:pairwise-id"}
	targetedID    = directoryAttribute("eduPersonTargetedID", "1.3.6.1.4.1.5923.1.1.1.10")
	uniqueID      = directoryAttribute("eduPersonUniqueId", "1.3.6.1.4.1.5923.1.1.1.13")
	entraObjectID = attribute{"objectidentifier", microsoftClaim + "objectidentifier"}
	principalName = directoryAttribute("eduPersonPrincipalName", "1.3.6.1.4.1.5923.1.1.1.6", "eppn")
	windowsUPN    = attribute{"UPN", adfsClaim + "upn", oldADFSClaim + "UPN"}

	displayName  = directoryAttribute("displayName", "2.16.840.1.113730.3.1.241", microsoftClaim+"displayname")
	givenName    = directoryAttribute("givenName", "2.5.4.42", adfsClaim+"givenname", "firstName")
	surname      = directoryAttribute("sn", "2.5.4.4", adfsClaim+"surname", "surname", "lastName")
	commonName   = directoryAttribute("cn", "2.5.4.3", oldADFSClaim+"CommonName", adfsClaim+"name")
	mail         = directoryAttribute("mail", "0.9.2342.19200300.100.1.3", adfsClaim+"emailaddress", oldADFSClaim+"EmailAddress", "email", "urn:oid:1.2.840.113549.1.9.1")
	organization = directoryAttribute("o", "2.5.4.10", "organizationName", "schacHomeOrganization", "urn:oid:1.3.6.1.4.1.25178.1.2.9")

	assurance         = directoryAttribute("eduPersonAssurance", "1.3.6.1.4.1.5923.1.1.1.11")
	scopedAffiliation = directoryAttribute("eduPersonScopedAffiliation", "1.3.6.1.4.1.5923.1.1.1.9")
)

// released is the attributes of an assertion.
type released []crewjam.Attribute

func releasedIn(verified *crewjam.Assertion) released {
	var all released
	for _, statement := range verified.AttributeStatements {
		all = append(all, statement.Attributes...)
	}
	return all
}

// values ignores FriendlyName, which SAML Core §2.7.3.1 forbids relying on.
func (r released) values(wanted attribute) []crewjam.AttributeValue {
	var values []crewjam.AttributeValue
	for _, name := range wanted {
		for _, a := range r {
			if strings.EqualFold(a.Name, name) {
				values = append(values, a.Values...)
			}
		}
	}
	return values
}

// texts leaves out blank values.
func (r released) texts(wanted attribute) []string {
	var texts []string
	for _, value := range r.values(wanted) {
		texts = append(texts, strings.TrimSpace(value.Value))
	}
	return slices.DeleteFunc(texts, func(text string) bool { return text == "" })
}

func (r released) first(wanted attribute) string {
	if texts := r.texts(wanted); len(texts) > 0 {
		return texts[0]
	}
	return ""
}
