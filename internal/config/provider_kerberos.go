package config

import (
	"net"
	"strings"
)

// Kerberos configures a realm that people's passwords are checked against.
type Kerberos struct {
	Realm string `json:"realm"`
	// KDCs each have a host and a port. There are none exactly when DNSLookup is set.
	KDCs []string `json:"kdcs,omitempty"`
	// DNSLookup finds the KDCs in the realm's SRV records.
	DNSLookup bool `json:"dns_lookup,omitempty"`
	// ServicePrincipal is without the realm, which is Realm.
	ServicePrincipal string `json:"service_principal"`
	// Keys are the keytab's AES keys for ServicePrincipal, the newest first.
	Keys            []KerberosKey `json:"keys"`
	FASTNegotiation bool          `json:"fast_negotiation,omitempty"`
	// IgnoresCase says that the realm takes Kim and kim for one person.
	IgnoresCase bool `json:"ignores_case,omitempty"`
}

// KerberosKey is one key from a keytab.
type KerberosKey struct {
	Version uint32 `json:"version"`
	// Type is the number of an encryption type.
	Type  int32  `json:"type"`
	Value []byte `json:"value"`
}

// KerberosEncryptionTypes are the AES types of RFC 8009 and RFC 3962, the
// preferred first. No other is ever used.
var KerberosEncryptionTypes = []int32{20, 18, 19, 17}

var kerberosKind = providerKind{
	name: TypeKerberos,
	keys: []string{"realm", "kdcs", "dns_lookup", "keytab", "keytab_file", "service_principal", "preset", "fast_negotiation"},
	read: readKerberos,
}

func readKerberos(m mapping, p *Provider, _ string) (defaultDomains []string) {
	activeDirectory := oneOf(m.get("preset"), "standard", presetActiveDirectory) == presetActiveDirectory
	settings := &Kerberos{
		Realm:           m.require("realm").text(),
		KDCs:            readEach(m.get("kdcs"), readKDC),
		DNSLookup:       m.get("dns_lookup").boolean(false),
		FASTNegotiation: m.get("fast_negotiation").boolean(!activeDirectory),
		IgnoresCase:     activeDirectory,
	}
	switch listed := len(m.get("kdcs").items()) > 0; {
	case listed && settings.DNSLookup:
		m.get("dns_lookup").refuse("cannot be used together with kdcs")
	case !listed && !settings.DNSLookup && !m.misspelt["kdcs"] && !m.misspelt["dns_lookup"]:
		m.get("kdcs").refuse("is required, or dns_lookup: true")
	}
	if entries := readKeytab(m); entries != nil && settings.Realm != "" {
		settings.ServicePrincipal, settings.Keys = readServiceKeys(m, settings.Realm, entries)
	}
	p.Settings.Kerberos = settings
	p.ProvisionByLookup = m.get("provision_by_lookup").boolean(true)
	return []string{strings.ToLower(settings.Realm)}
}

func readKDC(v value) string {
	text := v.text()
	if text == "" {
		return ""
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), "88"
	}
	if !isPort(port) || !isAddress(host) && !isDNSName(strings.TrimSuffix(strings.ToLower(host), "."), serverLabel) {
		v.refuse("%q is not a host with an optional port, such as kdc.example.org:88", text)
		return ""
	}
	return net.JoinHostPort(host, port)
}
