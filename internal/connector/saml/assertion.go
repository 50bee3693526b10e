package saml

import (
	"cmp"
	"errors"
	"strings"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// assertion reads a verified assertion. The address is never marked verified:
// SAML does not say, and many IdPs let people edit theirs.
func (c *webSSO) assertion(verified *crewjam.Assertion) (connector.Assertion, error) {
	attributes := releasedIn(verified)
	ids := identifiers{webSSO: c, attributes: attributes}
	ids.collect(verified.Subject.NameID)
	if len(ids.subjects) == 0 {
		return connector.Assertion{}, noIdentifier(ids.notes)
	}
	assertion := connector.Assertion{
		Subjects: ids.subjects,
		Name: cmp.Or(
			attributes.first(displayName),
			strings.TrimSpace(attributes.first(givenName)+" "+attributes.first(surname)),
			attributes.first(commonName),
		),
		Email:        attributes.first(mail),
		Organization: attributes.first(organization),
		Assurance:    attributes.texts(assurance),
		Affiliations: attributes.texts(scopedAffiliation),
		Notes:        ids.notes,
	}
	assertion.Username, assertion.UsernameIsSubject = ids.username()
	if nameID := verified.Subject.NameID; assertion.Email == "" && nameID.Format == string(crewjam.EmailAddressNameIDFormat) {
		assertion.Email = strings.TrimSpace(nameID.Value)
	}

	latest := verified.AuthnStatements[0]
	for _, statement := range verified.AuthnStatements {
		if statement.AuthnInstant.After(latest.AuthnInstant) {
			latest = statement
		}
	}
	assertion.AuthTime = latest.AuthnInstant
	if now := c.now(); assertion.AuthTime.After(now) {
		assertion.AuthTime = now
	}
	if class := latest.AuthnContext.AuthnContextClassRef; class != nil {
		assertion.ACR = strings.TrimSpace(class.Value)
	}
	return assertion, nil
}

func noIdentifier(notes []string) error {
	const advice = " Ask the provider's administrator to release subject-id, pairwise-id, eduPersonTargetedID, " +
		"a persistent NameID or eduPersonPrincipalName to this service."
	if len(notes) == 0 {
		return &connector.Failure{Reason: "The provider did not release an identifier for you." + advice}
	}
	dropped := strings.Join(notes, "; ")
	return &connector.Failure{
		Reason: "The provider did not release a usable identifier for you: " + dropped + "." + advice,
		Cause:  errors.New("every identifier was dropped"),
	}
}
