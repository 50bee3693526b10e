package test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func queueMail(w *lt.World, to string) {
	w.T.Helper()
	w.Must(w.DB.Write(w.T.Context(), func(tx *database.Tx) error {
		return w.Outbox.Queue(w.T.Context(), tx, mail.Message{To: to, Subject: "Grüße\r\nBcc: thief@mail.example", Body: "Hello\n.\nagain"})
	}))
}

// useMailServer changes the site's mail settings.
func useMailServer(w *lt.World, format string, args ...any) {
	w.T.Helper()
	parsed, err := config.Parse("site.yaml", fmt.Appendf(nil, "mail: {from: auth@example.org, "+format+"}", args...))
	w.Must(err)
	w.Config.Mail = parsed.Mail
}

func TestTheMailQueue(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		server := testpeer.StartSMTP(t)
		useMailServer(w, "smtp: 'smtp://%s'", testpeer.ReserveAddress(t))
		queueMail(w, "kim@mail.example")
		if err := w.Outbox.Deliver(t.Context()); err == nil || !strings.Contains(err.Error(), "cannot use the mail server") {
			t.Errorf("with the server down: %v", err)
		}
		useMailServer(w, "smtp: 'smtp://%s'", server.Address)
		server.Refuse(451)
		w.Skip(time.Minute)
		equal(t, "messages while it is busy", len(w.Mail(server)), 0)
		server.Refuse(0)
		equal(t, "messages before the retry is due", len(w.Mail(server)), 0)
		w.Skip(time.Minute)
		received := w.Mail(server)
		equal(t, "subjects", subjectsTo("kim@mail.example", received), []string{"Grüße Bcc: thief@mail.example"})
		equal(t, "the body is whole", strings.HasPrefix(received[0].Body, "Hello\n.\nagain\n"), true)

		queueMail(w, "gone@mail.example")
		server.Refuse(550)
		w.Mail(server)
		equal(t, "queued after a permanent refusal", w.Count("mail_queue"), 0)
		server.Refuse(0)
		queueMail(w, "late@mail.example")
		w.Skip(73 * time.Hour)
		equal(t, "sent or queued after it has expired", len(w.Mail(server))+w.Count("mail_queue"), 0)
		equal(t, "an address is in the log", strings.Contains(w.Log(), "@mail.example"), false)

		nodes := []*lt.World{w, w.Node()}
		for range 10 {
			queueMail(w, "many@mail.example")
		}
		equal(t, "deliveries", atOnce(2, func(i int) error { return nodes[i].Outbox.Deliver(t.Context()) }), make([]error, 2))
		equal(t, "messages from two nodes", len(server.Take()), 10)
	})
}

func TestMailServersOfEveryKind(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	authority := testpeer.NewAuthority(t, "Mail CA")
	secure := &tls.Config{Certificates: []tls.Certificate{authority.IssueServer().TLS}}
	startTLS := testpeer.StartSMTPWith(t, testpeer.SMTPOptions{TLS: secure, Password: "hunter2"})
	implicit := testpeer.StartSMTPWith(t, testpeer.SMTPOptions{TLS: secure, Implicit: true, Password: "hunter2"})
	trusting, signedIn := fmt.Sprintf(", ca_file: %q", authority.CertificateFile), ", username: lanyard, password: hunter2"
	for _, tc := range []struct {
		name, scheme  string
		server        *testpeer.SMTP
		more, failure string
	}{
		{"STARTTLS", "smtp", startTLS, trusting + signedIn, ""},
		{"smtps", "smtps", implicit, trusting + signedIn, ""},
		{"a wrong password", "smtp", startTLS, trusting + signedIn + "2", "535"},
		{"no password", "smtp", startTLS, trusting, "MAIL FROM"},
		{"an unknown authority", "smtps", implicit, signedIn, "certificate"},
		{"another authority", "smtp", startTLS, fmt.Sprintf(", ca_file: %q", testpeer.NewAuthority(t, "Other CA").CertificateFile) + signedIn, "certificate"},
		{"STARTTLS stripped", "smtp", testpeer.StartSMTP(t), trusting, "STARTTLS"},
	} {
		runIn(t, w, tc.name, func(t *testing.T, w *lt.World) {
			useMailServer(w, "smtp: '%s://%s'%s", tc.scheme, tc.server.Address, tc.more)
			queueMail(w, "kim@mail.example")
			err := w.Outbox.Deliver(t.Context())
			sentAndQueued := []int{len(tc.server.Take()), w.Count("mail_queue")}
			w.Must(w.DB.Exec(t.Context(), "DELETE FROM mail_queue"))
			if tc.failure == "" {
				w.Must(err)
				equal(t, "sent and queued", sentAndQueued, []int{1, 0})
				return
			}
			if err == nil || !strings.Contains(err.Error(), tc.failure) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("error = %v", err)
			}
			equal(t, "sent and queued", sentAndQueued, []int{0, 1})
		})
	}

	for name, talk := range map[string]func(conn net.Conn, giveUp func()){
		"one that hangs": func(conn net.Conn, giveUp func()) {
			giveUp()
			_, _ = io.Copy(io.Discard, conn)
		},
		"one that floods": func(conn net.Conn, _ func()) {
			for sent := 0; sent < 64<<20; sent += 1 << 10 {
				if _, err := fmt.Fprintf(conn, "220-%01020d\r\n", 0); err != nil {
					return
				}
			}
			t.Error("64 MiB of greeting were read")
		},
	} {
		runIn(t, w, name, func(t *testing.T, w *lt.World) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			w.Must(err)
			defer listener.Close()
			useMailServer(w, "smtp: 'smtp://%s'", listener.Addr())
			queueMail(w, "kim@mail.example")
			ctx, giveUp := context.WithCancel(t.Context())
			defer giveUp()
			failure := make(chan error, 1)
			go func() { failure <- w.Outbox.Deliver(ctx) }()
			conn, err := listener.Accept()
			w.Must(err)
			defer conn.Close()
			talk(conn, giveUp)
			if err := <-failure; err == nil || len(err.Error()) > 1000 {
				t.Errorf("error = %.200v", err)
			}
			equal(t, "still queued", w.Count("mail_queue"), 1)
			w.Must(w.DB.Exec(t.Context(), "DELETE FROM mail_queue"))
		})
	}

	runIn(t, w, "none, on loopback", func(t *testing.T, w *lt.World) {
		parsed, err := config.Parse("site.yaml", []byte("identity_providers: [{slug: email, type: email}]"))
		w.Must(err)
		w.Config.Mail = parsed.Mail
		queueMail(w, "kim@mail.example")
		var terminal strings.Builder
		w.Must(mail.NewOutbox(w.DB, w.Keys, w.Config, &terminal, w.Logger).Deliver(t.Context()))
		equal(t, "printed", strings.Contains(terminal.String(), "Mail to kim@mail.example") && strings.Contains(terminal.String(), "Hello"), true)
	})
}
