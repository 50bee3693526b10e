package ldap

import (
	"context"
	"fmt"
	"net"
	"net/url"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"
)

// maxReplyBytes covers all that a server sends on one connection, its
// certificates included. A sign-in needs a few thousand.
const maxReplyBytes = 256 << 10

func init() {
	// The decoder copies a reply once for each level of nesting, and by default
	// allows a thousand. LDAP's replies have fewer than ten.
	ber.MaxNestingDepth = 32
}

// A session is a connection to one server, bound as the service account.
type session struct {
	ctx    context.Context
	conn   *goldap.Conn
	hangUp context.CancelCauseFunc
}

// open returns a session that ends with ctx. The library takes no context, so
// the socket is closed under it, which fails whatever call is waiting.
func (c *Connector) open(ctx context.Context, address string) (*session, error) {
	server, err := url.Parse(address)
	if err != nil {
		return nil, unreachable(err)
	}
	s := &session{}
	s.ctx, s.hangUp = context.WithCancelCause(ctx)
	opening, cancel := context.WithTimeout(s.ctx, c.openTimeout)
	defer cancel()
	defer context.AfterFunc(opening, func() { s.hangUp(context.Cause(opening)) })()

	if err := c.connect(s, server); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (c *Connector) connect(s *session, server *url.URL) error {
	socket, err := c.dial(s.ctx, "tcp", hostAndPort(server))
	if err != nil {
		return unreachable(err)
	}
	context.AfterFunc(s.ctx, func() { _ = socket.Close() })
	protected, err := c.protect(s, &limitedConn{Conn: socket, left: maxReplyBytes, exceeded: s.hangUp}, server)
	if err != nil {
		return err
	}
	s.conn = goldap.NewConn(protected, true)
	s.conn.Start()
	if c.settings.BindDN == "" {
		return nil
	}
	if err := s.conn.Bind(c.settings.BindDN, c.settings.BindPassword); err != nil {
		return s.failure("The directory refused Lanyard's own account; your password was not tried. "+
			"The operator needs to check bind_dn and bind_password.", err)
	}
	return nil
}

func (s *session) close() {
	s.hangUp(nil)
	if s.conn != nil {
		_ = s.conn.Close()
	}
}

func hostAndPort(server *url.URL) string {
	switch {
	case server.Port() != "":
		return server.Host
	case server.Scheme == "ldaps":
		return net.JoinHostPort(server.Hostname(), goldap.DefaultLdapsPort)
	}
	return net.JoinHostPort(server.Hostname(), goldap.DefaultLdapPort)
}

var errTooLarge = fmt.Errorf("the server sent more than %d KiB", maxReplyBytes>>10)

type limitedConn struct {
	net.Conn
	left     int
	exceeded func(error)
}

func (c *limitedConn) Read(buffer []byte) (int, error) {
	if c.left == 0 {
		c.exceeded(errTooLarge)
		return 0, errTooLarge
	}
	n, err := c.Conn.Read(buffer[:min(len(buffer), c.left)])
	c.left -= n
	return n, err
}
