package identity

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	maxSubjectBytes = 1024
	maxProfileRunes = 256
)

var usualRenames = limit.Rule{What: "renames", Max: 1, Window: 30 * 24 * time.Hour}

// Recognize returns the identity that a provider has vouched for, creating,
// renaming or reopening it as the assertion requires. It touches no account,
// other than by closing an identity whose username has gone to someone new.
func (d *Directory) Recognize(ctx context.Context, provider *Provider, assertion connector.Assertion) (*Identity, error) {
	if len(assertion.Subjects) == 0 || slices.ContainsFunc(assertion.Subjects, unusableSubject) {
		return nil, refusal.New(refusal.ProviderFailed, "%s did not send a usable identifier for you.", provider.Name)
	}
	username, err := provider.Qualify(assertion.Username)
	if err != nil {
		return nil, refusal.New(refusal.ProviderFailed, "%s sent a username that cannot be used: %v.", provider.Name, err)
	}

	for _, note := range assertion.Notes {
		audit.Log(ctx).Warn("part of a provider's answer was passed over", "provider", provider.Slug, "note", note)
	}

	var recognized *Identity
	err = d.restructure(ctx, func(tx *database.Tx) error {
		r := recognition{Directory: d, tx: tx, provider: provider, assertion: assertion, username: username}
		id, err := r.run(ctx)
		if err != nil {
			return err
		}
		recognized, err = d.identity(ctx, tx, id)
		return err
	})
	return recognized, err
}

func unusableSubject(subject connector.Subject) bool {
	return subject.Value == "" || len(subject.Value) > maxSubjectBytes ||
		!utf8.ValidString(subject.Value) || strings.ContainsRune(subject.Value, 0)
}

// recognition is one run of Recognize.
type recognition struct {
	*Directory
	tx        *database.Tx
	provider  *Provider
	assertion connector.Assertion
	username  string
}

func (r *recognition) run(ctx context.Context) (id string, err error) {
	own, err := covers(ctx, r.tx, r.provider, r.username)
	if err != nil {
		return "", err
	}
	if !own {
		return "", refusal.New(refusal.Forbidden, "The username %s belongs to another identity provider. Sign in there.", r.username)
	}
	known, err := r.findBySubject(ctx)
	if err != nil {
		return "", err
	}
	if known != nil && known.Status == Closed && !known.displaced {
		return "", refusal.New(refusal.Forbidden, "The identity %s has been closed, and cannot sign in.", known.Username)
	}
	if known, err = r.takeUsername(ctx, known); err != nil {
		return "", err
	}

	event := audit.Event{Detail: r.username}
	switch {
	case known == nil:
		known, event.Action = &Identity{ID: uuid.NewString()}, audit.IdentityCreated
		if err := insertIdentity(ctx, r.tx, known.ID, r.provider.ID, r.username); err != nil {
			return "", err
		}
	case known.Status == Closed:
		event.Action = audit.IdentityReopened
	case known.Username != r.username:
		event.Action, event.Detail = audit.IdentityRenamed, known.Username+" to "+r.username
		if err := r.watchRenames(ctx, known); err != nil {
			return "", err
		}
	}
	if event.Action != "" {
		event.IdentityID, event.AccountID = known.ID, known.AccountID
		if err := audit.Record(ctx, r.tx, event); err != nil {
			return "", err
		}
	}
	return known.ID, r.store(ctx, known.ID, known.Profile)
}

// watchRenames warns of a subject that keeps arriving under different names,
// which is how it looks when a provider gives many people one identifier.
func (r *recognition) watchRenames(ctx context.Context, known *Identity) error {
	if UsernameKey(known.Username) == UsernameKey(r.username) {
		return nil
	}
	err := r.limiter.SpendIn(ctx, r.tx, 1, usualRenames.For(known.ID))
	if !refusal.Is(err, refusal.TooManyRequests) {
		return err
	}
	return audit.Warn(ctx, r.tx, audit.Event{
		Action: audit.IdentityUnstable, IdentityID: known.ID, AccountID: known.AccountID,
		Detail: "one identifier keeps arriving under different names; the provider " + r.provider.Slug + " may be giving it to many people",
	})
}

