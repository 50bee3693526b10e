package groups

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Way is how the people on a list are brought in.
type Way string

// The ways.
const (
	// ByInvitation invites the identity with each username. An address in a domain that no provider holds may get a link instead.
	ByInvitation Way = "invite"
	// ByLink takes every entry for a mailbox, whose reader may accept with any identity.
	ByLink Way = "link"
	// ByAdding makes the identities members at once.
	ByAdding Way = "add"
)

// Admission is what came of one entry of a list.
type Admission struct {
	Name string
	Done bool
	// Outcome is a sentence for whoever gave the list.
	Outcome string
}

// Admit invites or adds the usernames and addresses in a text that someone has pasted.
func (s *Service) Admit(ctx context.Context, by Caller, groupID, pasted string, role Role, way Way) ([]Admission, error) {
	st, err := s.Open(ctx, by, groupID, Manage)
	if err == nil {
		err = role.check("role")
	}
	names := parseNames(pasted)
	switch {
	case err != nil:
		return nil, err
	case !st.MayGrant(role):
		return nil, errMayNotGrant
	case !slices.Contains([]Way{ByInvitation, ByLink, ByAdding}, way):
		return nil, Invalid("Choose how these people are to join.", "way")
	case len(names) == 0:
		return nil, Invalid("Give at least one username or email address.", "people")
	case len(names) > MaxBatch:
		return nil, errLargeBatch
	}

	known := map[string]*identity.Identity{}
	if way != ByLink {
		found, err := s.directory.Provision(ctx, names, by.Account.ID, by.ClientID)
		if err != nil {
			return nil, err
		}
		for _, who := range found {
			known[identity.UsernameKey(who.Username)] = who
		}
	}
	admissions := make([]Admission, len(names))
	var entries []Entry
	var forEntry, forLink []*Admission
	for i, name := range names {
		admission := &admissions[i]
		admission.Name = name
		if who := known[identity.UsernameKey(name)]; who != nil {
			entries, forEntry = append(entries, Entry{Action: Action(way), IdentityID: who.ID, Role: role}), append(forEntry, admission)
		} else if admission.Outcome, err = s.whyNoLink(ctx, name, way); err != nil {
			return nil, err
		} else if admission.Outcome == "" {
			forLink = append(forLink, admission)
		}
	}
	results, err := s.Act(ctx, by, groupID, entries)
	if err != nil {
		return nil, err
	}
	for i, result := range results {
		forEntry[i].Done, forEntry[i].Outcome = result.Failure == nil, describe(result, known[identity.UsernameKey(forEntry[i].Name)])
	}
	return admissions, s.mailLinks(ctx, by, groupID, role, forLink)
}

var errMayNotGrant = refusal.New(refusal.Forbidden, adminsGrant)

func describe(result Result, who *identity.Identity) string {
	if result.Failure != nil {
		return result.Failure.Detail
	}
	outcome := "Invited"
	if result.Entry.Action == Add {
		outcome = "Added"
	}
	if result.Mailed {
		outcome += ", and told by email."
	} else {
		outcome += ". No email was sent, so let them know."
	}
	if who.Status == identity.Unused {
		outcome += " They have not been here before, and must sign in with exactly this username."
	}
	return outcome
}

// whyNoLink says why a name that no identity has cannot be mailed a link, or returns "".
func (s *Service) whyNoLink(ctx context.Context, name string, way Way) (string, error) {
	provider, err := s.directory.ProviderOf(ctx, name)
	if err != nil && !errors.Is(err, database.ErrNotFound) {
		return "", err
	}
	_, isAddress := mail.CleanAddress(name)
	switch {
	case way != ByLink && err == nil && !provider.IsEmail():
		// The mailbox of this name may be someone else's: octocat@github.com is a username, and not its owner's address.
		advice := "Check the spelling, or ask them to sign in once first."
		if isAddress && s.CanMail() {
			advice += " If it is their email address, send them a link instead."
		}
		return "Nobody has this username at " + provider.Name + " yet, and it cannot be held for them. " + advice, nil
	case !isAddress:
		return "This is neither an email address nor anyone's username. Both look like name@example.edu.", nil
	case way == ByAdding:
		return "Nobody has this username, so they cannot be added. Invite them instead.", nil
	case !s.CanMail():
		return "This site sends no email, so it cannot invite an address. Ask them to sign in once and tell you their username.", nil
	}
	return "", nil
}

var (
	// displayName is the quoted name that a mail program puts before an address. It may have commas.
	displayName = regexp.MustCompile(`"[^"\n]*"\s*<`)
	separators  = regexp.MustCompile(`[,;\r\n]+`)
	// nameWithAt is anything in angle brackets, which lets a username have spaces, or else one word.
	nameWithAt = regexp.MustCompile(`<[^<>]*@[^<>]*>|[^\s\p{Z}<>()"]*@[^\s\p{Z}<>()"]*`)
)

// parseNames reads a list as it is copied from a mail's To line, a spreadsheet or
// a document. A part with no @ is kept, so that nobody is dropped without a word.
func parseNames(pasted string) []string {
	var names []string
	seen := map[string]bool{}
	pasted = displayName.ReplaceAllString(strings.TrimPrefix(pasted, "\uFEFF"), "<")
	for _, part := range separators.Split(pasted, -1) {
		found := nameWithAt.FindAllString(part, -1)
		if found == nil {
			found = []string{part}
		}
		for _, name := range found {
			name = strings.TrimPrefix(strings.Trim(strings.TrimSpace(name), "<>"), "mailto:")
			if address, ok := mail.CleanAddress(name); ok {
				name = address
			}
			if key := identity.UsernameKey(name); name != "" && !seen[key] {
				names, seen[key] = append(names, name), true
			}
		}
	}
	return names
}
