package test

import (
	"fmt"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestCheckTriesEachKindOfProvider(t *testing.T) {
	t.Parallel()
	directory, realm := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"kim": lt.Password}}), testpeer.StartKDC(t, testpeer.KDCOptions{})
	authority, idp := testpeer.NewAuthority(t, "Research CA"), testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{Scope: "fjord.example"})
	upstream := lt.Start(t, lt.SQLite)
	_, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, withFederation(t, "metadata: [{file: %q}]", fileWith(t, "idp.xml", idp.Metadata(t))), lt.AddProviders(t, `
- {slug: directory, type: ldap, domains: [cluster.example], %s}
- {slug: realm, type: kerberos, domains: [realm.example], %s}
- {slug: card, type: x509, domains: [cards.example], ca_file: %q, crls: %q, header: Client-Cert}
- {slug: upstream, type: oidc, domains: [upstream.example], issuer: %q, client_id: lanyard, client_secret: hunter2}`,
		directory.Settings(), realm.Settings(), authority.CertificateFile, authority.CRLFile, upstream.URL))
	check := func() (failed []string, report string) {
		for _, finding := range server.Check(t.Context(), w.Config) {
			if report += fmt.Sprintln(finding); finding.Problem != nil {
				failed = append(failed, finding.Subject)
			}
		}
		return slices.Sorted(slices.Values(failed)), report
	}

	failed, report := check()
	equal(t, "failures in "+report, failed, nil)
	for _, note := range []string{"/v2/web/saml/fed/metadata", "/v2/web/callback/upstream", "/v2/web/certificate/card", "IdPs 1", "provider email", "from auth@example.org"} {
		equal(t, "the report has "+note, strings.Contains(report, note), true)
	}

	directory.Stop()
	realm.Stop()
	idp.Stop()
	w.Must(os.Remove(authority.CRLFile))
	nonsense := httptest.NewServer(nil)
	defer nonsense.Close()
	w.Config.Providers[len(w.Config.Providers)-1].Settings.OIDC.Issuer = nonsense.URL
	useMailServer(w, "smtp: 'smtp://%s'", testpeer.ReserveAddress(t))
	failed, _ = check()
	equal(t, "failures", failed, []string{
		"mail", "provider card (x509)", "provider directory (ldap)", "provider fed (saml)", "provider realm (kerberos)", "provider upstream (oidc)",
	})
}
