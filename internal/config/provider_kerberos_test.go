package config

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"golang.org/x/crypto/cryptobyte"
)

// kerberosFile lacks only a keytab; more starts at line 5 and overrides the rest.
func kerberosFile(more string) string {
	return "identity_providers:\n- slug: realm\n  type: kerberos\n  <<: {realm: EXAMPLE.ORG, kdcs: kdc.example.org}\n  " + more
}

// keytabRecord is one entry in EXAMPLE.ORG, whose key is "hunter2". The
// connector's tests read the keytabs that MIT's tools write.
func keytabRecord(principal string, version uint32, keyType uint16) string {
	var file cryptobyte.Builder
	file.AddUint32LengthPrefixed(func(b *cryptobyte.Builder) {
		counted := func(text string) {
			b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes([]byte(text)) })
		}
		b.AddUint16(uint16(strings.Count(principal, "/") + 1))
		counted("EXAMPLE.ORG")
		for part := range strings.SplitSeq(principal, "/") {
			counted(part)
		}
		b.AddUint64(0)
		b.AddUint8(uint8(version))
		b.AddUint16(keyType)
		counted("hunter2")
		if version > 255 {
			b.AddUint32(version)
		}
	})
	return string(file.BytesOrPanic())
}

const keytabStart, keytabHole = "\x05\x02", "\xff\xff\xff\xfe\x00\x00"

func TestKerberosDefaults(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "keytab", keytabStart+keytabRecord("HTTP/auth", 255, 18)+keytabHole+keytabRecord("HTTP/auth", 256, 23)+keytabRecord("HTTP/auth", 256, 20))
	p := mustParse(t, kerberosFile("keytab_file: keytab")).Providers[0]
	wantEqual(t, p.Domains, []string{"example.org"})
	wantEqual(t, p.ProvisionByLookup, true)

	// Other nodes get the settings as JSON.
	var stored *Kerberos
	if data, err := json.Marshal(p.Settings.Kerberos); err != nil || json.Unmarshal(data, &stored) != nil {
		t.Fatalf("the settings do not survive as JSON: %v", err)
	}
	wantEqual(t, stored, &Kerberos{
		Realm: "EXAMPLE.ORG", KDCs: []string{"kdc.example.org:88"}, ServicePrincipal: "HTTP/auth", FASTNegotiation: true,
		Keys: []KerberosKey{{256, 20, []byte("hunter2")}, {255, 18, []byte("hunter2")}},
	})
}

func TestKerberosPresetAndAKeytabOfSeveralPrincipals(t *testing.T) {
	keytab := base64.StdEncoding.EncodeToString([]byte(keytabStart + keytabRecord("host/auth", 1, 18) + keytabRecord("HTTP/auth", 2, 18)))
	more := "preset: active_directory\n  kdcs: ['dc1:750', '::1', '[::1]']\n  service_principal: HTTP/auth@EXAMPLE.ORG\n" +
		"  keytab: |\n    " + keytab[:76] + "\n    " + keytab[76:] + "\n"
	wantEqual(t, mustParse(t, kerberosFile(more)).Providers[0].Settings.Kerberos, &Kerberos{
		Realm: "EXAMPLE.ORG", KDCs: []string{"dc1:750", "[::1]:88"}, ServicePrincipal: "HTTP/auth", IgnoresCase: true,
		Keys: []KerberosKey{{2, 18, []byte("hunter2")}},
	})
	wantEqual(t, mustParse(t, kerberosFile(more+"  fast_negotiation: true")).Providers[0].Settings.Kerberos.FASTNegotiation, true)
}

func TestKerberosRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	good := keytabStart + keytabRecord("HTTP/auth", 1, 18)
	for name, content := range map[string]string{
		"good": good, "empty": "", "text": "hunter2", "short": good[:len(good)-1],
		"weak": keytabStart + keytabRecord("HTTP/auth", 1, 23), "several": good + keytabRecord("host/auth", 1, 18),
	} {
		writeFile(t, name, content)
	}
	const andKeytab = "\n  keytab_file: good"
	for more, want := range map[string]string{
		"":                                      "2: keytab_file: is required",
		"keytab_file: hunter2":                  "5: keytab_file: cannot read the file",
		"keytab_file: empty":                    "5: keytab_file: is not a keytab",
		"keytab_file: text":                     "5: keytab_file: is not a keytab",
		"keytab_file: short":                    "5: keytab_file: is not a keytab",
		"keytab_file: weak":                     "5: keytab_file: has no AES key",
		"keytab_file: several":                  "2: service_principal: is required",
		"keytab: hunter2.keytab":                "5: keytab: must be the keytab itself",
		"keytab: BQI=" + andKeytab:              "6: keytab_file: cannot be used together",
		"service_principal: HTTP/x" + andKeytab: `5: service_principal: "HTTP/x" is not in the keytab`,
		"realm: example.org" + andKeytab:        `5: realm: the keytab has no key in "example.org"; its first is in "EXAMPLE.ORG"`,
		"kdcs: []" + andKeytab:                  "5: kdcs: is required, or dns_lookup",
		"kdcs: tcp/kdc" + andKeytab:             `5: kdcs: "tcp/kdc" is not a host`,
		"dns_lookup: true" + andKeytab:          "5: dns_lookup: cannot be used together",
	} {
		t.Run(more, func(t *testing.T) { wantOnlyProblem(t, kerberosFile(more), want) })
	}
}
