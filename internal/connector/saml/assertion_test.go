package saml_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

const (
	persistent = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
	adfsClaim  = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	opaqueID   = "aB3x9QzLm0+Pq7Rt/Vw2Yk5Nn8s="
)

func (f *fixture) signIn(attributes samltest.Attributes) (connector.Assertion, error) {
	f.Helper()
	v, response := f.start(attributes)
	return v.finish(response.Form(f))
}

func nested(qualifier, value string) string {
	return `<saml:NameID Format="` + persistent + `" NameQualifier="` + qualifier + `">` + value + `</saml:NameID>`
}

func TestEveryIdentifierIsReportedBestFirst(t *testing.T) {
	f := newFixture(t)
	v, response := f.start(samltest.Attributes{
		samltest.PrincipalName: {"Kim@Example.EDU"},
		samltest.TargetedID:    {nested(f.idp.EntityID, "Targeted")},
		samltest.PairwiseID:    {"PAIR@example.edu"},
		samltest.SubjectID:     {"\n  U123@example.edu\n"},
		samltest.DisplayName:   {"Kim Lee"},
		samltest.Mail:          {"kim.lee@mail.example", "second@mail.example"},
		"urn:oid:2.5.4.10":     {"Example University"},
	})
	response.NameID, response.NameIDFormat = "Persistent", persistent
	response.AuthenticatedAt = f.now().Add(-time.Hour)
	got, err := v.finish(response.Form(t))
	must(t, err)
	wantEqual(t, got, connector.Assertion{
		Subjects: []connector.Subject{
			{Kind: saml.KindSubjectID, Value: "u123@example.edu"},
			{Kind: saml.KindPairwiseID, Value: "pair@example.edu"},
			{Kind: saml.KindTargetedID, Value: "Targeted"},
			{Kind: saml.KindPersistentID, Value: "Persistent"},
			{Kind: saml.KindPrincipalName, Value: "kim@example.edu"},
		},
		Username:     "kim@example.edu",
		Name:         "Kim Lee",
		Email:        "kim.lee@mail.example",
		Organization: "Example University",
		AuthTime:     response.AuthenticatedAt,
		ACR:          response.AuthnContext,
	})
}

func TestATargetedIDIsTheSameInEachOfItsForms(t *testing.T) {
	f := newFixture(t)
	for value, want := range map[string]string{
		opaqueID:                         opaqueID,
		nested("", opaqueID):             opaqueID,
		nested(f.idp.EntityID, opaqueID): opaqueID,
		f.idp.EntityID + "!" + ourEntityID + "!" + opaqueID: opaqueID,
		nested("https://behind.example", opaqueID):          "https://behind.example!" + opaqueID,
	} {
		got, err := f.signIn(samltest.Attributes{samltest.TargetedID: {value}})
		must(t, err)
		wantEqual(t, got.Subjects, []connector.Subject{{Kind: saml.KindTargetedID, Value: want}})
	}
}

func TestTheUsernameIsNothingAPersonCanPick(t *testing.T) {
	for _, tc := range []struct {
		attribute, value, want string
		isSubject              bool
	}{
		{"eduPersonPrincipalName", "kim@example.edu", "kim@example.edu", false},
		{adfsClaim + "upn", "Kim@example.edu", "kim@example.edu", false},
		{samltest.SubjectID, "U123@example.edu", "u123@example.edu", true},
		{samltest.PairwiseID, "PAIR@example.edu", "pair@example.edu", true},
		{samltest.TargetedID, opaqueID, opaqueID, true},
		{samltest.TargetedID, "dean@example.edu", "e4885fa4cd97f0511bc8bfb85e6b519c", true},
	} {
		got, err := newFixture(t).signIn(samltest.Attributes{tc.attribute: {tc.value}, samltest.Mail: {"dean@example.edu"}})
		must(t, err)
		if got.Username != tc.want || got.UsernameIsSubject != tc.isSubject {
			t.Errorf("%s gave the username %q (is subject: %v)", tc.attribute, got.Username, got.UsernameIsSubject)
		}
	}
}

func TestScopesAreEnforced(t *testing.T) {
	for value, kept := range map[string]bool{
		"kim@example.edu":               true,
		"kim@CS.dept.example":           true,
		"kim@lab@example.edu":           true,
		"kim@granted.example":           true,
		"kim@other.edu":                 false,
		"kim@sub.example.edu":           false,
		"kim@cs.dept.example.other.edu": false,
		"kim@hint.example":              false,
		"kim@other.edu@example.edu":     false,
		"@example.edu":                  false,
		"kim":                           false,
	} {
		t.Run(value, func(t *testing.T) {
			f := newFixture(t)
			f.idp.Scopes = append(f.idp.Scopes, "lab@example.edu")
			f.idp.ScopePatterns, f.idp.DomainHints = []string{`[a-z]+\.dept\.example`}, []string{"hint.example"}
			f.settings.DomainsOf = map[string][]string{f.idp.EntityID: {"granted.example"}, "https://idp.other.edu/idp": {"other.edu"}}
			got, err := f.signIn(samltest.Attributes{samltest.PrincipalName: {value}, samltest.TargetedID: {opaqueID}})
			must(t, err)
			if kept {
				wantEqual(t, got.Username, strings.ToLower(value))
				wantEqual(t, got.Notes, nil)
				return
			}
			wantEqual(t, got.Subjects, []connector.Subject{{Kind: saml.KindTargetedID, Value: opaqueID}})
			if len(got.Notes) != 1 || !strings.HasPrefix(got.Notes[0], "eduPersonPrincipalName was dropped") {
				t.Errorf("notes = %q", got.Notes)
			}
		})
	}
}

func TestWithoutAnIdentifierTheFailureSaysWhatToRelease(t *testing.T) {
	for want, attributes := range map[string]samltest.Attributes{
		"release subject-id, pairwise-id, eduPersonTargetedID": {samltest.Mail: kim[samltest.Mail], samltest.SubjectID: {" "}},
		`subject-id was dropped because its scope "other.edu"`: {samltest.SubjectID: {"private@other.edu"}},
		"it has 2 different values":                            {samltest.PrincipalName: {"kim@example.edu", "KIM@example.edu", "lee@example.edu"}},
	} {
		_, err := newFixture(t).signIn(attributes)
		wantFailure(t, err, want)
	}
}

func TestADFSClaimsFromAnIdPWithNoScope(t *testing.T) {
	f := newFixture(t)
	f.idp.Scopes = nil
	got, err := f.signIn(samltest.Attributes{
		adfsClaim + "upn":          {"klee@corp.example"},
		adfsClaim + "name":         {`CORP\klee`},
		adfsClaim + "givenname":    {"Kim"},
		adfsClaim + "surname":      {"Lee"},
		adfsClaim + "emailaddress": {"kim@corp.example"},
	})
	must(t, err)
	wantEqual(t, got.Subjects, []connector.Subject{{Kind: saml.KindUPN, Value: "klee@corp.example"}})
	wantEqual(t, []string{got.Name, got.Email}, []string{"Kim Lee", "kim@corp.example"})
}
