// Package kerberos checks passwords against a Kerberos realm.
//
// That a KDC accepts a password proves nothing, since whoever types one could
// also answer as the KDC. So Verify goes on to ask for a ticket to Lanyard's own
// service principal, and believes only a ticket that the keytab opens.
package kerberos

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	// kdcTimeout is how long one KDC has for all the messages of a sign-in.
	kdcTimeout    = 5 * time.Second
	signInTimeout = 20 * time.Second
	// maxSignIns keeps a stalled KDC from using up file descriptors.
	maxSignIns   = 64
	maxNameBytes = 256
)

// A protocol is all that the connector needs of a Kerberos library.
type protocol interface {
	// signIn proves the password to a KDC and the KDC to us. It returns the name
	// in the verified ticket.
	signIn(kdc exchange, name, password string) (string, error)
	// signInAsService does the same with the keytab's own key.
	signInAsService(kdc exchange) error
}

// Connector is one realm. It is safe for concurrent use.
type Connector struct {
	settings   config.Kerberos
	protocol   protocol
	lookupSRV  func(ctx context.Context, service, proto, name string) (string, []*net.SRV, error)
	kdcTimeout time.Duration
	slots      chan struct{}
	// preferred is the address of the KDC that last answered, so that a dead one
	// delays a few sign-ins and not all of them.
	preferred atomic.Value
}

var _ connector.Password = (*Connector)(nil)

// New does not contact the realm, so one that is down cannot stop a start.
func New(settings config.Kerberos) *Connector {
	return &Connector{
		settings:   settings,
		protocol:   newLibrary(settings),
		lookupSRV:  net.DefaultResolver.LookupSRV,
		kdcTimeout: kdcTimeout,
		slots:      make(chan struct{}, maxSignIns),
	}
}

// Verify signs in a principal of one component, in the configured realm.
func (c *Connector) Verify(ctx context.Context, username, password string) (connector.Assertion, error) {
	name := c.principalName(username)
	if name == "" || password == "" {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	ctx, cancel := context.WithTimeout(ctx, signInTimeout)
	defer cancel()
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	case <-ctx.Done():
		return connector.Assertion{}, explain(fmt.Errorf("waiting for a free connection: %w", ctx.Err()))
	}

	var proven string
	err := c.withAnyKDC(ctx, func(kdc exchange) (err error) {
		proven, err = c.protocol.signIn(kdc, name, password)
		return err
	})
	if err != nil {
		return connector.Assertion{}, err
	}
	// Active Directory answers for the computer kim$ when there is no kim, and a
	// false KDC can pass on a true ticket of its owner's.
	if c.fold(proven) != name {
		return connector.Assertion{}, &connector.Failure{
			Reason: "The Kerberos server knows that account by another name. Sign in with your main username.",
		}
	}
	return connector.Assertion{
		Subjects:          []connector.Subject{{Kind: "kerberos", Value: name + "@" + c.settings.Realm}},
		Username:          name,
		UsernameIsSubject: !c.settings.IgnoresCase,
		AMR:               []string{"pwd"},
	}, nil
}

// principalName returns "" for what cannot be a person of this realm: kim/admin
// and kim@ELSEWHERE are not kim, and a backslash would quote either sign.
func (c *Connector) principalName(typed string) string {
	name, realm, qualified := strings.Cut(typed, "@")
	if qualified && connector.LowerASCII(realm) != connector.LowerASCII(c.settings.Realm) || len(name) > maxNameBytes ||
		!utf8.ValidString(name) || strings.ContainsAny(name, `/\`) || strings.ContainsFunc(name, unicode.IsControl) ||
		name != strings.TrimSpace(name) {
		return ""
	}
	return c.fold(name)
}

func (c *Connector) fold(name string) string {
	if !c.settings.IgnoresCase {
		return name
	}
	return connector.LowerASCII(name)
}

// Check signs in with the keytab at every KDC, since failover would hide a
// broken one until it is needed. That tries the address, the clocks and the keys.
func (c *Connector) Check(ctx context.Context) error {
	addresses, err := c.kdcs(ctx)
	if err != nil {
		return explain(err)
	}
	var problems []error
	for _, address := range addresses {
		if err := c.withKDC(ctx, address, c.protocol.signInAsService); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", address, explainForService(err)))
		}
	}
	return errors.Join(problems...)
}
