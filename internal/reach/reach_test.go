package reach

import (
	"net/netip"
	"strings"
	"testing"
)

// These are only classified, and never dialled.
func TestOnlyPublicAddressesAreForStrangers(t *testing.T) {
	for public, addresses := range map[bool]string{
		true: "203.0.113.7 2001:db8::7",
		false: "127.0.0.1 ::1 ::ffff:127.0.0.1 0.0.0.0 0.1.2.3 :: 10.1.2.3 172.16.0.1 192.168.0.1 169.254.0.1 100.64.0.1 224.0.0.1 255.255.255.255 " +
			"fd00::1 fe80::1%eth0 64:ff9b::a00:1 2002:a00:1:: ::10.0.0.1",
	} {
		for address := range strings.FieldsSeq(addresses) {
			if isPublic(netip.MustParseAddr(address)) != public {
				t.Errorf("isPublic(%s) is not %t", address, public)
			}
		}
	}
}
