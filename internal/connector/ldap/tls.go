package ldap

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// protect returns a connection that passwords may be sent over.
func (c *Connector) protect(s *session, conn net.Conn, server *url.URL) (net.Conn, error) {
	if server.Scheme != "ldaps" {
		err := askForTLS(conn)
		// An operator who names an authority expects TLS, even on loopback.
		if _, refused := serverResult(err); refused && c.settings.Authorities == "" && isLoopback(server, conn) {
			return conn, nil
		}
		if err != nil {
			return nil, s.failure("The directory does not offer an encrypted connection (StartTLS), so your password was not sent.", err)
		}
	}
	settings := &tls.Config{ServerName: server.Hostname(), MinVersion: tls.VersionTLS12}
	if c.settings.Authorities != "" {
		settings.RootCAs = x509.NewCertPool()
		settings.RootCAs.AppendCertsFromPEM([]byte(c.settings.Authorities))
	}
	encrypted := tls.Client(conn, settings)
	err := encrypted.HandshakeContext(s.ctx)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, &connector.Failure{
			Reason: "The directory's certificate is not trusted, so your password was not sent. The operator needs to check url and ca_file.",
			Cause:  err,
		}
	}
	if err != nil {
		return nil, s.broken(err)
	}
	return encrypted, nil
}

// askForTLS is the StartTLS operation of RFC 4511 §4.14. The library's own
// leaves the connection unusable after a refusal, waits for ever after a reply
// with the wrong number, and turns certificate errors into text.
func askForTLS(conn net.Conn) error {
	const startTLS = "1.3.6.1.4.1.1466.20037"
	operation := ber.Encode(ber.ClassApplication, ber.TypeConstructed, goldap.ApplicationExtendedRequest, nil, "")
	operation.AppendChild(ber.NewString(ber.ClassContext, ber.TypePrimitive, 0, startTLS, ""))
	request := ber.NewSequence("")
	request.AppendChild(ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, 1, ""))
	request.AppendChild(operation)
	if _, err := conn.Write(request.Bytes()); err != nil {
		return err
	}
	reply, err := ber.ReadPacket(conn)
	if err != nil {
		return err
	}
	return goldap.GetLDAPError(reply)
}

// isLoopback asks for both the name and the peer, since either alone rests on DNS.
func isLoopback(server *url.URL, conn net.Conn) bool {
	peer, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	return isTCP && peer.IP.IsLoopback() && loopback.IsHost(server.Hostname())
}
