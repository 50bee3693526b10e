package transfer

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

var (
	samlScopedKinds = []string{saml.KindPrincipalName, saml.KindSubjectID, saml.KindPairwiseID, saml.KindUniqueID, saml.KindUPN}
	samlKinds       = slices.Concat(samlScopedKinds, []string{saml.KindTargetedID, saml.KindPersistentID, saml.KindObjectID})

	// byKind matches a cell that is a JSON object, and not a GUID in braces.
	byKind = regexp.MustCompile(`^\{\s*"`)

	entraSubject       = regexp.MustCompile(`^[0-9a-f-]{36}\.[0-9a-f-]{36}$`)
	certificateSubject = regexp.MustCompile(`^[0-9a-f]{64}$`)
)

// subjectKinds lists the kinds that a provider's connector asserts, the default
// first. There are none where the username alone says who someone is.
func subjectKinds(p *identity.Provider) []string {
	switch s := p.Settings; {
	case p.Type == config.TypeSAML:
		return samlKinds
	case s.OIDC != nil && s.OIDC.Entra != nil:
		return []string{"entra:oid"}
	case s.OIDC != nil:
		return []string{"oidc:" + s.OIDC.Issuer}
	case s.GitHub != nil:
		return []string{"github:" + s.GitHub.BaseURL}
	case s.LDAP != nil:
		return []string{"ldap:" + strings.ToLower(s.LDAP.Attributes.ID)}
	case s.Kerberos != nil:
		return []string{"kerberos"}
	case s.X509 != nil:
		return []string{"x509"}
	}
	return nil
}

// readSubjects is strict, because a subject that differs from the one at the
// first sign-in means "same username, new person", and closes the identity.
func readSubjects(p *identity.Provider, username, cell string) ([]connector.Subject, error) {
	kinds := subjectKinds(p)
	if cell == "" || len(kinds) == 0 {
		return nil, nil
	}
	subjects, err := splitSubjects(kinds, cell)
	if err != nil {
		return nil, err
	}
	for i := range subjects {
		if err := identity.CheckSubject(subjects[i]); err != nil {
			return nil, err
		}
		if subjects[i].Value, err = asAsserted(p, subjects[i]); err != nil {
			return nil, fmt.Errorf("%s is not %w", shown(cell), err)
		}
	}
	if p.Type == config.TypeSAML && !byKind.MatchString(cell) {
		if named, _ := p.Qualify(cell); identity.UsernameKey(named) != identity.UsernameKey(username) {
			return nil, fmt.Errorf(`%s is not the username, so say which kind it is, as in {"subject-id": "…"}; the kinds are %s`,
				shown(cell), strings.Join(kinds, ", "))
		}
	}
	return subjects, nil
}

func splitSubjects(kinds []string, cell string) (subjects []connector.Subject, err error) {
	if !byKind.MatchString(cell) {
		return []connector.Subject{{Kind: kinds[0], Value: cell}}, nil
	}
	err = eachMember(cell, func(kind string, value json.RawMessage) error {
		subject := connector.Subject{Kind: kind}
		switch {
		case !slices.Contains(kinds, kind):
			return fmt.Errorf("the kind %s is not one that the provider has: %s", shown(kind), strings.Join(kinds, ", "))
		case slices.ContainsFunc(subjects, func(other connector.Subject) bool { return other.Kind == kind }):
			return fmt.Errorf("the kind %s is there twice", kind)
		case json.Unmarshal(value, &subject.Value) != nil:
			return fmt.Errorf("the %s must be text in quotes", kind)
		}
		subjects = append(subjects, subject)
		return nil
	})
	return subjects, err
}

// asAsserted spells a subject as the connector will. Its error says what the subject should have been.
func asAsserted(p *identity.Provider, subject connector.Subject) (string, error) {
	value, lower := subject.Value, identity.UsernameKey(subject.Value)
	switch s := p.Settings; {
	case slices.Contains(samlScopedKinds, subject.Kind):
		return lower, nil
	case s.OIDC != nil && s.OIDC.Entra != nil:
		return lower, unless(entraSubject.MatchString(lower), "a tenant ID and an object ID with a dot between them")
	case s.GitHub != nil:
		return value, unless(wholeNumber.MatchString(value), "the number of a GitHub account")
	case s.X509 != nil:
		return lower, unless(certificateSubject.MatchString(lower), "a digest from an export; leave it empty, and the first sign-in sets it")
	case s.Kerberos != nil:
		name, realm, hasRealm := strings.Cut(value, "@")
		if s.Kerberos.IgnoresCase {
			name = identity.UsernameKey(name)
		}
		return name + "@" + s.Kerberos.Realm, unless(!hasRealm || strings.EqualFold(realm, s.Kerberos.Realm), "a principal of "+s.Kerberos.Realm)
	case subject.Kind == "ldap:entryuuid", subject.Kind == "ldap:objectguid":
		id, err := uuid.Parse(value)
		// Bare hex could be a GUID's bytes in either order.
		return id.String(), unless(err == nil && strings.Contains(value, "-"), "a UUID with hyphens, as the directory's "+s.LDAP.Attributes.ID+" is")
	}
	return value, nil
}

func unless(fits bool, wanted string) error {
	if fits {
		return nil
	}
	return errors.New(wanted)
}

// writeSubjects returns the cell that readSubjects reads as these subjects.
// It leaves out the kinds that the provider no longer asserts, which nothing is compared with.
func writeSubjects(p *identity.Provider, username string, subjects []connector.Subject) (string, error) {
	kinds := subjectKinds(p)
	subjects = slices.DeleteFunc(subjects, func(subject connector.Subject) bool { return !slices.Contains(kinds, subject.Kind) })
	if len(subjects) == 0 {
		return "", nil
	}
	plain := subjects[0].Value
	kept, _ := fromSpreadsheet(columnSubject, trim(asText(plain)))
	if again, _ := readSubjects(p, username, plain); slices.Equal(again, subjects) && kept == plain && checkIdentifier(columnSubject, plain) == nil {
		return plain, nil
	}
	object := map[string]string{}
	for _, subject := range subjects {
		object[subject.Kind] = subject.Value
	}
	encoded, err := json.Marshal(object)
	return string(encoded), err
}
