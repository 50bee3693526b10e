package saml_test

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func published(t *testing.T, settings config.SAML) []byte {
	t.Helper()
	sp, err := saml.NewServiceProvider(settings, callback)
	must(t, err)
	document, err := sp.Metadata("Lanyard & Co")
	must(t, err)
	return document
}

func registered(t *testing.T) config.SAML {
	t.Helper()
	c, err := config.Parse("lanyard.yaml", []byte(`
identity_providers:
- slug: federation
  type: saml
  metadata: [{file: idps.xml}]
  ecp: true
  registration:
    display_name: {en: Research Login, de: Forschungsanmeldung}
    description: For <researchers>
    information_url: https://example.org/about
    privacy_url: https://example.org/privacy
    organization: Example Institute
    organization_url: https://example.org
    logo: {url: "https://example.org/logo.png", width: 80, height: 60}
    entity_categories: [http://refeds.org/category/research-and-scholarship]
    contacts:
    - {type: technical, email: ops@example.org}
    - {type: security, name: CERT, email: cert@example.org}
`))
	must(t, err)
	settings := *c.Providers[0].Settings.SAML
	settings.Keys = []config.SAMLKeyPair{key(t, "ours").Setting(t), key(t, "old").Setting(t)}
	return settings
}

func TestOurMetadataHasWhatAFederationAsksFor(t *testing.T) {
	settings := registered(t)
	tree := etree.NewDocument()
	must(t, tree.ReadFromBytes(published(t, settings)))
	current, old := base64.StdEncoding.EncodeToString(settings.Keys[0].Certificate), base64.StdEncoding.EncodeToString(settings.Keys[1].Certificate)

	for path, want := range map[string][]string{
		"//UIInfo/DisplayName":         {"Forschungsanmeldung", "Research Login"},
		"//UIInfo/Description":         {"For <researchers>"},
		"//UIInfo/PrivacyStatementURL": {"https://example.org/privacy"},
		"//UIInfo/Logo[@width='80']":   {"https://example.org/logo.png"},
		"//OrganizationDisplayName":    {"Example Institute"},

		"//Attribute[@Name='urn:oasis:names:tc:SAML:profiles:subject-id:req']/*": {"any"},
		"//Attribute[@Name='http://macedir.org/entity-category']/*":              {"http://refeds.org/category/research-and-scholarship"},
		"//ContactPerson[@remd:contactType]/*":                                   {"CERT", "mailto:cert@example.org"},

		"//KeyDescriptor[@use='signing']//X509Certificate":    {current, old},
		"//KeyDescriptor[@use='encryption']//X509Certificate": {current},

		"//EncryptionMethod[@Algorithm='http://www.w3.org/2009/xmlenc11#aes128-gcm']": {""},
		"//EncryptionMethod[@Algorithm='http://www.w3.org/2009/xmlenc11#aes256-gcm']": {""},
		"//AssertionConsumerService[@Location='" + callback + "']":                    {"", ""},
		"//RequestedAttribute[@FriendlyName='eduPersonPrincipalName']":                {""},
	} {
		var got []string
		for _, element := range tree.FindElements(path) {
			got = append(got, element.Text())
		}
		t.Run(path, func(t *testing.T) { wantEqual(t, got, want) })
	}
}

func TestOurMetadataFollowsTheSchema(t *testing.T) {
	settings := registered(t)
	must(t, testpeer.ValidateSAMLMetadata(t, published(t, settings)))
	settings.Registration = config.SAMLRegistration{SubjectID: "any", RequestedAttributes: settings.Registration.RequestedAttributes}
	must(t, testpeer.ValidateSAMLMetadata(t, published(t, settings)))

	if testpeer.ValidateSAMLMetadata(t, []byte(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"/>`)) == nil {
		t.Error("the validator accepts an empty entity")
	}
}

func TestAGeneratedKeyPairIsFitForAFederation(t *testing.T) {
	now := time.Now()
	pair, err := saml.GenerateKeyPair("auth.example.org", now)
	must(t, err)
	certificate, err := x509.ParseCertificate(pair.Certificate)
	must(t, err)
	if bits := certificate.PublicKey.(*rsa.PublicKey).N.BitLen(); bits < 3072 || certificate.NotAfter.Before(now.AddDate(10, 0, 0)) {
		t.Errorf("%d bits, valid until %s", bits, certificate.NotAfter)
	}
	_, err = saml.NewServiceProvider(config.SAML{Keys: []config.SAMLKeyPair{pair}}, callback)
	must(t, err)

	pair.Key = key(t, "ours").Setting(t).Key
	if _, err := saml.NewServiceProvider(config.SAML{Keys: []config.SAMLKeyPair{pair}}, callback); err == nil {
		t.Error("a key was accepted with another key's certificate")
	}
}
