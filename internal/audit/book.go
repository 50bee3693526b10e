package audit

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// MostAttempts is how many rows of refused attempts are kept, whatever the
// retention. With it, strangers can neither fill the disk nor push out a change.
const MostAttempts = 200_000

// Book reads the stored events, and drops old ones.
type Book struct {
	db *database.DB
	// Retention is zero if events are kept for ever.
	Retention time.Duration
}

// NewBook returns a Book.
func NewBook(db *database.DB, retention time.Duration) *Book {
	return &Book{db: db, Retention: retention}
}

// Filter picks the events that meet all of its fields that are set.
type Filter struct {
	// Person is met by an event about the account or one of the identities, or by one of them as an operator.
	Person *Person
	// AccountID is met only by an event of that account.
	AccountID                    string
	ClientID, Address, RequestID string
	Actions                      []Action
	Warnings                     bool
	// From is included, and Until is not.
	From, Until time.Time
	// After is the last entry of the page before.
	After Position
}

// Person is the ids that someone's events may be under.
type Person struct {
	AccountID   string
	IdentityIDs []string
}

// Position is a place in the order of events, which is newest first.
type Position struct {
	At time.Time
	ID int64
}

// Position returns the entry's place.
func (e Entry) Position() Position { return Position{At: e.At, ID: e.ID} }

// Find returns up to so many events, newest first.
func (b *Book) Find(ctx context.Context, f Filter, most int) ([]Entry, error) {
	query, args := f.query(most)
	return database.All(ctx, b.db, func(row database.Row) (e Entry, err error) {
		err = row.Scan(&e.ID, &e.At, &e.Action, &e.AccountID, &e.IdentityID, &e.ClientID, &e.Detail, &e.RequestID, &e.Address,
			&e.OperatorID, &e.Warning, &e.Attempts)
		return e, err
	}, query, args...)
}

func (f Filter) query(most int) (query string, args []any) {
	arg := func(value any) string {
		args = append(args, value)
		return "$" + strconv.Itoa(len(args))
	}
	conditions := []string{"TRUE"}
	where := func(condition string) { conditions = append(conditions, condition) }
	if f.Person != nil {
		ids := listOf(f.Person.IdentityIDs, arg)
		where("(account_id = " + arg(f.Person.AccountID) + " OR identity_id IN " + ids + " OR operator_id IN " + ids + ")")
	}
	for _, exact := range [][2]string{{"account_id", f.AccountID}, {"client_id", f.ClientID}, {"address", f.Address}, {"request_id", f.RequestID}} {
		if exact[1] != "" {
			// The second half lets the planner use an index that leaves out empty values.
			where(exact[0] + " = " + arg(exact[1]) + " AND " + exact[0] + " <> ''")
		}
	}
	if len(f.Actions) > 0 {
		where("action IN " + listOf(f.Actions, arg))
	}
	if f.Warnings {
		where("warning")
	}
	if !f.From.IsZero() {
		where("happened_at >= " + arg(f.From))
	}
	if !f.Until.IsZero() {
		where("happened_at < " + arg(f.Until))
	}
	if f.After.ID != 0 {
		where("(happened_at, id) < (" + arg(f.After.At.UnixMicro()) + ", " + arg(f.After.ID) + ")")
	}
	return `SELECT id, happened_at, action, account_id, identity_id, client_id, detail, request_id, address, operator_id, warning, coalesce(attempts, 0)
		FROM audit_events WHERE ` + strings.Join(conditions, " AND ") + ` ORDER BY happened_at DESC, id DESC LIMIT ` + strconv.Itoa(most), args
}

func listOf[T ~string](values []T, arg func(any) string) string {
	placeholders := make([]string, len(values))
	for i, value := range values {
		placeholders[i] = arg(string(value))
	}
	return "(" + strings.Join(placeholders, ", ") + ")"
}

// Each visits all the events of a filter, a page at a time, so that no query runs for long.
func (b *Book) Each(ctx context.Context, f Filter, visit func([]Entry) error) error {
	const pageSize = 1_000
	for {
		page, err := b.Find(ctx, f, pageSize)
		if err == nil {
			err = visit(page)
		}
		if err != nil || len(page) < pageSize {
			return err
		}
		f.After = page[pageSize-1].Position()
	}
}

// Actions lists those that the stored events have. It skips along their index, rather than reading all of it.
func (b *Book) Actions(ctx context.Context) ([]string, error) {
	return database.Column[string](ctx, b.db, `
		WITH RECURSIVE found (name) AS (
			SELECT min(action) FROM audit_events
			UNION ALL SELECT (SELECT min(action) FROM audit_events WHERE action > found.name) FROM found WHERE name IS NOT NULL)
		SELECT name FROM found WHERE name IS NOT NULL`)
}

// WarningsSince counts the recorded signs of intrusion.
func (b *Book) WarningsSince(ctx context.Context, since time.Time) (n int, err error) {
	err = b.db.Get(ctx, `SELECT count(*) FROM audit_events WHERE warning AND happened_at >= $1`, since).Scan(&n)
	return n, err
}

// RecordIfChanged stores an event unless the latest of its action has the same detail.
func RecordIfChanged(ctx context.Context, tx *database.Tx, event Event) error {
	var latest string
	err := tx.Get(ctx, `SELECT detail FROM audit_events WHERE action = $1 ORDER BY happened_at DESC, id DESC LIMIT 1`, string(event.Action)).Scan(&latest)
	if errors.Is(err, database.ErrNotFound) || err == nil && latest != event.Detail {
		return Record(ctx, tx, event)
	}
	return err
}

// Purge drops the events that are past their retention, and the oldest refused attempts if there are too many.
func (b *Book) Purge(ctx context.Context) error {
	if b.Retention > 0 {
		if err := b.db.Purge(ctx, "audit_events", "id", `happened_at < $1`, b.db.Now().Add(-b.Retention)); err != nil {
			return err
		}
	}
	return b.keepAttempts(ctx, MostAttempts)
}

func (b *Book) keepAttempts(ctx context.Context, most int) error {
	var newestUnwanted int64
	err := b.db.Get(ctx, `SELECT id FROM audit_events WHERE attempts IS NOT NULL ORDER BY id DESC LIMIT 1 OFFSET $1`, most).Scan(&newestUnwanted)
	if errors.Is(err, database.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return b.db.Purge(ctx, "audit_events", "id", `attempts IS NOT NULL AND id <= $1`, newestUnwanted)
}
