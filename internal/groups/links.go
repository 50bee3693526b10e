package groups

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// LinkDays is how long a mailed link works.
const LinkDays = 14

const (
	linkSent     audit.Action = "group.link_sent"
	linkEnded    audit.Action = "group.link_ended"
	linkAccepted audit.Action = "membership.accept_link"
)

var errSpentLink = refusal.New(refusal.NotFound, "This invitation has expired, was taken back, or has been used. Ask whoever sent it for a new one.")

// Link is an invitation to a mailbox. Having the secret that was mailed there is
// the only proof of the address: what a profile claims is never compared with it.
type Link struct {
	ID, GroupID, Address string
	Role                 Role
	SentAt               time.Time

	senderID string
}

// links returns those that meet a condition and still work. $1 is taken.
func (s *Service) links(ctx context.Context, from database.Reader, condition string, args ...any) ([]Link, error) {
	return database.All(ctx, from, func(row database.Row) (link Link, err error) {
		var sealed []byte
		if err = row.Scan(&link.ID, &link.GroupID, &link.Role, &link.SentAt, &link.senderID, &sealed); err == nil {
			err = s.keys.Unseal(addressPlace(link.ID), sealed, &link.Address)
		}
		return link, err
	}, `SELECT id, group_id, role, created_at, sender_id, sealed_address FROM group_invitations WHERE expires_at > $1 AND `+condition,
		append([]any{s.db.Now()}, args...)...)
}

func (s *Service) link(ctx context.Context, from database.Reader, condition string, args ...any) (Link, error) {
	found, err := s.links(ctx, from, condition, args...)
	if err != nil {
		return Link{}, err
	}
	if len(found) == 0 {
		return Link{}, errSpentLink
	}
	return found[0], nil
}

func addressPlace(id string) string { return "group_invitations/" + id }

func (s *Service) secretDigest(secret string) []byte {
	return s.keys.Digest("group invitation", secret)
}

// mailLinks sends a link to each name, and fills in what came of it.
func (s *Service) mailLinks(ctx context.Context, by Caller, groupID string, role Role, admissions []*Admission) error {
	if len(admissions) == 0 {
		return nil
	}
	if err := s.db.Purge(ctx, "group_invitations", "id", `expires_at <= $1`, s.db.Now()); err != nil {
		return err
	}
	return s.change(ctx, by, groupID, Manage, func(tx *database.Tx, st *Standing) error {
		if !st.MayGrant(role) {
			return errMayNotGrant
		}
		for _, admission := range admissions {
			err := s.mailLink(ctx, tx, st, role, admission.Name)
			admission.Done, admission.Outcome = err == nil, fmt.Sprintf("Sent a link by email. It works once, for %d days.", LinkDays)
			if refused := refusal.As(err); refused != nil {
				admission.Outcome = refused.Description
			} else if err != nil {
				return err
			}
		}
		return nil
	})
}

// mailLink replaces any link that the address has already.
func (s *Service) mailLink(ctx context.Context, tx *database.Tx, st *Standing, role Role, address string) error {
	id, secret, group := uuid.NewString(), keyring.NewSecret(), st.Group
	addressDigest := s.keys.Digest("group invitation address", strings.ToLower(address))
	earlier, err := s.link(ctx, tx, `group_id = $2 AND address_digest = $3`, group.ID, addressDigest)
	if err != nil && !errors.Is(err, errSpentLink) {
		return err
	}
	if !st.MayDisplace(earlier.Role) {
		return errLacking[Administer]
	}
	sealed, err := s.keys.Seal(addressPlace(id), address)
	if err != nil {
		return err
	}
	err = s.send(ctx, tx, st.by, address, "an invitation to "+quoted(group), fmt.Sprintf(
		"%s invites you to the group %s, as %s.\n\nOpen this link and sign in to accept or decline:\n%s\n\n"+
			"It works once, for %d days, for whoever has it. Do not forward this message.",
		st.by.Identity.Username, quoted(group), role.WithArticle(), s.outbox.Link(InvitationPath+"?ticket="+secret), LinkDays))
	if err != nil {
		return err
	}
	err = tx.Exec(ctx, `
		INSERT INTO group_invitations (id, group_id, role, secret_digest, address_digest, sealed_address, created_at, expires_at, sender_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (group_id, address_digest) DO UPDATE SET
			id = $1, role = $3, secret_digest = $4, sealed_address = $6, created_at = $7, expires_at = $8, sender_id = $9`,
		id, group.ID, string(role), s.secretDigest(secret), addressDigest, sealed, tx.Now(), tx.Now().Add(LinkDays*24*time.Hour), st.by.Identity.ID)
	if err != nil {
		return err
	}
	return st.by.record(ctx, tx, linkSent, group.ID, "", "link "+id+" as "+string(role))
}

