package ldap

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestTheAssertionComesFromTheEntry(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	id := uuid.NewString()
	directory.AddPerson("KLee", " pässword-", testpeer.LDAPEntry{
		"entryUUID": {id}, "displayName": {"Kim Lée"}, "mail": {"kim@example.edu"}, "o": {"The Lab"},
	})
	c := configure(t, directory.Settings())
	want := connector.Assertion{
		Subjects: []connector.Subject{{Kind: "ldap:entryuuid", Value: id}},
		Username: "KLee", Name: "Kim Lée", Email: "kim@example.edu", Organization: "The Lab", AMR: []string{"pwd"},
	}
	provider := &identity.Provider{Domains: []string{"lab.example.org"}}
	for _, typed := range []string{"klee", " KLEE ", "KLee@Lab.example.org"} {
		if got := mustSignIn(t, c, provider.TypedName(typed), " pässword-"); !reflect.DeepEqual(got, want) {
			t.Errorf("typing %q\ngot  %+v\nwant %+v", typed, got, want)
		}
	}
	if got := mustSignIn(t, c, "alice", alicePassword).Name; got != "alice Example" {
		t.Errorf("name without a displayName = %q, want the cn", got)
	}
}

func TestTheSubjectFollowsThePersonAndNotTheName(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	c := configure(t, directory.Settings())
	first := mustSignIn(t, c, "alice", alicePassword).Subjects[0]
	directory.RenamePerson("alice", "alicia")
	if got := mustSignIn(t, c, "alicia", alicePassword).Subjects[0]; got != first {
		t.Errorf("subject after a rename = %v, want %v", got, first)
	}
	directory.RemovePerson("alicia")
	directory.AddPerson("alice", alicePassword, nil)
	if got := mustSignIn(t, c, "alice", alicePassword).Subjects[0]; got == first {
		t.Error("a newcomer with the old name has the old subject")
	}
}

func TestWrongCredentials(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	directory.Add(directory.PersonDN("passwordless"), testpeer.LDAPEntry{"objectClass": {"account"}})
	c := configure(t, directory.Settings())
	wantWrongCredentials(t, c, "alice", "password-of-bob")
	wantWrongCredentials(t, c, "alice", "")
	for _, name := range []string{
		"nobody", "passwordless", "alice@elsewhere.org", "alice\x00", "\xffalice", strings.Repeat("a", 5000),
		// As filters, these would find alice.
		"*", "al*", "alice)(uid=*", "x)(uid=alice", `\61lice`,
		// These do find her, and each would have its own allowance of guesses.
		"alice ", "ａlice", "alice@lab.example.org",
	} {
		wantWrongCredentials(t, c, name, alicePassword)
	}
}

func TestAnEmptyPasswordIsRefusedBeforeAnyContact(t *testing.T) {
	t.Parallel()
	wantWrongCredentials(t, configure(t, "url: 'ldap://"+testpeer.ReserveAddress(t)+"', base_dn: dc=org"), "alice", "")
}

func TestFilterCharactersInANameAreText(t *testing.T) {
	t.Parallel()
	const name = `a*(l)\,ice`
	directory := startDirectory(t)
	directory.AddPerson(name, "password-2", nil)
	if got := mustSignIn(t, configure(t, directory.Settings()), name, "password-2").Username; got != name {
		t.Errorf("username = %q, want %q", got, name)
	}
}

func TestANameThatSeveralEntriesHaveIsRefused(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	c := configure(t, directory.Settings())
	// The first would be given alice's username too. The second passes the size limit.
	for i, uid := range []string{"alice@lab.example.org", "alice"} {
		directory.AddPerson(fmt.Sprint("other", i), alicePassword, testpeer.LDAPEntry{"uid": {fmt.Sprint("other", i), uid}})
		wantFailure(t, tryAlice(t, c), "Several entries", false)
	}
	if got := mustSignIn(t, c, "other1", alicePassword).Username; got != "other1" {
		t.Errorf("username = %q, want the one of the entry's two that is unique", got)
	}
}

