// Package limit counts attempts in the database, so that a limit holds across nodes.
package limit

import (
	"context"
	"math"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Rule allows so many attempts in a window that opens at the first of them.
type Rule struct {
	// What names the attempts, in the plural, for the refusal.
	What   string
	Max    int
	Window time.Duration
}

// Counter is one party's attempts under a rule.
type Counter struct {
	rule  Rule
	party []string
}

// For returns the counter of the party that the parts name.
func (r Rule) For(party ...string) Counter { return Counter{rule: r, party: party} }

// Network names where the request came from.
func Network(ctx context.Context) string { return audit.OriginOf(ctx).Network() }

// Reached is the cause of a refusal by a limit.
type Reached struct{ Rule Rule }

func (r *Reached) Error() string { return "too many " + r.Rule.What }

func (r Rule) refuse(wait time.Duration) error {
	refused := refusal.New(refusal.TooManyRequests, "Too many %s: the limit is %d in %.0f minutes. Try again in %.0f min.",
		r.What, r.Max, r.Window.Minutes(), math.Ceil(wait.Minutes()))
	refused.RetryAfter, refused.Cause = wait, &Reached{Rule: r}
	return refused
}

// Limiter applies rules.
type Limiter struct {
	db   *database.DB
	keys *keyring.Keyring
}

// New returns a Limiter.
func New(db *database.DB, keys *keyring.Keyring) *Limiter { return &Limiter{db: db, keys: keys} }

// Spend counts n attempts on every counter. If any has no room, it refuses and
// counts on none: a party that is already blocked cannot use up a wider limit.
func (l *Limiter) Spend(ctx context.Context, n int, counters ...Counter) error {
	return l.db.Write(ctx, func(tx *database.Tx) error { return l.SpendIn(ctx, tx, n, counters...) })
}

// SpendIn is Spend within a transaction, which the caller must abandon on a refusal.
func (l *Limiter) SpendIn(ctx context.Context, tx *database.Tx, n int, counters ...Counter) error {
	now := tx.Now()
	for _, counter := range counters {
		var used int
		var expires time.Time
		err := tx.Get(ctx, `
			INSERT INTO rate_counters AS c (digest, used, expires_at) VALUES ($1, $2, $3)
			ON CONFLICT (digest) DO UPDATE SET
				used       = CASE WHEN c.expires_at > $4 THEN c.used + excluded.used ELSE excluded.used END,
				expires_at = CASE WHEN c.expires_at > $4 THEN c.expires_at ELSE excluded.expires_at END
			RETURNING used, expires_at`,
			l.digest(counter), n, now.Add(counter.rule.Window), now).Scan(&used, &expires)
		if err != nil {
			return err
		}
		if used > counter.rule.Max {
			return counter.rule.refuse(expires.Sub(now))
		}
	}
	return nil
}

// Refund takes back one attempt. Spending first and refunding a success is what
// keeps many guesses sent at once from all getting in under the limit.
func (l *Limiter) Refund(ctx context.Context, counters ...Counter) error {
	return l.db.Write(ctx, func(tx *database.Tx) error {
		for _, counter := range counters {
			if err := tx.Exec(ctx, `UPDATE rate_counters SET used = used - 1 WHERE digest = $1 AND used > 0`, l.digest(counter)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Purge drops the counters whose window has closed.
func (l *Limiter) Purge(ctx context.Context) error {
	return l.db.Purge(ctx, "rate_counters", "digest", `expires_at <= $1`, l.db.Now())
}

// digest hides the party: people type their password into the username field.
func (l *Limiter) digest(counter Counter) []byte {
	return l.keys.Digest("rate limit: "+counter.rule.What, counter.party...)
}
