package testpeer

import (
	"crypto/tls"
	"io"
	"log"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"strings"
	"sync"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

// SMTP is a mail server that keeps what it is sent.
type SMTP struct {
	Address string

	mutex    sync.Mutex
	received []Mail
	refusal  error
}

// Mail is a message as a reader sees it.
type Mail struct {
	// To is the recipient on the envelope.
	To, Subject, Body string
	Header            mail.Header
}

// SMTPOptions say what a server demands.
type SMTPOptions struct {
	// TLS, if set, is offered by STARTTLS, or with Implicit from the first byte.
	TLS      *tls.Config
	Implicit bool
	// Password, if set, must be given before any mail, under any username.
	Password string
}

// StartSMTP runs a server until the test ends. It takes mail without TLS or a password.
func StartSMTP(t testing.TB) *SMTP {
	t.Helper()
	return StartSMTPWith(t, SMTPOptions{})
}

// StartSMTPWith is StartSMTP for a server that demands more.
func StartSMTPWith(t testing.TB, options SMTPOptions) *SMTP {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s := &SMTP{Address: listener.Addr().String()}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &smtpSession{server: s, awaited: options.Password}, nil
	}))
	server.TLSConfig, server.ErrorLog = options.TLS, log.New(io.Discard, "", 0)
	if options.Implicit {
		listener = tls.NewListener(listener, options.TLS)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _, _ = server.Close(), listener.Close() })
	return s
}

// Refuse has it answer each recipient with an SMTP code. Zero has it take mail again.
func (s *SMTP) Refuse(code int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.refusal = nil; code != 0 {
		s.refusal = &smtp.SMTPError{Code: code, Message: "refused"}
	}
}

// Take returns the messages that have arrived since the last call.
func (s *SMTP) Take() []Mail {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	taken := s.received
	s.received = nil
	return taken
}

type smtpSession struct {
	server *SMTP
	to     string
	// awaited is the password that has yet to be given.
	awaited string
}

func (*smtpSession) Reset()                   {}
func (*smtpSession) Logout() error            { return nil }
func (*smtpSession) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *smtpSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, _, password string) error {
		if password != s.awaited {
			return smtp.ErrAuthFailed
		}
		s.awaited = ""
		return nil
	}), nil
}

func (s *smtpSession) Mail(string, *smtp.MailOptions) error {
	if s.awaited != "" {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *smtpSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.server.mutex.Lock()
	defer s.server.mutex.Unlock()
	s.to = to
	return s.server.refusal
}

func (s *smtpSession) Data(data io.Reader) error {
	message, err := mail.ReadMessage(data)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	if err != nil {
		return err
	}
	subject, err := new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	s.server.mutex.Lock()
	defer s.server.mutex.Unlock()
	s.server.received = append(s.server.received, Mail{To: s.to, Subject: subject, Body: strings.ReplaceAll(string(body), "\r\n", "\n"), Header: message.Header})
	return err
}