func TestFilterAndAttributeSettings(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	directory.AddPerson("u1", "password-1", testpeer.LDAPEntry{"mail": {"Kim@lab.example.org"}, "employeeType": {"staff"}, "employeeNumber": {"7"}})
	directory.AddPerson("u2", "password-2", testpeer.LDAPEntry{"mail": {"lee@lab.example.org"}, "employeeType": {"guest"}, "employeeNumber": {"8"}})
	directory.AddPerson("u3", "password-3", testpeer.LDAPEntry{"mail": {"max@lab.example.org"}, "employeeType": {"staff"}})
	c := configure(t, directory.Settings(), "filter: employeeType=staff, username_attribute: MAIL, id_attribute: employeenumber, name_attribute: sn")

	got := mustSignIn(t, c, "kim", "password-1")
	if got.Username != "Kim@lab.example.org" || got.Name != "Example" || got.Subjects[0] != (connector.Subject{Kind: "ldap:employeenumber", Value: "7"}) {
		t.Errorf("assertion = %+v", got)
	}
	wantWrongCredentials(t, c, "lee", "password-2")
	_, err := c.Verify(t.Context(), "max", "password-3")
	wantFailure(t, err, "did not release the attribute employeenumber", false)
}

func TestPasswordPolicyIsExplained(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	directory.AddPerson("expired", "password-1", testpeer.LDAPEntry{"pwdChangedTime": {"20010101000000Z"}})
	directory.AddPerson("locked", "password-1", testpeer.LDAPEntry{"pwdAccountLockedTime": {"000001010000Z"}})
	c := configure(t, directory.Settings())
	for name, reason := range map[string]string{"expired": passwordExpired, "locked": accountLocked} {
		_, err := c.Verify(t.Context(), name, "password-1")
		wantFailure(t, err, reason, false)
	}
	wantWrongCredentials(t, c, "expired", "password-2")
}

func TestWrongSettingsAreNotThePersonsFault(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	directory.Add("ou=away,dc=example,dc=org", testpeer.LDAPEntry{
		"objectClass": {"referral", "extensibleObject"}, "ref": {"ldap://" + testpeer.ReserveAddress(t) + "/ou=away,dc=example,dc=org"},
	})
	for want, spoil := range map[string]func(*Connector){
		"check bind_dn and bind_password": func(c *Connector) { c.settings.BindPassword = "password-old" },
		"nothing at base_dn":              func(c *Connector) { c.settings.BaseDN = "ou=peeple,dc=example,dc=org" },
		"check base_dn and bind_dn":       func(c *Connector) { c.settings.BindDN = "" },
		"is on another server":            func(c *Connector) { c.settings.BaseDN = "ou=away,dc=example,dc=org" },
		"the attribute nsUniqueId":        func(c *Connector) { c.settings.Attributes.ID = "nsUniqueId" },
		"several values of objectClass":   func(c *Connector) { c.settings.Attributes.ID = "objectClass" },
	} {
		t.Run(want, func(t *testing.T) {
			c := configure(t, directory.Settings())
			spoil(c)
			wantFailure(t, tryAlice(t, c), want, false)
			wantFailure(t, c.Check(t.Context()), want, false)
		})
	}
}

func TestCheck(t *testing.T) {
	t.Parallel()
	directory := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"a": "1", "b": "2", "c": "3"}})
	c := configure(t, directory.Settings())
	if err := c.Check(t.Context()); err != nil {
		t.Error(err)
	}
	down := "ldaps://" + testpeer.ReserveAddress(t)
	c.settings.URLs = append(c.settings.URLs, down)
	wantFailure(t, c.Check(t.Context()), down+": The directory is not answering", true)
	wantFailure(t, configure(t, directory.Settings(), "filter: title=none").Check(t.Context()), "No entry under base_dn", false)
}

func TestSearchWithoutAServiceAccount(t *testing.T) {
	t.Parallel()
	directory := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: map[string]string{"alice": alicePassword}, AnonymousSearch: true})
	c := configure(t, fmt.Sprintf("url: %q, ca_file: %q, base_dn: %q", directory.URL, directory.CAFile, directory.BaseDN))
	mustSignIn(t, c, "alice", alicePassword)
	wantWrongCredentials(t, c, "alice", "password-of-bob")
}

func TestSignInsAtOnceWaitTheirTurnAndKeepApart(t *testing.T) {
	t.Parallel()
	c := configure(t, startDirectory(t).Settings())
	c.slots = make(chan struct{}, 3)
	var group sync.WaitGroup
	for range 10 {
		group.Go(func() { wantWrongCredentials(t, c, "alice", "password-of-bob") })
		group.Go(func() {
			if err := tryAlice(t, c); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
}
