// Package mail queues messages in the transaction that causes them, and sends
// them afterwards, from any node, until the mail server takes them.
package mail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

const (
	defaultLifetime = 3 * 24 * time.Hour
	// claimTerm keeps other nodes off a message that is being sent. It outlasts sendTimeout.
	claimTerm = 2 * time.Minute

	firstRetry, longestRetry = 5 * time.Second, time.Hour
)

// Message is plain text for one person. It is stored as JSON, encrypted.
type Message struct {
	To      string `json:"to"`
	Subject string `json:"subject"`
	Body    string `json:"body"`
	// Lifetime is how long it is worth delivering; zero means three days.
	Lifetime time.Duration `json:"-"`
}

// Outbox is the queue.
type Outbox struct {
	db       *database.DB
	keys     *keyring.Keyring
	site     *config.Config
	terminal io.Writer
	logger   *slog.Logger

	delivering sync.Mutex
	// outage is why the last attempt failed. It stands until an attempt succeeds.
	outage error
}

// NewOutbox returns an Outbox. terminal gets the messages of a site that prints them.
func NewOutbox(db *database.DB, keys *keyring.Keyring, site *config.Config, terminal io.Writer, logger *slog.Logger) *Outbox {
	return &Outbox{db: db, keys: keys, site: site, terminal: terminal, logger: logger}
}

// Enabled reports whether messages go anywhere.
func (o *Outbox) Enabled() bool { return o.site.Mail.Enabled() }

// SiteName is what messages call this service.
func (o *Outbox) SiteName() string { return o.site.SiteName }

// Link returns the address of one of this service's pages.
func (o *Outbox) Link(path string) string { return o.site.Issuer + path }

// Queue stores a message, signed with the site's name. It does nothing at a
// site without mail, or for something that is not an address.
func (o *Outbox) Queue(ctx context.Context, tx *database.Tx, message Message) error {
	address, ok := CleanAddress(message.To)
	if !o.Enabled() || !ok {
		return nil
	}
	message.To, message.Subject = address, strings.Join(strings.Fields(message.Subject), " ")
	message.Body = strings.TrimSpace(message.Body) + "\n\n-- \n" + o.site.SiteName + ", " + o.site.Issuer + "\n"
	if o.site.Contact != "" {
		message.Body += "For help, contact " + o.site.Contact + "\n"
	}
	id := uuid.NewString()
	sealed, err := o.keys.Seal(messagePlace(id), message)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `INSERT INTO mail_queue (id, sealed_message, due_at, expires_at) VALUES ($1, $2, $3, $4)`,
		id, sealed, tx.Now(), tx.Now().Add(cmp.Or(message.Lifetime, defaultLifetime)))
}

// queued is a message that this node has claimed.
type queued struct {
	Message
	id        string
	attempts  int
	expiresAt time.Time
}

// Deliver sends every message that is due. It stops, with the cause, when the
// mail server cannot be reached. A node that dies between sending a message and
// recording that leaves it to be sent twice, which is better than never.
func (o *Outbox) Deliver(ctx context.Context) error {
	if !o.Enabled() {
		return nil
	}
	o.delivering.Lock()
	defer o.delivering.Unlock()
	for {
		message, err := o.claim(ctx)
		if errors.Is(err, database.ErrNotFound) {
			return o.outage
		}
		if err != nil {
			return err
		}
		if o.outage = o.attempt(ctx, message); o.outage != nil {
			return o.outage
		}
	}
}

func (o *Outbox) claim(ctx context.Context) (*queued, error) {
	for {
		var m queued
		// Messages that expire soonest go first, so that a code does not wait behind a mass invitation.
		err := o.db.Get(ctx, `SELECT id FROM mail_queue WHERE due_at <= $1 ORDER BY expires_at LIMIT 1`, o.db.Now()).Scan(&m.id)
		if err != nil {
			return nil, err
		}
		var sealed []byte
		err = o.db.Write(ctx, func(tx *database.Tx) error {
			return tx.Get(ctx, `
				UPDATE mail_queue SET due_at = $3, attempts = attempts + 1 WHERE id = $1 AND due_at <= $2
				RETURNING sealed_message, attempts, expires_at`, m.id, tx.Now(), tx.Now().Add(claimTerm)).Scan(&sealed, &m.attempts, &m.expiresAt)
		})
		if err == nil {
			return &m, o.keys.Unseal(messagePlace(m.id), sealed, &m.Message)
		}
		if !errors.Is(err, database.ErrNotFound) {
			return nil, err
		}
	}
}

func (o *Outbox) attempt(ctx context.Context, m *queued) error {
	var failure error
	switch {
	case !o.db.Now().Before(m.expiresAt):
		failure = &rejection{reason: "it could not be delivered in time", permanent: true}
	case o.site.Mail.Print:
		_, failure = fmt.Fprintf(o.terminal, "\n--- Mail to %s ---\nSubject: %s\n\n%s---\n", m.To, m.Subject, m.Body)
	default:
		failure = send(ctx, o.site, m)
	}

	// What happened is recorded even during a shutdown.
	ctx = context.WithoutCancel(ctx)
	rejected, answered := errors.AsType[*rejection](failure)
	if answered {
		o.logger.Warn("a message was not sent", "message", m.id, "reason", rejected.reason, "will_retry", !rejected.permanent)
	}
	if failure == nil || answered && rejected.permanent {
		return o.db.Exec(ctx, `DELETE FROM mail_queue WHERE id = $1`, m.id)
	}
	wait := min(firstRetry<<min(m.attempts-1, 10), longestRetry)
	err := o.db.Exec(ctx, `UPDATE mail_queue SET due_at = $2 WHERE id = $1`, m.id, o.db.Now().Add(wait))
	if answered {
		return err
	}
	return errors.Join(failure, err)
}

// Purge drops what a site that has lost its mail settings will never send.
func (o *Outbox) Purge(ctx context.Context) error {
	return o.db.Purge(ctx, "mail_queue", "id", `expires_at <= $1`, o.db.Now().Add(-longestRetry))
}

func messagePlace(id string) string { return "mail_queue/" + id }
