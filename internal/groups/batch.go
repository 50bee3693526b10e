package groups

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// MaxBatch is the most memberships that one request may change.
const MaxBatch = identity.MaxLookup

const maxReason = 1_000

var errLargeBatch = Invalid(fmt.Sprintf("One request changes at most %d memberships.", MaxBatch))

// Entry is one action on one identity.
type Entry struct {
	Action     Action
	IdentityID string
	// Role is Member if it is empty.
	Role Role
	// Of the Details, Fields count under Accept and RequestJoin, and InviteAddress under Invite.
	Details
}

// Result is what came of an entry: a Failure, or the Membership as it now is.
type Result struct {
	Entry      Entry
	Failure    *Failure
	Membership Membership
	// Mailed is set if a notice of it is on its way.
	Mailed bool
}

// Failure is why one entry of a batch was passed over.
type Failure struct{ Code, Detail string }

// Ambiguous is the cause of the refusal of a batch that names these identities more than once.
type Ambiguous []string

func (a Ambiguous) Error() string { return "named twice: " + strings.Join(a, ", ") }

// Act does what it can of a batch. It does nothing if the caller may not do one of the actions at all.
func (s *Service) Act(ctx context.Context, by Caller, groupID string, entries []Entry) ([]Result, error) {
	return s.act(ctx, by, groupID, entries, false)
}

// Do does all of the entries, or refuses.
func (s *Service) Do(ctx context.Context, by Caller, groupID string, entries ...Entry) error {
	_, err := s.act(ctx, by, groupID, entries, true)
	return err
}

func (s *Service) act(ctx context.Context, by Caller, groupID string, entries []Entry, allOrNone bool) (results []Result, err error) {
	if entries, err = tidyEntries(entries); err != nil {
		return nil, err
	}
	err = s.change(ctx, by, groupID, Approach, func(tx *database.Tx, st *Standing) error {
		results = nil
		b, err := s.startBatch(ctx, tx, st, entries)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			result, err := b.apply(ctx, entry)
			if err != nil {
				return err
			}
			if result.Failure != nil && allOrNone {
				return result.Failure.refusal()
			}
			results = append(results, result)
		}
		return nil
	})
	return results, err
}

func (f *Failure) refusal() error {
	if f.Code == codeForbidden {
		return refusal.New(refusal.Forbidden, "%s", f.Detail)
	}
	return refusal.New(refusal.Conflict, "%s", f.Detail)
}

func tidyEntries(entries []Entry) ([]Entry, error) {
	if len(entries) > MaxBatch {
		return nil, errLargeBatch
	}
	entries = slices.Clone(entries)
	named, position := map[string]int{}, map[Action]int{}
	var twice Ambiguous
	for i := range entries {
		entry := &entries[i]
		if err := entry.tidy(string(entry.Action), strconv.Itoa(position[entry.Action])); err != nil {
			return nil, err
		}
		position[entry.Action]++
		if named[entry.IdentityID]++; named[entry.IdentityID] == 2 {
			twice = append(twice, entry.IdentityID)
		}
	}
	if len(twice) > 0 {
		return nil, &refusal.Error{Code: refusal.InvalidRequest, Description: "An identity can appear only once in a request.", Cause: twice}
	}
	slices.SortStableFunc(entries, func(a, b Entry) int { return slices.Index(Actions, a.Action) - slices.Index(Actions, b.Action) })
	return entries, nil
}

func (e *Entry) tidy(action, position string) (err error) {
	if _, known := transitions[e.Action]; !known {
		return Invalid("There is no such action.", action)
	}
	e.Role = cmp.Or(e.Role, Member)
	if err := e.Role.check(action, position, "role"); err != nil {
		return err
	}
	if e.Reason, err = cleanLine(e.Reason, maxReason, "The reason", action, position, "status_reason"); err != nil {
		return err
	}
	if e.InviteAddress != "" {
		var ok bool
		if e.InviteAddress, ok = mail.CleanAddress(e.InviteAddress); !ok {
			return Invalid("That is not an email address.", action, position, "invite_email_address")
		}
	}
	e.Fields, err = tidyFields(e.Fields, action, position, "membership_fields")
	return err
}

// batch is one run of act, with what it needs to know of the identities that it names.
type batch struct {
	*Service
	tx          *database.Tx
	st          *Standing
	people      map[string]*identity.Identity
	memberships map[string]Membership
	// implied are members only through a subgroup, and unaddable have the preference against being added.
	implied, unaddable []string
}

func (s *Service) startBatch(ctx context.Context, tx *database.Tx, st *Standing, entries []Entry) (*batch, error) {
	ids := make([]string, len(entries))
	for i, entry := range entries {
		if err := st.permit(entry.Action); err != nil {
			return nil, err
		}
		if transitions[entry.Action].isOwn() && st.by.Account.Identity(entry.IdentityID) != nil {
			if err := st.NeedSignIn(entry.IdentityID); err != nil {
				return nil, err
			}
		}
		ids[i] = entry.IdentityID
	}
	b := &batch{Service: s, tx: tx, st: st, memberships: map[string]Membership{}}
	var err error
	if b.people, err = s.people(ctx, ids); err != nil {
		return nil, err
	}
	if b.unaddable, err = unaddable(ctx, tx, ids); err != nil {
		return nil, err
	}
	found, err := s.membershipsOf(ctx, tx, st.Group.ID, ids)
	for _, m := range found {
		if m.SourceID == "" {
			b.memberships[m.IdentityID] = m
		} else {
			b.implied = append(b.implied, m.IdentityID)
		}
	}
	return b, err
}
