package factor

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// The limits on an account's factors. A merge may leave it with more.
const (
	MaxFactors    = 20
	MaxNameLength = 60
)

var errNotShown = refusal.New(refusal.Forbidden,
	"This change needs one of the account's own second factors, shown in this browser within %.0f minutes.", session.Recent.Minutes())

func (s *Service) isRecent(at time.Time) bool { return s.db.Now().Sub(at) <= session.Recent }

// Absent returns the identities that must still sign in before an account can have a first factor.
//
// A factor counts for every identity of its account, so each must agree to it, or
// the thief of one could choose the second factor of another. An email identity
// is known to be the weakest, and one at a disabled provider opens nothing.
func (s *Service) Absent(ctx context.Context, account *identity.Account, signIns session.Authentications) ([]*identity.Identity, error) {
	var needed, mailboxes []*identity.Identity
	for _, who := range account.Identities {
		provider, err := s.directory.Provider(ctx, who.ProviderID)
		switch {
		case err != nil:
			return nil, err
		case !provider.Enabled:
		case provider.IsEmail():
			mailboxes = append(mailboxes, who)
		default:
			needed = append(needed, who)
		}
	}
	if len(needed) == 0 {
		needed = mailboxes
	}
	return s.AbsentAmong(needed, signIns), nil
}

// AbsentAmong returns those of the identities that have no recent sign-in.
func (s *Service) AbsentAmong(needed []*identity.Identity, signIns session.Authentications) []*identity.Identity {
	return slices.DeleteFunc(slices.Clone(needed), func(who *identity.Identity) bool {
		signIn, found := signIns.Of(who.ID)
		return found && s.isRecent(signIn.At)
	})
}

func (s *Service) requirePresent(ctx context.Context, account *identity.Account, signIns session.Authentications, format string) error {
	absent, err := s.Absent(ctx, account, signIns)
	return cmp.Or(err, refuseAbsent(absent, format))
}

func refuseAbsent(absent []*identity.Identity, format string) error {
	if len(absent) == 0 {
		return nil
	}
	usernames := make([]string, len(absent))
	for i, who := range absent {
		usernames[i] = who.Username
	}
	return refusal.New(refusal.Forbidden, format, strings.Join(usernames, " and "))
}

// change runs a change to an account's factors, if the browser has just shown one of those that there are.
func (s *Service) change(ctx context.Context, browser *session.Browser, change func(*database.Tx, *identity.Account, Set) error) error {
	return s.directory.ChangeAccount(ctx, browser.AccountID, func(tx *database.Tx, account *identity.Account) error {
		all, err := s.of(ctx, tx, account.ID)
		if err != nil {
			return err
		}
		if len(all) > 0 && !s.isRecent(browser.FactorAt()) {
			return errNotShown
		}
		return change(tx, account, all)
	})
}

// Addition is what came of adding a factor.
type Addition struct {
	Proof Proof
	// RecoveryCodes come with an account's first factor, and cannot be read again.
	RecoveryCodes []string
}

func (s *Service) add(ctx context.Context, browser *session.Browser, name string, setup step, f *Factor) (Addition, error) {
	if utf8.RuneCountInString(name) > MaxNameLength {
		return Addition{}, refusal.New(refusal.InvalidRequest, "A name has at most %d characters.", MaxNameLength)
	}
	f.ID, f.AccountID, f.secret.Name = setup.ID, browser.AccountID, cmp.Or(name, defaultName(ctx, f.Kind))
	addition := Addition{Proof: s.proofBy(f)}
	err := s.directory.ChangeAccount(ctx, browser.AccountID, func(tx *database.Tx, account *identity.Account) error {
		all, err := s.of(ctx, tx, account.ID)
		switch earlier := all.Find(f.ID); {
		case err != nil:
		case earlier != nil:
			// The first half of a double click has added it.
			addition.Proof.At = earlier.CreatedAt
			addition.RecoveryCodes, err = s.ifStored(ctx, tx, setup.RecoveryCodes)
			return err
		case len(all) == 0:
			addition.RecoveryCodes = setup.RecoveryCodes
			err = s.protect(ctx, tx, account, browser, setup.RecoveryCodes)
		case !s.isRecent(browser.FactorAt()):
			err = errNotShown
		case len(all) >= MaxFactors:
			err = refusal.New(refusal.Forbidden, "An account holds at most %d second factors. Remove one first.", MaxFactors)
		}
		if err == nil {
			err = s.insert(ctx, tx, f)
		}
		if err != nil {
			return err
		}
		return s.announce(ctx, tx, account, audit.Event{Action: Added, Detail: f.Kind.Noun()}, "a second factor was added",
			"A new "+f.Kind.Noun()+" was added to the account of "+account.Primary().Username+". Signing in needs one of its second factors.")
	})
	return addition, err
}

