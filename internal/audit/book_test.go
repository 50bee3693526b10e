package audit

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

type uncounted struct{}

func (uncounted) Attempt(Action)      {}
func (uncounted) Warning(Action)      {}
func (uncounted) SignIn(string, bool) {}

func TestTheLogStaysBoundedAndQuickToSearch(t *testing.T) {
	ctx, now := t.Context(), time.Now()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db, err := database.Open(ctx, database.Options{SQLitePath: filepath.Join(t.TempDir(), "test.db"), Now: func() time.Time { return now }})
	must(err)
	t.Cleanup(func() { must(db.Close()) })
	must(db.Migrate(ctx))
	var log strings.Builder
	book, watch := NewBook(db, 0), NewWatch(db, slog.New(slog.NewTextHandler(&log, nil)), uncounted{})
	expect := func(what, from string, want int) {
		t.Helper()
		var got int
		if must(db.Get(ctx, `SELECT `+from).Scan(&got)); got != want {
			t.Errorf("%s = %d, want %d", what, got, want)
		}
	}

	must(db.Write(ctx, func(tx *database.Tx) error { return Record(ctx, tx, Event{Action: AccountCreated}) }))
	for i := range 5_000 {
		one := WithOrigin(ctx, Origin{Address: "192.0.2.1", Watch: watch})
		Notice(one, Event{Action: SignInFailed, IdentityID: fmt.Sprint(i)})
		many := WithOrigin(ctx, Origin{Address: fmt.Sprintf("2001:db8:%x::1", i), Watch: watch})
		Notice(many, Event{Action: AssertionReplayed})
		Notice(many, Event{Action: TokenForged})
	}
	must(db.Exec(ctx, `ALTER TABLE audit_events RENAME TO away`))
	if watch.Write(ctx) == nil {
		t.Error("a write with no table succeeded")
	}
	must(db.Exec(ctx, `ALTER TABLE away RENAME TO audit_events`))
	now = now.Add(Window)
	must(watch.Write(ctx))
	expect("rows from one network", `count(*) FROM audit_events WHERE action = 'session.sign_in_failed'`, kindsPerNetwork+2)
	expect("rows from many", `count(*) FROM audit_events WHERE action = 'token.forged'`, kindsPerAction+2)
	expect("attempts", `sum(attempts) FROM audit_events WHERE action IN ('session.sign_in_failed', 'token.forged')`, 10_000)
	expect("warnings of guessing", `count(*) FROM audit_events WHERE warning AND action = 'session.guessing'`, 2)
	expect("warnings of a burst from everywhere", `count(*) FROM audit_events WHERE warning AND action = 'token.forged_burst'`, 1)
	if lines := strings.Count(log.String(), string(AssertionReplayed)); lines != loggedPerWindow {
		t.Errorf("one sign was logged %d times", lines)
	}

	must(errors.Join(book.Purge(ctx), book.keepAttempts(ctx, 7)))
	expect("attempts kept", `count(attempts) FROM audit_events`, 7)
	expect("changes kept", `count(*) FROM audit_events WHERE attempts IS NULL`, 1)

	for index, f := range map[string]Filter{
		"by_time": {From: now}, "by_account": {AccountID: "a", Actions: []Action{SignedIn, SignedOut}}, "by_client": {ClientID: "c"},
		"by_address": {Address: "a"}, "by_request": {RequestID: "r"}, "by_action": {Actions: []Action{SignedIn}}, "warnings": {Warnings: true},
		"by_operator": {Person: &Person{AccountID: "a", IdentityIDs: []string{"i", "j"}}},
	} {
		f.After = Position{At: now, ID: 5}
		query, args := f.query(50)
		steps, err := database.All(ctx, db, func(row database.Row) (step string, err error) {
			err = row.Scan(new(int), new(int), new(int), &step)
			return step, err
		}, "EXPLAIN QUERY PLAN "+query, args...)
		must(err)
		if plan := strings.Join(steps, "; "); !strings.Contains(plan, "audit_events_"+index) || f.Person == nil && strings.Contains(plan, "TEMP B-TREE") {
			t.Errorf("the search %s is planned as: %s", index, plan)
		}
	}
}
