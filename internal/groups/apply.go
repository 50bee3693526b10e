package groups

import (
	"context"
	"fmt"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// The codes of a Failure.
const (
	codeForbidden     = "FORBIDDEN"
	codeNoIdentity    = "IDENTITY_NOT_FOUND"
	codeAlreadyActive = "ALREADY_ACTIVE"
	codeWrongStatus   = "INVALID_STATUS"
	codeUnaddable     = "ADD_NOT_ALLOWED"
	codeLastAdmin     = "LAST_ADMIN"
)

const adminsGrant = "Only an admin can make someone a manager or an admin."

var statusWords = map[Status]string{
	stranger: "is not in this group",
	Active:   "is already a member",
	Invited:  "has an invitation waiting",
	Pending:  "has a request to join waiting",
	Rejected: "had a request to join turned down",
	Removed:  "has been removed from this group",
	Left:     "has left this group",
	Declined: "has declined the invitation",
}

func fail(code, format string, args ...any) *Failure {
	return &Failure{Code: code, Detail: fmt.Sprintf(format, args...)}
}

func (b *batch) apply(ctx context.Context, entry Entry) (result Result, err error) {
	result.Entry = entry
	who, before := b.people[entry.IdentityID], b.memberships[entry.IdentityID]
	if result.Failure = b.check(entry, who, before); result.Failure != nil {
		return result, nil
	}
	after := b.changed(entry, who, before)
	if before.Status == Active && before.Role == Admin && (after.Status != Active || after.Role != Admin) {
		admins, err := someAdmins(ctx, b.tx, b.st.Group, b.st.above)
		if err != nil {
			return result, err
		}
		if slices.Equal(admins, []string{who.ID}) {
			result.Failure = fail(codeLastAdmin,
				"%s is the group's last admin. First make someone else an admin, who has signed in here before, or delete the group.", who.Username)
			return result, nil
		}
	}
	if entry.Action == ChangeRole && after.Role == before.Role {
		result.Membership = before
		return result, nil
	}
	if err := b.saveMembership(ctx, b.tx, &after); err != nil {
		return result, err
	}
	result.Membership = after
	if result.Mailed, err = b.notify(ctx, entry.Action, who, before, after); err != nil {
		return result, err
	}
	return result, b.st.by.record(ctx, b.tx, audit.Action("membership."+entry.Action), after.GroupID, who.ID, who.Username+" as "+string(after.Role))
}

// check returns why an entry cannot be done, or nil.
func (b *batch) check(entry Entry, who *identity.Identity, m Membership) *Failure {
	t := transitions[entry.Action]
	isCallers := b.st.by.Account.Identity(entry.IdentityID) != nil
	switch {
	case t.isOwn() && !isCallers:
		return fail(codeForbidden, "That identity is not one of yours.")
	case who == nil:
		return fail(codeNoIdentity, "No identity has that id.")
	case who.Status == identity.Closed:
		return fail(codeNoIdentity, "The identity %s has been closed.", who.Username)
	case t.setsRole && !b.st.MayGrant(entry.Role):
		return fail(codeForbidden, adminsGrant)
	case !slices.Contains(t.from, m.Status):
		return b.wrongStatus(who, m)
	case !t.isOwn() && m.IsCurrent() && !b.st.MayDisplace(m.Role):
		return fail(codeForbidden, "Only an admin can change an admin's membership.")
	case entry.Action == Remove && isCallers:
		return fail(codeForbidden, "You cannot remove yourself. Leave the group instead.")
	case !t.isOwn() && slices.Contains(Current, t.to) && m.Status != Active && isClient(who) && b.st.Group.Policies.HighAssurance:
		return fail(codeUnaddable, "%s is a client. It cannot sign in, so it would never count in a high-assurance group.", who.Username)
	case entry.Action == Add && m.hasLeft:
		return fail(codeUnaddable, "%s left this group, and can only be invited back.", who.Username)
	case entry.Action == Add && slices.Contains(b.unaddable, who.ID):
		return fail(codeUnaddable, "%s has chosen not to be added to groups. Invite them instead.", who.Username)
	}
	return nil
}

func (b *batch) wrongStatus(who *identity.Identity, m Membership) *Failure {
	switch {
	case m.Status == Active:
		return fail(codeAlreadyActive, "%s %s.", who.Username, statusWords[Active])
	case !m.IsCurrent() && slices.Contains(b.implied, who.ID):
		return fail(codeWrongStatus, "%s is a member only through a subgroup. Change the membership there.", who.Username)
	}
	return fail(codeWrongStatus, "%s %s.", who.Username, statusWords[m.Status])
}

func (b *batch) changed(entry Entry, who *identity.Identity, m Membership) Membership {
	t := transitions[entry.Action]
	if !m.IsCurrent() {
		// A fresh start: the role of an admin who was removed must not come back with a request to join.
		m = Membership{GroupID: b.st.Group.ID, IdentityID: who.ID, Role: Member, hasLeft: m.hasLeft}
	}
	m.Username, m.Status, m.Reason = who.Username, t.to, entry.Reason
	if t.setsRole {
		m.Role = entry.Role
	}
	switch entry.Action {
	case Invite:
		m.InvitedAt, m.InviteAddress = b.tx.Now(), entry.InviteAddress
	case Accept, RequestJoin:
		m.hasLeft, m.Fields = false, mergeFields(m.Fields, entry.Fields)
	case Leave, Withdraw:
		m.hasLeft = true
	}
	if !m.IsCurrent() {
		m.Fields = nil
	}
	return m
}