// findBySubject returns nil if no identity has any of the asserted subjects.
func (r *recognition) findBySubject(ctx context.Context) (*Identity, error) {
	for i, subject := range r.assertion.Subjects {
		found, err := r.bySubject(ctx, r.tx, r.provider.ID, subject)
		if errors.Is(err, database.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		// A weak subject can be reassigned. If a better one differs, it has been.
		other, err := r.hasOtherSubject(ctx, found, r.assertion.Subjects[:i])
		if err != nil || !other {
			return found, err
		}
	}
	return nil, nil
}

// hasOtherSubject reports whether an identity holds a different subject of one of these kinds.
func (r *recognition) hasOtherSubject(ctx context.Context, identity *Identity, subjects []connector.Subject) (bool, error) {
	for _, subject := range subjects {
		other, err := database.Exists(ctx, r.tx, `SELECT 1 FROM subjects WHERE identity_id = $1 AND kind = $2 AND subject <> $3`,
			identity.ID, subject.Kind, subject.Value)
		if err != nil || other {
			return other, err
		}
	}
	return false, nil
}

// takeUsername settles r.username and frees it. It returns the person's
// identity: the known one, one that was waiting under that name, or nil.
func (r *recognition) takeUsername(ctx context.Context, known *Identity) (*Identity, error) {
	for {
		marked := distinguish(r.username, r.assertion.Subjects[0].Value)
		if r.assertion.UsernameIsSubject && known != nil && known.Status != Closed && known.Username == marked {
			r.username = marked
			return known, nil
		}

		holder, err := r.byUsername(ctx, r.tx, r.username)
		if errors.Is(err, database.ErrNotFound) {
			return known, nil
		}
		if err != nil {
			return nil, err
		}
		if known != nil && holder.ID == known.ID {
			return known, nil
		}
		if holder.ProviderID != r.provider.ID {
			return nil, refusal.New(refusal.Forbidden, "The username %s belongs to another identity provider.", r.username)
		}

		someoneElse, err := r.hasOtherSubject(ctx, holder, r.assertion.Subjects)
		switch {
		case err != nil:
			return nil, err
		case known == nil && !someoneElse:
			return holder, nil
		case r.assertion.UsernameIsSubject && someoneElse:
			r.username = marked
		default:
			return known, r.displace(ctx, holder)
		}
	}
}

// displace closes an identity whose username has gone to someone else.
// Campuses do hand a departed person's name to a newcomer, and matching on the
// name would give the newcomer the old owner's data.
func (r *recognition) displace(ctx context.Context, holder *Identity) error {
	if err := r.tx.Exec(ctx, `UPDATE identities SET status = 'closed', displaced = TRUE WHERE id = $1`, holder.ID); err != nil {
		return err
	}
	// It may reopen, and must then have no more than a newcomer.
	if err := RemoveOperator(ctx, r.tx, holder.ID); err != nil {
		return err
	}
	return audit.Record(ctx, r.tx, audit.Event{
		Action: audit.IdentityClosed, IdentityID: holder.ID, AccountID: holder.AccountID,
		Detail: holder.Username + " now has another subject",
	})
}

func (r *recognition) store(ctx context.Context, id string, previous Profile) error {
	profile := Profile{
		Name:          oneLine(r.assertion.Name),
		Email:         oneLine(r.assertion.Email),
		EmailVerified: r.assertion.EmailVerified,
		Organization:  oneLine(r.assertion.Organization),
	}
	if profile == (Profile{}) {
		// A provider that says nothing at all has more likely had a bad moment than a change of heart.
		profile = previous
	}
	sealed, err := r.keys.Seal(profilePlace(id), profile)
	if err != nil {
		return err
	}
	// The condition catches someone closing it in SQL, where our lock is not taken.
	updated, err := r.tx.Count(ctx, `
		UPDATE identities SET username = $2, username_key = $3, status = 'used', displaced = FALSE, sealed_profile = $4, authenticated_at = $5
		WHERE id = $1 AND (status <> 'closed' OR displaced)`,
		id, r.username, UsernameKey(r.username), sealed, r.tx.Now())
	if err != nil {
		return err
	}
	if updated == 0 {
		return errClosed
	}
	for _, subject := range r.assertion.Subjects {
		err := r.tx.Exec(ctx, `DELETE FROM subjects WHERE identity_id = $1 AND kind = $2 AND subject <> $3`, id, subject.Kind, subject.Value)
		if err != nil {
			return err
		}
		err = r.tx.Exec(ctx, `
			INSERT INTO subjects AS s (provider_id, kind, subject, identity_id) VALUES ($1, $2, $3, $4)
			ON CONFLICT (provider_id, kind, subject) DO UPDATE SET identity_id = $4 WHERE s.identity_id <> $4`,
			r.provider.ID, subject.Kind, subject.Value, id)
		if err != nil {
			return err
		}
	}
	return bindOperators(ctx, r.tx)
}

// oneLine makes a provider's text fit to show: an odd name is no reason to refuse a sign-in.
func oneLine(text string) string {
	words := strings.FieldsFunc(strings.ToValidUTF8(text, "\uFFFD"), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r)
	})
	runes := []rune(strings.Join(words, " "))
	return string(runes[:min(len(runes), maxProfileRunes)])
}
