package kerberos

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/lanyard-auth/lanyard/internal/config"
)

func TestOnlyAFreshTicketForThatPersonWillDo(t *testing.T) {
	t.Parallel()
	mustSignIn(t, withStandIn(t, config.Kerberos{}, forger{name: "alice", realm: standInRealm}.answer), "alice", alicePassword)
	for _, tc := range []struct {
		name string
		kdc  forger
		want string
	}{
		{"copied off the network", forger{name: "alice", realm: standInRealm, copied: true}, "does not know the key"},
		{"someone else's", forger{name: "mallory", realm: standInRealm}, "by another name"},
		{"a namesake's in capitals", forger{name: "Alice", realm: standInRealm}, "by another name"},
		{"an instance's", forger{name: "alice/admin", realm: standInRealm}, "by another name"},
		{"from a trusted realm", forger{name: "alice", realm: "OTHER.ORG"}, "another realm"},
		{"old", forger{name: "alice", realm: standInRealm, age: time.Hour}, "clocks"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			wantFailure(t, tryAlice(t, withStandIn(t, config.Kerberos{}, tc.kdc.answer)), tc.want, false)
		})
	}
}

func TestActiveDirectoryNames(t *testing.T) {
	t.Parallel()
	settings := config.Kerberos{IgnoresCase: true}
	got := mustSignIn(t, withStandIn(t, settings, forger{name: "Alice", realm: standInRealm}.answer), "ALICE", alicePassword)
	if got.Subjects[0].Value != "alice@EXAMPLE.ORG" || got.Username != "alice" || got.UsernameIsSubject {
		t.Errorf("assertion = %+v, want alice in lower case", got)
	}
	computer := forger{name: "ALICE$", realm: standInRealm}
	wantFailure(t, tryAlice(t, withStandIn(t, settings, computer.answer)), "by another name", false)
}

func TestFASTNegotiationCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	kdc := forger{name: "alice", realm: standInRealm, alter: func(part *messages.EncKDCRepPart) {
		types.SetFlag(&part.Flags, flags.EncPARep) // It promises a checksum, and sends none.
	}}
	wantFailure(t, tryAlice(t, withStandIn(t, config.Kerberos{FASTNegotiation: true}, kdc.answer)), "FAST negotiation", false)
	mustSignIn(t, withStandIn(t, config.Kerberos{}, kdc.answer), "alice", alicePassword)
}

func TestBadReplies(t *testing.T) {
	t.Parallel()
	always := func(reply []byte) func([]byte) []byte { return func([]byte) []byte { return reply } }
	rounds := func(parameters ...byte) func([]byte) []byte {
		return always(refusal(errPreauthRequired, types.ETypeInfo2Entry{EType: aes256, S2KParams: parameters}))
	}
	cutShort := func(request []byte) []byte {
		var reply messages.ASRep
		check(0, reply.Unmarshal(forger{name: "alice"}.answer(request)))
		reply.EncPart.Cipher = []byte{1}
		return check(reply.Marshal())
	}
	replayed := forger{name: "alice", alter: func(part *messages.EncKDCRepPart) { part.Nonce++ }}
	for _, tc := range []struct {
		name        string
		answer      func([]byte) []byte
		want        string
		unreachable bool
	}{
		{"empty", always([]byte{}), "makes no sense", true},
		{"a web page", always([]byte("<html>")), "makes no sense", true},
		{"too large", always(make([]byte, maxReplyBytes+1)), "larger than 128 KiB", true},
		{"one that makes the library panic", cutShort, "out of range", true},
		{"replayed", replayed.answer, "another request", true},
		{"hours of hashing", rounds(0xff, 0xff, 0xff, 0xff), "rounds of hashing", true},
		{"next to no hashing", rounds(0, 0, 0, 1), "rounds of hashing", true},
		{"RC4 only", always(refusal(errPreauthRequired, types.ETypeInfo2Entry{EType: 23})), "no key of a modern", false},
		{"clock skew", always(refusal(errClockSkew)), "clocks", false},
		{"unavailable", always(refusal(errUnavailable)), "Kerberos error 29", true},
		{"an unusual refusal", always(refusal(60)), "Kerberos error 60", false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			wantFailure(t, tryAlice(t, withStandIn(t, config.Kerberos{}, tc.answer)), tc.want, tc.unreachable)
		})
	}
}

func TestAStalledSignInEndsWithTheContext(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	c := withStandIn(t, config.Kerberos{}, func([]byte) []byte {
		cancel()
		return nil
	})
	if _, err := c.Verify(ctx, "alice", alicePassword); !errors.Is(err, context.Canceled) || len(c.slots) != 0 {
		t.Errorf("error = %v, with %d sign-ins under way; want a cancellation and none", err, len(c.slots))
	}
}

func TestASilentKDCRunsOutOfTime(t *testing.T) {
	t.Parallel()
	c := withStandIn(t, config.Kerberos{}, func([]byte) []byte { return nil })
	c.kdcTimeout = time.Millisecond
	wantFailure(t, tryAlice(t, c), "not answering", true)
}
