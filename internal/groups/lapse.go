package groups

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Lapse is what a caller lacks only for want of a sign-in. It is the cause of a refusal for that.
type Lapse struct {
	Group Summary
	// Identities are those of which any one would do, the likeliest first.
	Identities []*identity.Identity
	Timeout    time.Duration
}

func (l *Lapse) Error() string { return "no recent sign-in for the group " + l.Group.ID }

// Within words the timeout, as in "within the last hour".
func (l *Lapse) Within() string {
	return "within the last " + strings.TrimPrefix(Span(l.Timeout), "1 ")
}

// StepUp names one identity, since an app that is given several must have them all sign in. It is nil for a client.
func (l *Lapse) StepUp() *refusal.StepUp {
	who := l.Identities[0]
	if isClient(who) {
		return nil
	}
	return &refusal.StepUp{
		Message:    fmt.Sprintf("A high-assurance group needs a sign-in as %s %s.", who.Username, l.Within()),
		Identities: []string{who.ID}, MaxAge: &l.Timeout,
	}
}

// Or returns the refusal that asks for the sign-in, or for a nil Lapse the other error.
func (l *Lapse) Or(other error) error {
	switch {
	case l == nil:
		return other
	case isClient(l.Identities[0]):
		return refusal.New(refusal.Forbidden, "High assurance needs a person's sign-in, so a client identity cannot act under it in the group “%s”.", l.Group.Name)
	}
	return &refusal.Error{Code: refusal.Forbidden, StepUp: l.StepUp(), Cause: l, Description: fmt.Sprintf(
		"High assurance applies to the group “%s”: this needs a sign-in as %s %s.", l.Group.Name, l.Identities[0].Username, l.Within())}
}

// Span words a timeout in the largest unit that it is a whole number of.
func Span(timeout time.Duration) string {
	count, unit := timeout/time.Second, "second"
	for _, larger := range []struct {
		size time.Duration
		name string
	}{{time.Minute, "minute"}, {time.Hour, "hour"}, {24 * time.Hour, "day"}} {
		if timeout%larger.size == 0 {
			count, unit = timeout/larger.size, larger.name
		}
	}
	if count == 1 {
		return "1 " + unit
	}
	return fmt.Sprintf("%d %ss", count, unit)
}

// Lapse returns the sign-in that would give the caller a right that it lacks, or nil if none would.
func (st *Standing) Lapse(right Right) *Lapse {
	if st.Has(right) {
		return nil
	}
	return st.lapseOf(slices.DeleteFunc(slices.Concat(st.Lapsed, st.Mine), func(m Membership) bool {
		return !slices.Contains(Current, m.Status) || st.rightOf(m.Status, m.Role) < right
	}), right >= Manage)
}

// Renewal returns the sign-in that would bring back a lapsed membership or role, or nil if there is none.
func (st *Standing) Renewal() *Lapse {
	return cmp.Or(st.Lapse(Administer), st.Lapse(Manage), st.lapseOf(slices.Clone(st.Lapsed), false))
}

// lapseOf puts first the membership that gives most, so that one sign-in is enough, and then the identity used last.
func (st *Standing) lapseOf(memberships []Membership, toManage bool) *Lapse {
	if len(memberships) == 0 {
		return nil
	}
	slices.SortStableFunc(memberships, func(a, b Membership) int {
		return cmp.Or(cmp.Compare(st.rightOf(b.Status, b.Role), st.rightOf(a.Status, a.Role)),
			st.by.signedInAt(b.IdentityID).Compare(st.by.signedInAt(a.IdentityID)))
	})
	lapse := &Lapse{Group: st.Group.summary(), Timeout: memberships[0].timeout}
	if toManage {
		lapse.Timeout = stricter(lapse.Timeout, st.above)
	}
	for _, m := range memberships {
		if who := st.by.Account.Identity(m.IdentityID); !slices.Contains(lapse.Identities, who) {
			lapse.Identities = append(lapse.Identities, who)
		}
	}
	return lapse
}

// NeedSignIn refuses unless one of these identities of the caller's may act for itself in the group.
func (st *Standing) NeedSignIn(identityIDs ...string) error {
	timeout := st.Group.Policies.Timeout()
	var stale []Membership
	for _, id := range identityIDs {
		if st.assured(id, timeout) {
			return nil
		}
		stale = append(stale, Membership{IdentityID: id, timeout: timeout})
	}
	return st.lapseOf(stale, false).Or(nil)
}

// NeedSignInFor refuses unless any of the caller's identities could take up a link to the group.
func (s *Service) NeedSignInFor(by Caller, group *Group) error {
	return s.stand(by, group, nil).NeedSignIn(by.Account.IdentityIDs()...)
}
