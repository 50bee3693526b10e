package groups

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// The pages that mail links to.
const (
	PagesPath      = "/v2/web/groups"
	InvitationPath = PagesPath + "/invitation"
)

var (
	mailToAnyone = limit.Rule{What: "messages about groups", Max: 1_000, Window: 24 * time.Hour}
	mailToOne    = limit.Rule{What: "messages about groups to one address", Max: 20, Window: 24 * time.Hour}
)

// WithArticle is "a member", "a manager" or "an admin".
func (r Role) WithArticle() string {
	if r == Admin {
		return "an admin"
	}
	return "a " + string(r)
}

// notify tells whoever should hear of a change, and reports whether anyone will.
// A group's name is the only text of a stranger's that a notice carries.
func (b *batch) notify(ctx context.Context, action Action, who *identity.Identity, before, after Membership) (bool, error) {
	if !b.outbox.Enabled() {
		return false, nil
	}
	group, actor, role := quoted(b.st.Group), b.st.by.Identity.Username, after.Role.WithArticle()
	page := b.outbox.Link(PagesPath + "/" + after.GroupID)
	var subject, body string
	switch {
	case action == RequestJoin:
		return b.notifyLeaders(ctx, "a request to join "+group,
			fmt.Sprintf("%s asks to join the group %s.\n\nApprove or reject the request:\n%s/requests", who.Username, group, page))
	case b.st.by.Account.Identity(who.ID) != nil:
		return false, nil
	case action == Invite:
		subject, body = "an invitation to "+group, fmt.Sprintf(
			"%s invites you to the group %s, as %s.\n\nSign in as %s to accept or decline:\n%s/join", actor, group, role, who.Username, page)
	case action == Add:
		subject, body = "you were added to "+group, fmt.Sprintf(
			"%s added you (%s) to the group %s, as %s.\n\nSee the group, or leave it:\n%s\n\nTo stop people adding you without asking:\n%s",
			actor, who.Username, group, role, page, b.outbox.Link(PagesPath+"/preferences"))
	case action == Approve:
		subject, body = "you are now in "+group, fmt.Sprintf("Your request to join the group %s as %s was approved.\n\n%s", group, who.Username, page)
	case action == Reject:
		subject, body = "your request to join "+group, fmt.Sprintf("Your request to join the group %s as %s was turned down.", group, who.Username)
	case action == ChangeRole:
		subject, body = "your role in "+group, fmt.Sprintf("%s made you (%s) %s of the group %s.\n\n%s", actor, who.Username, role, group, page)
	case action == Remove && before.Status == Active:
		subject, body = "you were removed from "+group, fmt.Sprintf("You (%s) were removed from the group %s.", who.Username, group)
	default:
		return false, nil
	}
	address := who.MailAddress()
	if address == "" && who.Status == identity.Unused {
		// The best guess there is. A notice gives its reader nothing that signing in would not have to prove.
		address = who.Username
	}
	if action == Invite {
		address = cmp.Or(after.InviteAddress, address)
	}
	return b.trySend(ctx, address, subject, body)
}

func (b *batch) notifyLeaders(ctx context.Context, subject, body string) (mailed bool, err error) {
	leaders, err := b.leaders(ctx, b.tx, b.st.Group.ID)
	if err != nil {
		return false, err
	}
	people, err := b.Service.people(ctx, identityIDs(leaders))
	if err != nil {
		return false, err
	}
	var addresses []string
	for _, who := range people {
		addresses = append(addresses, who.MailAddress())
	}
	slices.Sort(addresses)
	for _, address := range slices.Compact(addresses) {
		sent, err := b.trySend(ctx, address, subject, body)
		if err != nil {
			return false, err
		}
		mailed = mailed || sent
	}
	return mailed, nil
}

// trySend drops a notice that is over the limit, so that the limit never keeps anyone from being removed.
func (b *batch) trySend(ctx context.Context, address, subject, body string) (bool, error) {
	address, ok := mail.CleanAddress(address)
	if !ok {
		return false, nil
	}
	err := b.send(ctx, b.tx, b.st.by, address, subject, body)
	if refusal.Is(err, refusal.TooManyRequests) {
		return false, nil
	}
	return err == nil, err
}

// send counts a message against whoever caused it. The narrower counter comes
// first, so that carrying on after its refusal does not use up the wider one.
func (s *Service) send(ctx context.Context, tx *database.Tx, by Caller, address, subject, body string) error {
	err := s.limiter.SpendIn(ctx, tx, 1, mailToOne.For(by.Account.ID, strings.ToLower(address)), mailToAnyone.For(by.Account.ID))
	if err != nil {
		return err
	}
	return s.outbox.Queue(ctx, tx, mail.Message{To: address, Subject: s.outbox.SiteName() + ": " + subject, Body: body})
}

func quoted(g *Group) string { return "“" + g.Name + "”" }

// CanMail reports whether the site sends mail.
func (s *Service) CanMail() bool { return s.outbox.Enabled() }
