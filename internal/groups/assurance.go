package groups

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// A timeout of zero asks for a sign-in made just now. Taken to the letter, it
// would shut out everyone for good, with the admins who could undo it.
const justNowSeconds = 60

// noTimeout stands, in queries, for a group that is not high-assurance.
const noTimeout = math.MaxInt32

// timeoutSQL is Policies.Timeout, for a group g.
var timeoutSQL = fmt.Sprintf(`CASE WHEN NOT g.high_assurance THEN %d WHEN g.assurance_seconds = 0 THEN %d ELSE g.assurance_seconds END`,
	noTimeout, justNowSeconds)

func timeoutOf(seconds int64) time.Duration {
	if seconds == noTimeout {
		return 0
	}
	return time.Duration(min(seconds, MaxAssuranceSeconds)) * time.Second
}

// Timeout is how long a membership counts after its identity has signed in. It is zero if no sign-in is needed.
func (p Policies) Timeout() time.Duration {
	if !p.HighAssurance {
		return 0
	}
	return timeoutOf(cmp.Or(min(*p.AssuranceSeconds, MaxAssuranceSeconds), justNowSeconds))
}

// stricter returns the shorter of two timeouts, of which zero is none.
func stricter(a, b time.Duration) time.Duration { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// timeoutAbove returns the strictest timeout of the groups that a group supplies with members.
func timeoutAbove(ctx context.Context, from database.Reader, groupID string) (time.Duration, error) {
	var seconds int64
	err := from.Get(ctx, `
		WITH RECURSIVE above (id) AS (
			SELECT parent_id FROM groups WHERE id = $1
			UNION SELECT g.parent_id FROM above a CROSS JOIN groups g WHERE g.id = a.id
		) SELECT coalesce(min(`+timeoutSQL+`), `+strconv.Itoa(noTimeout)+`) FROM above a CROSS JOIN groups g WHERE g.id = a.id`,
		groupID).Scan(&seconds)
	return timeoutOf(seconds), err
}

// signedInAt is zero for an identity that is merely linked, and for a client's.
func (by Caller) signedInAt(identityID string) time.Time {
	for _, signIn := range by.Authentications {
		if signIn.IdentityID == identityID {
			return signIn.At
		}
	}
	return time.Time{}
}

// assured reports whether one of the caller's identities has signed in within a timeout.
func (st *Standing) assured(identityID string, timeout time.Duration) bool {
	return timeout == 0 || st.by.onRecord || st.now.Before(st.by.signedInAt(identityID).Add(timeout))
}

// Until is when the last of the caller's active memberships lapses, or zero if one never does.
func (st *Standing) Until() (until time.Time) {
	for _, m := range st.Mine {
		if m.Status != Active {
			continue
		}
		if m.timeout == 0 {
			return time.Time{}
		}
		if end := st.by.signedInAt(m.IdentityID).Add(m.timeout); end.After(until) {
			until = end
		}
	}
	return until
}

// Expiry is when an identity's membership lapses, or did.
type Expiry struct {
	At   time.Time
	Left time.Duration
}

// Expiries has, by id, the identities that have signed in and whose memberships depend on that.
func (st *Standing) Expiries() map[string]Expiry {
	expiries := map[string]Expiry{}
	for _, m := range slices.Concat(st.Lapsed, st.Mine) {
		if at := st.by.signedInAt(m.IdentityID); m.timeout > 0 && !at.IsZero() {
			expiries[m.IdentityID] = Expiry{At: at.Add(m.timeout), Left: max(at.Add(m.timeout).Sub(st.now), 0)}
		}
	}
	return expiries
}

// isClient reports whether an identity is a client's. That has no session, and
// whoever administers its project, under any linked identity, can give it a secret.
func isClient(who *identity.Identity) bool { return who.ProviderID == identity.ClientProviderID }
