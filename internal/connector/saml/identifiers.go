package saml

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// The kinds of subject, the most trustworthy first. They are stored, so they never change.
const (
	KindSubjectID     = "subject-id"
	KindPairwiseID    = "pairwise-id"
	KindTargetedID    = "targeted-id"
	KindPersistentID  = "persistent-id"
	KindUniqueID      = "unique-id"
	KindObjectID      = "object-id"
	KindPrincipalName = "principal-name"
	KindUPN           = "upn"
)

// identifiers finds every subject in one assertion. All are reported, so that a
// person is still recognized when their IdP starts or stops releasing one.
type identifiers struct {
	*webSSO
	attributes released
	subjects   []connector.Subject
	notes      []string
}

func (ids *identifiers) collect(nameID *crewjam.NameID) {
	ids.addScoped(KindSubjectID, subjectID)
	ids.addScoped(KindPairwiseID, pairwiseID)
	ids.add(KindTargetedID, targetedID[0], ids.targetedIDs())
	if nameID.Format == string(crewjam.PersistentNameIDFormat) {
		ids.add(KindPersistentID, "NameID", []string{ids.qualified(nameID)})
	}
	ids.addScoped(KindUniqueID, uniqueID)
	ids.add(KindObjectID, entraObjectID[0], ids.attributes.texts(entraObjectID))
	ids.addScoped(KindPrincipalName, principalName)
	ids.addScoped(KindUPN, windowsUPN)
}

// add refuses to choose between values, since their order can change from one sign-in to the next.
func (ids *identifiers) add(kind, name string, values []string) {
	slices.Sort(values)
	values = slices.DeleteFunc(slices.Compact(values), func(value string) bool { return value == "" })
	switch {
	case len(values) == 1:
		ids.subjects = append(ids.subjects, connector.Subject{Kind: kind, Value: values[0]})
	case len(values) > 1:
		ids.note("%s was dropped because it has %d different values", name, len(values))
	}
}

// addScoped adds an identifier of the form name@scope. All such are compared without case.
func (ids *identifiers) addScoped(kind string, a attribute) {
	var values []string
	for _, text := range ids.attributes.texts(a) {
		value := connector.LowerASCII(text)
		// The first @ counts: some federations have scopes like dept.example.edu@example.edu.
		name, scope, _ := strings.Cut(value, "@")
		switch {
		case !ids.idp.HasScopes():
			// Such an IdP is given no real domain unless the operator decides so,
			// and the broker keeps its usernames inside the namespace it has.
			values = append(values, value)
		case name == "" || scope == "":
			ids.note("%s was dropped because it does not have the form name@scope", a[0])
		case !ids.idp.InScope(scope) && !slices.Contains(ids.sp.settings.DomainsOf[ids.idp.EntityID], scope):
			ids.note("%s was dropped because its scope %.100q is not in the provider's metadata", a[0], scope)
		default:
			values = append(values, value)
		}
	}
	ids.add(kind, a[0], values)
}

// targetedIDs gives the same value for a nested NameID, for plain text, and for
// the idp!sp!value form that Shibboleth makes of it.
func (ids *identifiers) targetedIDs() []string {
	var values []string
	for _, value := range ids.attributes.values(targetedID) {
		switch {
		case value.NameID == nil:
			values = append(values, strings.TrimPrefix(strings.TrimSpace(value.Value), ids.idp.EntityID+"!"+ids.sp.settings.EntityID+"!"))
		case value.NameID.Format == string(crewjam.TransientNameIDFormat):
			ids.note("%s was dropped because it is transient", targetedID[0])
		default:
			values = append(values, ids.qualified(value.NameID))
		}
	}
	return values
}

// qualified keeps apart the equal values that a proxy may pass on from different IdPs.
func (ids *identifiers) qualified(nameID *crewjam.NameID) string {
	value := strings.TrimSpace(nameID.Value)
	if value == "" || nameID.NameQualifier == "" || nameID.NameQualifier == ids.idp.EntityID {
		return value
	}
	return nameID.NameQualifier + "!" + value
}

func (ids *identifiers) note(format string, args ...any) {
	const maxNotes = 10
	if note := fmt.Sprintf(format, args...); len(ids.notes) < maxNotes && !slices.Contains(ids.notes, note) {
		ids.notes = append(ids.notes, note)
	}
}

// opaque matches a generated identifier, which nobody would grant rights to by mistake.
var opaque = regexp.MustCompile(`^[A-Za-z0-9+/=_-]{20,128}$`)

// username is never a mail address, which a person could set to someone else's.
func (ids *identifiers) username() (name string, isSubject bool) {
	for _, kind := range []string{KindPrincipalName, KindUPN, KindSubjectID} {
		if at := slices.IndexFunc(ids.subjects, func(s connector.Subject) bool { return s.Kind == kind }); at >= 0 {
			// Of these, only a subject-id is never given to someone new.
			return ids.subjects[at].Value, kind == KindSubjectID
		}
	}
	best := ids.subjects[0]
	if best.Kind == KindPairwiseID || best.Kind == KindUniqueID || opaque.MatchString(best.Value) {
		return best.Value, true
	}
	// Some IdPs put a name or an address where a generated value belongs.
	sum := sha256.Sum256([]byte(best.Value))
	return fmt.Sprintf("%x", sum[:16]), true
}
