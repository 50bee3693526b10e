package saml

import (
	"encoding/xml"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
)

// Whatever an IdP releases, it names nobody outside its scope, gives at most one
// subject of a kind, and means the same person in any order.
func FuzzAttributes(f *testing.F) {
	release := func(name string, values ...string) string {
		return `<Attribute Name="` + name + `"><AttributeValue>` + strings.Join(values, "</AttributeValue><AttributeValue>") + `</AttributeValue></Attribute>`
	}
	f.Add("", "")
	f.Add(release("eppn", "Kim@Example.edu")+release("mail", "kim@other.example"), "")
	f.Add(release("subject-id", "a@other.example", "b@example.edu@other.example", "@example.edu"), "opaque")
	f.Add(release("pairwise-id", "a@example.edu", "b@example.edu")+release("UPN", " k@example.edu "), " ")
	f.Add(release("eduPersonTargetedID", `<NameID NameQualifier="https://other.example">x</NameID>`), "x")

	c := &webSSO{sp: &ServiceProvider{}, idp: metadata.IdP{EntityID: "https://idp.example.edu", Scopes: []string{"example.edu"}}, now: time.Now}
	f.Fuzz(func(t *testing.T, attributes, nameID string) {
		var statement crewjam.AttributeStatement
		if xml.Unmarshal([]byte(`<AttributeStatement xmlns="urn:oasis:names:tc:SAML:2.0:assertion">`+attributes+`</AttributeStatement>`), &statement) != nil {
			return
		}
		verified := &crewjam.Assertion{
			Subject:         &crewjam.Subject{NameID: &crewjam.NameID{Format: string(crewjam.PersistentNameIDFormat), Value: nameID}},
			AuthnStatements: []crewjam.AuthnStatement{{}}, AttributeStatements: []crewjam.AttributeStatement{statement},
		}
		got, err := c.assertion(verified)
		if err != nil {
			return
		}
		seen := map[string]bool{}
		for _, subject := range got.Subjects {
			_, scope, _ := strings.Cut(subject.Value, "@")
			unscoped := slices.Contains([]string{KindTargetedID, KindPersistentID, KindObjectID}, subject.Kind)
			if subject.Value == "" || seen[subject.Kind] || !unscoped && scope != "example.edu" {
				t.Fatalf("the subjects are %q", got.Subjects)
			}
			seen[subject.Kind] = true
		}
		if _, scope, scoped := strings.Cut(got.Username, "@"); got.Username == "" || scoped && scope != "example.edu" || got.EmailVerified {
			t.Fatalf("got %+v", got)
		}
		slices.Reverse(statement.Attributes)
		for _, attribute := range statement.Attributes {
			slices.Reverse(attribute.Values)
		}
		if again, err := c.assertion(verified); err != nil || again.Username != got.Username || !reflect.DeepEqual(again.Subjects, got.Subjects) {
			t.Fatalf("%q in one order, and %q, %v in the other", got.Subjects, again.Subjects, err)
		}
	})
}