// Links shows a manager the links that are waiting for an answer.
func (s *Service) Links(ctx context.Context, st *Standing) ([]Link, error) {
	if err := st.need(Manage); err != nil {
		return nil, err
	}
	links, err := s.links(ctx, s.db, `group_id = $2`, st.Group.ID)
	slices.SortFunc(links, func(a, b Link) int { return strings.Compare(a.Address, b.Address) })
	return links, err
}

// CancelLink lets a manager take a link back.
func (s *Service) CancelLink(ctx context.Context, by Caller, groupID, id string) error {
	return s.change(ctx, by, groupID, Manage, func(tx *database.Tx, st *Standing) error {
		link, err := s.link(ctx, tx, `group_id = $2 AND id = $3`, groupID, id)
		if err != nil {
			return err
		}
		if !st.MayDisplace(link.Role) {
			return errLacking[Administer]
		}
		return endLink(ctx, tx, by, link, "taken back")
	})
}

func endLink(ctx context.Context, tx *database.Tx, by Caller, link Link, how string) error {
	if err := tx.Exec(ctx, `DELETE FROM group_invitations WHERE id = $1`, link.ID); err != nil {
		return err
	}
	return by.record(ctx, tx, linkEnded, link.GroupID, "", "link "+link.ID+" "+how)
}

// OpenLink shows whoever has a link's secret what it invites them to. It changes nothing.
func (s *Service) OpenLink(ctx context.Context, secret string) (Link, *Group, error) {
	link, err := s.link(ctx, s.db, `secret_digest = $2`, s.secretDigest(secret))
	if err != nil {
		return link, nil, err
	}
	group, err := loadGroup(ctx, s.db, link.GroupID)
	return link, group, err
}

// AnswerLink spends a link, on an entry that accepts or declines it for one of the caller's identities.
func (s *Service) AnswerLink(ctx context.Context, by Caller, secret string, answer Entry) error {
	link, _, err := s.OpenLink(ctx, secret)
	if err != nil {
		return err
	}
	return s.change(ctx, by, link.GroupID, noRight, func(tx *database.Tx, st *Standing) error {
		// Someone else may have used it while we waited for the lock.
		if _, err := s.link(ctx, tx, `id = $2`, link.ID); err != nil {
			return err
		}
		if answer.Action != Accept {
			return endLink(ctx, tx, by, link, "declined")
		}
		if err := s.acceptLink(ctx, tx, st, link, answer); err != nil {
			return err
		}
		return endLink(ctx, tx, by, link, "accepted")
	})
}

func (s *Service) acceptLink(ctx context.Context, tx *database.Tx, st *Standing, link Link, answer Entry) error {
	who := st.by.Account.Identity(answer.IdentityID)
	if who == nil {
		return errNotYours
	}
	if slices.ContainsFunc(st.Own(Removed), func(m Membership) bool { return m.UpdatedAt.After(link.SentAt) }) {
		return refusal.New(refusal.Forbidden, "You were removed from this group after the invitation was sent. Ask for a new one.")
	}
	if err := s.checkSender(ctx, tx, link); err != nil {
		return err
	}
	if err := st.NeedSignIn(who.ID); err != nil {
		return err
	}
	m := st.own(who)
	if m.Status == Active {
		return refusal.New(refusal.Conflict, "%s %s.", who.Username, statusWords[Active])
	}
	fields, err := tidyFields(answer.Fields)
	if err != nil {
		return err
	}
	m.Role, m.Status, m.hasLeft, m.InvitedAt = link.Role, Active, false, link.SentAt
	m.Details = Details{Fields: mergeFields(m.Fields, fields), InviteAddress: link.Address}
	if err := s.saveMembership(ctx, tx, &m); err != nil {
		return err
	}
	return st.by.record(ctx, tx, linkAccepted, link.GroupID, who.ID, who.Username+" as "+string(link.Role))
}

// checkSender keeps an admin who is about to be removed from mailing themselves a way back in.
// The sender had to be signed in to send it, and need not be now.
func (s *Service) checkSender(ctx context.Context, tx *database.Tx, link Link) error {
	sender, err := s.directory.Identity(ctx, link.senderID)
	var account *identity.Account
	if err == nil {
		account, err = s.directory.Account(ctx, sender.AccountID)
	}
	var st *Standing
	if err == nil {
		st, err = s.open(ctx, tx, Caller{Account: account, Identity: sender, onRecord: true}, link.GroupID, Manage)
	}
	if errors.Is(err, database.ErrNotFound) || refusal.As(err) != nil || err == nil && !st.MayGrant(link.Role) {
		return refusal.New(refusal.Forbidden, "Whoever sent this invitation can no longer invite people to the group in that role. Ask for a new one.")
	}
	return err
}
