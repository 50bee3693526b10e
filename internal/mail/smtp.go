package mail

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strconv"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/lanyard-auth/lanyard/internal/config"
)

const (
	sendTimeout = 30 * time.Second
	// maxHeard bounds what a server may say in one conversation, certificates included.
	maxHeard = 1 << 20
)

// rejection is the fate of one message, which says nothing about the next.
type rejection struct {
	reason    string
	permanent bool
}

func (r *rejection) Error() string { return r.reason }

// Check connects to the mail server and signs in to it. It sends nothing.
func Check(ctx context.Context, site *config.Config) error {
	return converse(ctx, site, func(*gomail.Client) error { return nil })
}

func send(ctx context.Context, site *config.Config, m *queued) error {
	message := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	if errors.Join(message.From(site.Mail.From.String()), message.To(m.To)) != nil {
		return &rejection{reason: "its address is not valid", permanent: true}
	}
	message.Subject(m.Subject)
	// The same id at each attempt lets a mailbox drop a repeat.
	message.SetMessageIDWithValue(m.id + "@" + ownHost(site))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(gomail.TypeTextPlain, m.Body)

	return converse(ctx, site, func(client *gomail.Client) error {
		err := client.Send(message)
		if message.IsDelivered() {
			return nil
		}
		refused, ok := errors.AsType[*gomail.SendError](err)
		if !ok {
			return err
		}
		// The library's text, like the server's, repeats the address, which does not belong in a log.
		reason := fmt.Sprintf("%s: %d %s", refused.Reason, refused.ErrorCode(), refused.EnhancedStatusCode())
		if refused.ErrorCode() == 0 || refused.Reason == gomail.ErrSMTPMailFrom {
			// Every message would meet this, and the operator can still put it right.
			return errors.New("the mail server failed at " + reason)
		}
		return &rejection{reason: reason, permanent: !refused.IsTemp()}
	})
}

func converse(ctx context.Context, site *config.Config, talk func(*gomail.Client) error) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	options, err := clientOptions(ctx, site)
	if err != nil {
		return err
	}
	client, err := gomail.NewClient(site.Mail.Host, options...)
	if err == nil {
		err = client.DialWithContext(ctx)
	}
	if err != nil {
		return fmt.Errorf("cannot use the mail server %s: %w", net.JoinHostPort(site.Mail.Host, strconv.Itoa(site.Mail.Port)), err)
	}
	defer func() { _ = client.Close() }() // What the server has taken is taken, however it says goodbye.
	return talk(client)
}

func clientOptions(conversation context.Context, site *config.Config) ([]gomail.Option, error) {
	settings := site.Mail
	secure := &tls.Config{ServerName: settings.Host, MinVersion: tls.VersionTLS12}
	for _, der := range settings.Authorities {
		authority, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		if secure.RootCAs == nil {
			secure.RootCAs = x509.NewCertPool()
		}
		secure.RootCAs.AddCert(authority)
	}
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		plain, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		// The library renews its deadline at each step, so a server that dawdles could hold it for long.
		context.AfterFunc(conversation, func() { _ = plain.Close() })
		bounded := boundedConn{Conn: plain, heard: io.LimitReader(plain, maxHeard)}
		if settings.Security == config.MailTLS {
			return tls.Client(bounded, secure), nil
		}
		return bounded, nil
	}

	// Left to choose for itself, the library takes a connection from our dialer to be in the clear, and sends no password.
	policy, auth := gomail.NoTLS, gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlain, gomail.SMTPAuthLogin)
	if settings.Security == config.MailStartTLS {
		policy = gomail.TLSMandatory
	}
	if settings.Security == config.MailPlain {
		auth = gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlainNoEnc, gomail.SMTPAuthLoginNoEnc)
	}
	options := []gomail.Option{
		gomail.WithPort(settings.Port), gomail.WithTimeout(sendTimeout), gomail.WithHELO(ownHost(site)),
		gomail.WithTLSPolicy(policy), gomail.WithTLSConfig(secure), gomail.WithDialContextFunc(dial),
	}
	if settings.Security == config.MailTLS {
		options = append(options, gomail.WithSSL())
	}
	if settings.Username != "" {
		options = append(options, auth, gomail.WithUsername(settings.Username), gomail.WithPassword(settings.Password))
	}
	return options, nil
}

type boundedConn struct {
	net.Conn
	heard io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.heard.Read(p) }

func ownHost(site *config.Config) string {
	issuer, err := url.Parse(site.Issuer)
	if err != nil || net.ParseIP(issuer.Hostname()) != nil {
		return "localhost"
	}
	return issuer.Hostname()
}
