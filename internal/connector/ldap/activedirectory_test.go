package ldap

import (
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Active Directory itself is not tested: slapd and a stand-in have its traits.

func TestActiveDirectoryPreset(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	add := func(name, accountType, flags string) {
		directory.AddPerson("entry of "+name, "password-1", testpeer.LDAPEntry{
			"sAMAccountName": {name}, "sAMAccountType": {accountType}, "userAccountControl": {flags},
			"objectGUID": {"\x33\x22\x11\x00\x55\x44\x77\x66\x88\x99\xaa\xbb\xcc\xdd\xee\xff"},
		})
	}
	add("KLee", "805306368", "512")
	add("former", "805306368", "514")
	add("laptop$", "805306369", "4096")
	directory.Add("ou=DomainDnsZones,"+directory.BaseDN, testpeer.LDAPEntry{
		"objectClass": {"referral", "extensibleObject"}, "ref": {"ldap://" + testpeer.ReserveAddress(t) + "/dc=zones"},
	})
	c := configure(t, directory.Settings(), "preset: active_directory")

	want := connector.Subject{Kind: "ldap:objectguid", Value: "00112233-4455-6677-8899-aabbccddeeff"}
	if got := mustSignIn(t, c, "klee", "password-1"); got.Username != "KLee" || got.Subjects[0] != want {
		t.Errorf("assertion = %+v, want KLee with %v", got, want)
	}
	wantWrongCredentials(t, c, "laptop$", "password-1")
	wantWrongCredentials(t, c, "former", "password-2")
	_, err := c.Verify(t.Context(), "former", "password-1")
	wantFailure(t, err, accountDisabled, false)
	if err := c.Check(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestActiveDirectorySubcodes(t *testing.T) {
	t.Parallel()
	refusing := func(step int, code string) *Connector {
		message := "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data " + code + ", v4563 for Alice Example\x00"
		return configure(t, startStandIn(t, step, result(goldap.ApplicationBindResponse, goldap.LDAPResultInvalidCredentials, message)))
	}
	for code, want := range map[string]string{
		"530": "time of day", "531": "certain computers", "532": "password has expired", "533": "disabled",
		"701": "account has expired", "773": "must be changed", "775": "locked",
	} {
		wantFailure(t, tryAlice(t, refusing(personBindStep, code)), want, false)
	}
	wantWrongCredentials(t, refusing(personBindStep, "52e"), "alice", alicePassword)
	wantFailure(t, tryAlice(t, refusing(serviceBindStep, "532")), "bind_password. (LDAP result 49, Invalid Credentials, Windows error 532)", false)
}

func TestOtherBinaryIDsAreWrittenInHex(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	directory.AddPerson("kim", "password-1", testpeer.LDAPEntry{"audio": {"\x01\x05\x00\xff"}})
	c := configure(t, directory.Settings(), "id_attribute: audio")
	if got := mustSignIn(t, c, "kim", "password-1").Subjects[0].Value; got != "#010500ff" {
		t.Errorf("subject = %q, want #010500ff", got)
	}
}
