package certificate

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"strings"
)

var attributeLabels = map[string]string{
	"2.5.4.3":                    "CN",
	"2.5.4.4":                    "SN",
	"2.5.4.5":                    "serialNumber",
	"2.5.4.6":                    "C",
	"2.5.4.7":                    "L",
	"2.5.4.8":                    "ST",
	"2.5.4.9":                    "street",
	"2.5.4.10":                   "O",
	"2.5.4.11":                   "OU",
	"2.5.4.42":                   "GN",
	"0.9.2342.19200300.100.1.1":  "UID",
	"0.9.2342.19200300.100.1.25": "DC",
	"1.2.840.113549.1.9.1":       "emailAddress",
}

var (
	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidPrincipalName  = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}
)

// The @ is escaped, as RFC 4514 §2.4 allows, so that no name passes for an address in a domain.
var valueEscaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`, `+`, `\+`, `"`, `\"`, `<`, `\<`, `>`, `\>`, `;`, `\;`, `@`, `\40`)

// distinguishedName writes a name most specific part first. pkix.Name.String
// would reorder it, keep one of several common names, and put DC and UID in hex.
func distinguishedName(name pkix.Name) string {
	var parts []string
	for _, attribute := range slices.Backward(name.Names) {
		oid := attribute.Type.String()
		parts = append(parts, cmp.Or(attributeLabels[oid], oid)+"="+valueEscaper.Replace(fmt.Sprint(attribute.Value)))
	}
	return strings.Join(parts, ",")
}

func attributeValues(name pkix.Name, label string) []string {
	var values []string
	for _, attribute := range name.Names {
		if attributeLabels[attribute.Type.String()] == label {
			values = append(values, fmt.Sprint(attribute.Value))
		}
	}
	return values
}

// principalNames returns the user principal names that Windows and smart cards
// put among the alternative names, which crypto/x509 passes over.
func principalNames(leaf *x509.Certificate) []string {
	var principals []string
	for _, extension := range leaf.Extensions {
		var names []asn1.RawValue
		if !extension.Id.Equal(oidSubjectAltName) || !decodes(extension.Value, &names, "") {
			continue
		}
		for _, name := range names {
			var other struct {
				Type  asn1.ObjectIdentifier
				Value string `asn1:"explicit,tag:0,utf8"`
			}
			if decodes(name.FullBytes, &other, "tag:0") && other.Type.Equal(oidPrincipalName) {
				principals = append(principals, other.Value)
			}
		}
	}
	return principals
}

func decodes(der []byte, into any, parameters string) bool {
	rest, err := asn1.UnmarshalWithParams(der, into, parameters)
	return err == nil && len(rest) == 0
}
