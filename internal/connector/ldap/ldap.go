// Package ldap checks passwords against an LDAP directory.
//
// Verify connects, binds as the service account, finds the one entry with the
// typed name, and binds as that entry. Each sign-in has a connection of its own,
// so none can inherit another's bind or find a connection gone stale.
package ldap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	// openTimeout is how long one server has to connect and accept the service account.
	openTimeout   = 5 * time.Second
	signInTimeout = 20 * time.Second
	// maxConnections keeps a stalled directory from using up file descriptors.
	maxConnections = 64
)

// Connector is one directory. It is safe for concurrent use.
type Connector struct {
	settings    config.LDAP
	dial        func(ctx context.Context, network, address string) (net.Conn, error)
	openTimeout time.Duration
	slots       chan struct{}
	// preferred is the index of the URL to try first, so that a dead server
	// delays a few sign-ins and not all of them.
	preferred atomic.Int64
}

var _ connector.Password = (*Connector)(nil)

// New does not contact the directory, so one that is down cannot stop a start.
func New(settings config.LDAP) *Connector {
	return &Connector{
		settings:    settings,
		dial:        new(net.Dialer).DialContext,
		openTimeout: openTimeout,
		slots:       make(chan struct{}, maxConnections),
	}
}

// Verify sends the password to at most one server, so that a typing mistake
// counts once against the directory's own lockout.
func (c *Connector) Verify(ctx context.Context, username, password string) (connector.Assertion, error) {
	names := c.spellings(username)
	// A bind without a password is an anonymous one, and succeeds (RFC 4513 §5.1.2).
	if len(names) == 0 || password == "" {
		return connector.Assertion{}, connector.ErrWrongCredentials
	}
	ctx, cancel := context.WithTimeout(ctx, signInTimeout)
	defer cancel()
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	case <-ctx.Done():
		return connector.Assertion{}, unreachable(fmt.Errorf("waiting for a free connection: %w", ctx.Err()))
	}

	s, index, err := c.openAny(ctx)
	if err != nil {
		return connector.Assertion{}, err
	}
	defer s.close()
	assertion, err := c.signIn(s, names, password)
	// A server that lets us in and then stalls loses its turn. A visitor who
	// gave up says nothing about the server.
	if isUnreachable(err) && !errors.Is(ctx.Err(), context.Canceled) {
		index++
	}
	c.preferred.Store(int64(index))
	return assertion, err
}

func (c *Connector) signIn(s *session, names []string, password string) (connector.Assertion, error) {
	entry, username, err := c.find(s, names)
	if err != nil {
		return connector.Assertion{}, err
	}
	if err := s.bindPerson(entry, password); err != nil {
		return connector.Assertion{}, err
	}
	return c.assertion(entry, username)
}

// openAny returns a session with the first server that gives one, and its index.
func (c *Connector) openAny(ctx context.Context) (s *session, index int, err error) {
	urls, first := c.settings.URLs, int(c.preferred.Load())
	err = unreachable(errors.New("no server is configured"))
	for offset := range urls {
		index = (first + offset) % len(urls)
		s, failure := c.open(ctx, urls[index])
		if failure == nil {
			return s, index, nil
		}
		// A wrong setting says more than a replica that is down.
		if isUnreachable(err) {
			err = failure
		}
	}
	return nil, 0, err
}

// Check tries every server, since failover would hide a broken one until it is
// needed. It goes as far as a sign-in can without a person's password.
func (c *Connector) Check(ctx context.Context) error {
	var problems []error
	for _, address := range c.settings.URLs {
		if err := c.checkServer(ctx, address); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", address, err))
		}
	}
	return errors.Join(problems...)
}

func (c *Connector) checkServer(ctx context.Context, address string) error {
	ctx, cancel := context.WithTimeout(ctx, signInTimeout)
	defer cancel()
	s, err := c.open(ctx, address)
	if err != nil {
		return err
	}
	defer s.close()
	entries, _, err := c.search(s, "("+c.settings.Attributes.Username+"=*)")
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		return refusal("No entry under base_dn has the attribute %s and matches the filter, "+
			"or Lanyard may not read them.", c.settings.Attributes.Username)
	}
	_, err = c.subject(entries[0])
	return err
}
