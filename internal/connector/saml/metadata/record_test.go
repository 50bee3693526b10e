package metadata

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestOddEntitiesAreReportedAndTheRestLoad(t *testing.T) {
	f := newFederation(t)
	document, expired := f.testdata("oddities.xml")
	set := mustLoad(t, file(t, f.key.Sign(t, []byte(document)), f.signers()...), Options{})

	wantEqual(t, set.IdPs, []IdP{{
		EntityID:            "https://idp.uni.example/idp",
		Names:               []Name{{"da", "Århus Prøveuniversitet"}, {"en", "Test & Trial University"}},
		Keywords:            []string{"ttu", "marine biology"},
		Scopes:              []string{"uni.example", "alumni.uni.example"},
		ScopePatterns:       []string{`^.+\.uni\.example$`},
		DomainHints:         []string{"student.example"},
		Hidden:              true,
		Categories:          []string{hideFromDiscovery},
		Contact:             "help@uni.example",
		ErrorURL:            "https://uni.example/help",
		RedirectURL:         "https://idp.uni.example/sso",
		SOAPURL:             "https://idp.uni.example/ecp",
		Certificates:        [][]byte{f.key.Certificate.Raw, expired},
		WantsSignedRequests: true,
		ValidUntil:          time.Date(2030, 1, 10, 0, 0, 0, 0, time.UTC),
	}, {
		EntityID:     "urn:example:college",
		Names:        []Name{{"fr", "Collège"}},
		Scopes:       []string{"uni.example"},
		RedirectURL:  "https://college.example/sso",
		Certificates: f.signers(),
		ValidUntil:   time.Date(2030, 1, 15, 0, 0, 0, 0, time.UTC),
	}})
	wantEqual(t, namesOf(set.IdPs), []string{"Test & Trial University", "Collège"})
	wantEqual(t, noticesOf(set), []string{
		"https://idp.uni.example/idp: a signing certificate expired on 2025-01-01, and is still accepted",
		"https://idp.uni.example/idp: a signing certificate cannot be read: x509: malformed certificate",
		"urn:example:college: it appears more than once, and only the first counts",
		"urn:example:saml1 is skipped: it does not support SAML 2.0",
		"urn:example:no-redirect is skipped: it has no https sign-in endpoint for the HTTP-Redirect binding",
		"urn:example:no-signing-key is skipped: it has no usable signing certificate",
		"urn:example:expired is skipped: the metadata expired at 2029-01-01T00:00:00Z",
		`urn:example:undated is skipped: validUntil "next week" is not a time`,
	})

	encoded, err := json.Marshal(set.IdPs)
	must(t, err)
	var decoded []IdP
	must(t, json.Unmarshal(encoded, &decoded))
	wantEqual(t, decoded, set.IdPs)
}

func TestADFSMetadataHoweverItWasSaved(t *testing.T) {
	f := newFederation(t)
	document, _ := f.testdata("adfs.xml")
	signed := strings.ReplaceAll(string(f.key.Sign(t, []byte(document))), "\n", "\r\n")
	for declared, savedAs := range map[string]encoding.Encoding{
		"utf-8":      unicode.UTF8BOM,
		"utf-16":     unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"ISO-8859-1": charmap.ISO8859_1,
	} {
		saved, err := savedAs.NewEncoder().Bytes([]byte(strings.Replace(signed, "utf-8", declared, 1)))
		must(t, err)
		for _, signers := range [][][]byte{nil, f.signers()} {
			wantEqual(t, mustLoad(t, file(t, saved, signers...), Options{}).IdPs, []IdP{{
				EntityID:     "http://fs.corp.example/adfs/services/trust",
				Names:        []Name{{Text: "fs.corp.example"}},
				RedirectURL:  "https://fs.corp.example/adfs/ls/",
				Certificates: f.signers(),
			}})
		}
	}
}

func TestADigestChangesWithTheIdPAndNotWithEachPublication(t *testing.T) {
	f := newFederation(t)
	idp := f.idp("a.example")
	digestOf := func(validUntil time.Time) []byte {
		return mustLoad(t, file(t, f.signed(validUntil, idp)), Options{}).IdPs[0].Digest()
	}
	before := digestOf(nextWeek)
	wantEqual(t, digestOf(nextWeek.Add(time.Hour)), before)
	idp.Hidden = true
	if bytes.Equal(digestOf(nextWeek), before) {
		t.Error("the digest did not change")
	}
}

func TestScopesThatCannotBeDomainsStillLimitTheIdP(t *testing.T) {
	f := newFederation(t)
	described := f.idp("a.example")
	described.Scopes = []string{"CAMPUS", "clients.auth.globus.org", Namespace("urn:example:victim"), "127.0.0.1", "*.a.example"}
	described.ScopePatterns = []string{`x)|(?:.*`, `(?!lookahead).*`, `b\.example|c\.example`}
	set := mustLoad(t, file(t, described.Metadata(t)), Options{})

	idp := set.IdPs[0]
	wantEqual(t, idp.Scopes, nil)
	wantEqual(t, idp.HasScopes(), true)
	wantEqual(t, len(set.Notices), 7)
	for scope, want := range map[string]bool{"campus": true, "C.example": true, "x.a.example": false, "b.example.org": false, "abc.example": false} {
		if idp.InScope(scope) != want {
			t.Errorf("InScope(%q) = %v", scope, !want)
		}
	}
}

func TestEachEntityHasANamespaceOfItsOwn(t *testing.T) {
	// Usernames are made with it, so it must never change.
	wantEqual(t, Namespace("https://idp.example.edu/idp"), "idp-example-edu-teg3di2xbn5vqemotski.invalid")

	seen := map[string]bool{}
	for _, entityID := range []string{
		"https://idp.example.edu/idp", "https://idp.example.edu/idp/", "https://IDP.example.edu/idp", "urn:mace:example.edu",
		"大学", "-", "https://" + strings.Repeat("a.", 300) + "example/",
	} {
		namespace := Namespace(entityID)
		if seen[namespace] || !domainName.MatchString(namespace) || isClaimable(namespace) {
			t.Errorf("%q has the namespace %q", entityID, namespace)
		}
		seen[namespace] = true
	}
}