// protect prepares an account for its first factor. Its other browsers came in without one.
func (s *Service) protect(ctx context.Context, tx *database.Tx, account *identity.Account, browser *session.Browser, codes []string) error {
	err := s.requirePresent(ctx, account, browser.Authentications, "Setting up a second factor needs a recent sign-in as %s too, in this browser.")
	if err == nil {
		err = s.storeRecoveryCodes(ctx, tx, account.ID, codes)
	}
	if err != nil {
		return err
	}
	return session.EndBrowsers(ctx, tx, account.ID, browser.ID)
}

func (s *Service) ifStored(ctx context.Context, tx *database.Tx, codes []string) ([]string, error) {
	stored, err := database.Exists(ctx, tx, `SELECT 1 FROM recovery_codes WHERE digest = $1`, s.recoveryDigest(codes[0]))
	if !stored {
		return nil, err
	}
	return codes, err
}

func defaultName(ctx context.Context, kind Kind) string {
	switch software := session.Software(audit.OriginOf(ctx).UserAgent); {
	case kind == App:
		return "Authenticator app"
	case software != "":
		return software
	}
	return "Passkey"
}

// Remove takes a factor away, and signs out the other browsers, one of which may be its
// thief's. It refuses the last passkey of an identity among those that have no password.
// One that has gone already is no error.
func (s *Service) Remove(ctx context.Context, browser *session.Browser, id string, passwordless []*identity.Identity) (removed bool, err error) {
	err = s.change(ctx, browser, func(tx *database.Tx, account *identity.Account, all Set) error {
		f := all.Find(id)
		if removed = f != nil; !removed {
			return nil
		}
		for _, who := range passwordless {
			if f.IdentityID == who.ID && len(all.SigningInAs(who.ID)) == 1 {
				return refusal.New(refusal.Forbidden, "That passkey is the only way to sign in as %s. Add another passkey, or set a password, first.", who.Username)
			}
		}
		change := "A second factor (" + f.Kind.Noun() + ") was removed from the account of " + account.Primary().Username + "."
		err := tx.Exec(ctx, `DELETE FROM second_factors WHERE id = $1`, id)
		if err == nil && len(all) == 1 {
			change += " It was the last, so signing in no longer needs one."
			err = s.storeRecoveryCodes(ctx, tx, account.ID, nil)
		}
		if err == nil {
			err = session.EndBrowsers(ctx, tx, account.ID, browser.ID)
		}
		if err != nil {
			return err
		}
		return s.announce(ctx, tx, account, audit.Event{Action: Removed, Detail: f.Kind.Noun()}, "a second factor was removed", change)
	})
	return removed, err
}

// Clear takes away all of an account's factors and recovery codes, and signs out its browsers. The caller is an operator.
func (s *Service) Clear(ctx context.Context, tx *database.Tx, account *identity.Account) error {
	if err := identity.LockStructure(ctx, tx); err != nil {
		return err
	}
	if err := tx.Exec(ctx, `DELETE FROM second_factors WHERE account_id = $1`, account.ID); err != nil {
		return err
	}
	if err := s.storeRecoveryCodes(ctx, tx, account.ID, nil); err != nil {
		return err
	}
	if err := session.EndBrowsers(ctx, tx, account.ID, ""); err != nil {
		return err
	}
	return s.directory.Notify(ctx, tx, account.Identities, "your second factors were removed",
		"An operator removed every second factor and recovery code from the account of "+account.Primary().Username+". Sign in, and set up a new one.")
}

// announce audits and mails a change. Neither has the factor's name, which a thief could have chosen.
func (s *Service) announce(ctx context.Context, tx *database.Tx, account *identity.Account, event audit.Event, subject, change string) error {
	if err := s.directory.Notify(ctx, tx, account.Identities, subject, change); err != nil {
		return err
	}
	event.AccountID = account.ID
	return audit.Record(ctx, tx, event)
}

func setupPlace(kind Kind, browserID string) string {
	return "factor setup/" + string(kind) + "/" + browserID
}
