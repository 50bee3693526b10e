package certificate

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

func (c *Connector) assertion(path []*x509.Certificate) (connector.Assertion, error) {
	leaf, field := path[0], c.settings.UsernameField
	usernames := slices.DeleteFunc(fieldValues(leaf, field), func(value string) bool { return strings.TrimSpace(value) == "" })
	switch {
	case len(usernames) == 0:
		return connector.Assertion{}, outbound.Refusal("Your certificate has no %s, which usernames here are made from. "+
			"Choose another, or ask your authority for one that has.", field)
	case len(usernames) > 1:
		return connector.Assertion{}, outbound.Refusal("Your certificate has more than one %s, so it cannot be your username.", field)
	}
	return connector.Assertion{
		Subjects: []connector.Subject{{Kind: "x509", Value: subjectOf(path)}},
		Username: usernames[0],
		// Two authorities can give one name to two people, and neither may close the other's identity.
		UsernameIsSubject: field == config.FieldSubject || c.severalRoots,
		Name:              leaf.Subject.CommonName,
		Email:             first(fieldValues(leaf, config.FieldEmail)),
		// Not every authority checks addresses. Naming people by them says that this one does.
		EmailVerified: field == config.FieldEmail,
		Organization:  first(leaf.Subject.Organization),
	}, nil
}

// subjectOf is made of names alone, so that it survives the renewal of any
// certificate or key. It takes every name up to the root, because one authority
// can give an intermediate of its own the name of another. It is a digest because
// subjects are stored unencrypted and have a limited length.
func subjectOf(path []*x509.Certificate) string {
	var names []byte
	for _, certificate := range path {
		for _, attribute := range certificate.Subject.Names {
			names = fmt.Appendf(names, "%s=%x,", attribute.Type, attribute.Value)
		}
		names = append(names, '\n')
	}
	digest := sha256.Sum256(names)
	return hex.EncodeToString(digest[:])
}

func fieldValues(leaf *x509.Certificate, field config.CertificateField) []string {
	switch field {
	case config.FieldCommonName:
		return attributeValues(leaf.Subject, "CN")
	case config.FieldUID:
		return attributeValues(leaf.Subject, "UID")
	case config.FieldUPN:
		return principalNames(leaf)
	case config.FieldEmail:
		if len(leaf.EmailAddresses) > 0 {
			return slices.Clone(leaf.EmailAddresses)
		}
		return attributeValues(leaf.Subject, "emailAddress")
	}
	return []string{distinguishedName(leaf.Subject)}
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
