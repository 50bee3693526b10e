package ldap

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestNonsenseAtAnyStepIsAnOutage(t *testing.T) {
	t.Parallel()
	write := func(data []byte) reply {
		return func(conn net.Conn, _ int64) {
			_, _ = conn.Write(data)
			_ = conn.Close()
		}
	}
	for name, fault := range map[string]reply{
		"hanging up":      write(nil),
		"a web page":      write([]byte("HTTP/1.1 400 Bad Request\r\n\r\n")),
		"deep nesting":    write(bytes.Repeat([]byte{0x30, 0x80}, 5000)),
		"an empty result": func(conn net.Conn, number int64) { send(conn, number, goldap.ApplicationSearchResultDone) },
	} {
		for step := range personBindStep + 1 {
			t.Run(fmt.Sprint(name, " at step ", step), func(t *testing.T) {
				wantFailure(t, tryAlice(t, configure(t, startStandIn(t, step, fault))), "not answering", true)
			})
		}
	}
}

func TestSearchFaults(t *testing.T) {
	t.Parallel()
	for want, fault := range map[string]reply{
		"more than 256 KiB":       found("cn=" + strings.Repeat("a", maxReplyBytes)),
		"an entry without a name": found(""),
		"LDAP result 51":          result(goldap.ApplicationSearchResultDone, goldap.LDAPResultBusy, ""),
	} {
		wantFailure(t, tryAlice(t, configure(t, startStandIn(t, searchStep, fault))), want, true)
	}
}

func TestAStalledStepEndsWithTheContext(t *testing.T) {
	t.Parallel()
	for step := range personBindStep + 1 {
		ctx, cancel := context.WithCancel(t.Context())
		c := configure(t, startStandIn(t, step, func(net.Conn, int64) { cancel() }))
		if _, err := c.Verify(ctx, "alice", alicePassword); !errors.Is(err, context.Canceled) || len(c.slots) != 0 {
			t.Errorf("step %d: error = %v, with %d connections held; want a cancellation and none", step, err, len(c.slots))
		}
	}
}

func TestASilentServerRunsOutOfTime(t *testing.T) {
	t.Parallel()
	c := configure(t, startStandIn(t, startTLSStep, func(net.Conn, int64) {}))
	c.openTimeout = time.Millisecond
	if err := tryAlice(t, c); !isUnreachable(err) {
		t.Errorf("error = %v, want an outage", err)
	}
}

func TestFailoverRemembersTheServerThatWorked(t *testing.T) {
	t.Parallel()
	directory := startDirectory(t)
	down, up := testpeer.ReserveAddress(t), strings.TrimPrefix(directory.URL, "ldap://")
	c := configure(t, directory.Settings())
	c.settings.URLs = []string{"ldap://" + down, directory.URL, directory.SecureURL}
	var dialled []string
	c.dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		dialled = append(dialled, address)
		return new(net.Dialer).DialContext(ctx, network, address)
	}

	mustSignIn(t, c, "alice", alicePassword)
	wantWrongCredentials(t, c, "alice", "password-of-bob")
	if want := []string{down, up, up}; !slices.Equal(dialled, want) {
		t.Errorf("dialled %v, want %v", dialled, want)
	}
	directory.Stop()
	wantFailure(t, tryAlice(t, c), "not answering", true)
}

func TestAServerThatFailsHalfwayLosesItsTurn(t *testing.T) {
	t.Parallel()
	c := configure(t, startStandIn(t, personBindStep, result(goldap.ApplicationBindResponse, goldap.LDAPResultUnavailable, "")))
	healthy := configure(t, startStandIn(t, searchStep, found("cn=alice")))
	c.settings.URLs = append(c.settings.URLs, healthy.settings.URLs...)
	wantFailure(t, tryAlice(t, c), "not answering", true)
	mustSignIn(t, c, "alice", alicePassword)
}
