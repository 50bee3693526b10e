package ldap

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// commonName stands in for a display name, which inetOrgPerson does not require.
const commonName = "cn"

// assertion leaves the address unverified: many directories let people edit their own.
func (c *Connector) assertion(entry *goldap.Entry, username string) (connector.Assertion, error) {
	subject, err := c.subject(entry)
	if err != nil {
		return connector.Assertion{}, err
	}
	text := func(attribute string) string {
		return strings.TrimSpace(strings.ToValidUTF8(entry.GetEqualFoldAttributeValue(attribute), "\uFFFD"))
	}
	attributes := c.settings.Attributes
	return connector.Assertion{
		Subjects:     []connector.Subject{subject},
		Username:     username,
		Name:         cmp.Or(text(attributes.Name), text(commonName)),
		Email:        text(attributes.Email),
		Organization: text(attributes.Organization),
		AMR:          []string{"pwd"},
	}, nil
}

// subject has the attribute in its kind, so that after a change of id_attribute
// old and new values are not compared.
func (c *Connector) subject(entry *goldap.Entry) (connector.Subject, error) {
	attribute := c.settings.Attributes.ID
	values := entry.GetEqualFoldAttributeValues(attribute)
	if len(values) == 0 || values[0] == "" {
		return connector.Subject{}, missingAttribute(attribute)
	}
	if len(values) > 1 {
		return connector.Subject{}, refusal("The directory has several values of %s for one person, so it cannot identify them. "+
			"The operator needs to check id_attribute.", attribute)
	}
	id := values[0]
	switch {
	case strings.EqualFold(attribute, "objectGUID") && len(id) == len(uuid.UUID{}):
		id = formatGUID(uuid.UUID([]byte(id)))
	case !utf8.ValidString(id) || strings.ContainsFunc(id, unicode.IsControl):
		id = "#" + hex.EncodeToString([]byte(id))
	}
	return connector.Subject{Kind: "ldap:" + strings.ToLower(attribute), Value: id}, nil
}

// formatGUID writes a GUID as Windows does: its first three fields are little-endian.
func formatGUID(guid uuid.UUID) string {
	slices.Reverse(guid[0:4])
	slices.Reverse(guid[4:6])
	slices.Reverse(guid[6:8])
	return guid.String()
}
