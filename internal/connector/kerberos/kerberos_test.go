package kerberos

import (
	"context"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestSignIn(t *testing.T) {
	t.Parallel()
	c := configure(t, startRealm(t).Settings())
	want := connector.Assertion{
		Subjects: []connector.Subject{{Kind: "kerberos", Value: "alice@EXAMPLE.ORG"}},
		Username: "alice", UsernameIsSubject: true, AMR: []string{"pwd"},
	}
	provider := &identity.Provider{Domains: []string{"lab.example.org"}}
	for _, typed := range []string{"alice", " ALICE ", "alice@lab.example.org", "alice@EXAMPLE.ORG"} {
		if got := mustSignIn(t, c, provider.TypedName(typed), alicePassword); !reflect.DeepEqual(got, want) {
			t.Errorf("typing %q\ngot  %+v\nwant %+v", typed, got, want)
		}
	}
	if err := c.Check(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestActiveDirectoryPresetAgainstMIT(t *testing.T) {
	t.Parallel()
	c := configure(t, startRealm(t).Settings(), "preset: active_directory")
	if got := mustSignIn(t, c, "ALICE", alicePassword).Username; got != "alice" {
		t.Errorf("username = %q, want alice", got)
	}
}

func TestWrongCredentials(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	realm.Admin("addprinc", "-pw", "password-2", "alice/admin")
	realm.Admin("addprinc", "-pw", "password-2", `alice\@OTHER.ORG`)
	c := configure(t, realm.Settings())
	wantWrongCredentials(t, c, "alice", "password-2")
	wantWrongCredentials(t, c, "alice", "")
	for _, name := range []string{
		"nobody", "", "alice/admin", "alice/", `alice\`, "alice@OTHER.ORG", `alice\@OTHER.ORG`, "alice@OTHER.ORG@EXAMPLE.ORG",
		"alice@", "@EXAMPLE.ORG", "alice\x00", "alice ", "\xff", strings.Repeat("a", 5000),
	} {
		wantWrongCredentials(t, c, name, alicePassword)
		wantWrongCredentials(t, c, name, "password-2")
	}
}

func TestEveryModernEncryptionType(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	for _, name := range []string{"aes256-sha2", "aes128-sha2", "aes256-cts", "aes128-cts"} {
		for _, preauth := range []string{"+requires_preauth", "-requires_preauth"} {
			t.Run(name+preauth, func(t *testing.T) {
				// A special salt is a random one, which the KDC has to send.
				realm.Admin("cpw", "-pw", alicePassword, "-e", name+":special", "alice")
				realm.Admin("modprinc", preauth, "alice")
				realm.Admin("modprinc", preauth, realm.ServicePrincipal)
				realm.KeytabFile = realm.NewKeytab("-e", name+":normal")
				c := configure(t, realm.Settings())
				mustSignIn(t, c, "alice", alicePassword)
				wantWrongCredentials(t, c, "alice", "password-2")
				if err := c.Check(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func TestAnAccountsTroubleIsExplained(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	c := configure(t, realm.Settings())
	for i, tc := range []struct {
		want    string
		options []string
	}{
		{"password has expired", []string{"-pwexpire", "2001-01-01"}},
		{"password has expired", []string{"+needchange"}},
		{"account has expired", []string{"-expire", "2001-01-01"}},
		{"locked or disabled", []string{"-allow_tix"}},
		{"more than a password", []string{"+requires_hwauth"}},
		{"no key of a modern", []string{"-e", "arcfour-hmac:normal"}},
		{"no key of a modern", []string{"-e", "arcfour-hmac:normal", "-requires_preauth"}},
	} {
		t.Run(strings.Join(tc.options, " "), func(t *testing.T) {
			name := string(rune('a' + i))
			realm.Admin(slices.Concat([]string{"addprinc", "-pw", "password-1"}, tc.options, []string{name})...)
			_, err := c.Verify(t.Context(), name, "password-1")
			wantFailure(t, err, tc.want, false)
		})
	}
}

func TestOnlyItsOwnerLearnsThatAPasswordHasExpired(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	realm.Admin("modprinc", "-pwexpire", "2001-01-01", "alice")
	wantWrongCredentials(t, configure(t, realm.Settings()), "alice", "password-2")
}

func TestAFalseKDCIsRefused(t *testing.T) {
	t.Parallel()
	// It has the same realm, people and service, and lacks only the service's key.
	c := configure(t, startRealm(t).Settings())
	c.settings.KDCs = []string{startRealm(t).Address}
	wantFailure(t, tryAlice(t, c), "could not prove that it is the real one", false)
	wantFailure(t, c.Check(t.Context()), "not the realm's KDC", false)
}

func TestTroubleWithTheServicePrincipal(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	c := configure(t, realm.Settings())

	realm.NewKeytab()
	wantFailure(t, tryAlice(t, c), "opens a ticket of key version 3", false)
	wantFailure(t, c.Check(t.Context()), "keytab is out of date", false)

	realm.NewKeytab("-e", "aes256-sha2:normal")
	wantFailure(t, c.Check(t.Context()), "the keytab has none of encryption type 20", false)

	realm.Admin("modprinc", "-expire", "2001-01-01", realm.ServicePrincipal)
	wantFailure(t, tryAlice(t, c), "own Kerberos account has expired", false)
	wantFailure(t, c.Check(t.Context()), "service principal's account is expired", false)

	realm.Admin("delprinc", "-force", realm.ServicePrincipal)
	wantFailure(t, tryAlice(t, c), "does not know this service", false)
	wantFailure(t, c.Check(t.Context()), "no account named as the service principal", false)
}

func TestAKeytabWithOldAndNewKeys(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	realm.Admin("ktadd", "-k", realm.KeytabFile, realm.ServicePrincipal)
	c := configure(t, realm.Settings())
	mustSignIn(t, c, "alice", alicePassword)
	if err := c.Check(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestFailover(t *testing.T) {
	t.Parallel()
	realm, down := startRealm(t), testpeer.ReserveAddress(t)
	c := configure(t, realm.Settings())
	c.settings.KDCs = []string{down, realm.Address}
	c.lookupSRV = nil // Listed KDCs need no lookup.
	mustSignIn(t, c, "alice", alicePassword)
	if got := c.preferred.Load(); got != realm.Address {
		t.Errorf("the next sign-in starts at %v, want %s", got, realm.Address)
	}
	wantFailure(t, c.Check(t.Context()), down+": The Kerberos server is not answering", true)
	realm.Stop()
	wantFailure(t, tryAlice(t, c), "not answering", true)
}

func TestKDCsFromDNS(t *testing.T) {
	t.Parallel()
	realm := startRealm(t)
	c := configure(t, "realm: EXAMPLE.ORG, dns_lookup: true, keytab_file: '"+realm.KeytabFile+"'")
	address := netip.MustParseAddrPort(realm.Address)
	records := map[string][]*net.SRV{"_kerberos._tcp.EXAMPLE.ORG.": {{Target: address.Addr().String(), Port: address.Port()}}}
	c.lookupSRV = func(_ context.Context, service, proto, name string) (string, []*net.SRV, error) {
		return "", records["_"+service+"._"+proto+"."+name], nil
	}
	mustSignIn(t, c, "alice", alicePassword)
	clear(records)
	wantFailure(t, tryAlice(t, c), "has no KDC", true)
}
