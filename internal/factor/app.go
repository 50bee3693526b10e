package factor

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// These are the defaults of RFC 6238, and all that some apps can do.
const (
	appDigits = otp.DigitsSix
	appPeriod = 30
)

// Whoever guesses has passed an identity's first factor. Counting by identity
// keeps the thief of one from locking the owner out of the others.
var (
	appGuesses      = limit.Rule{What: "wrong codes from an authenticator app", Max: 5, Window: 15 * time.Minute}
	appGuessesInDay = limit.Rule{What: "wrong codes from an authenticator app in a day", Max: 20, Window: 24 * time.Hour}
)

var (
	errWrongAppCode = refusal.New(refusal.InvalidRequest, "That code is wrong. Type the one that the app shows now, and check that its device's clock is right.")
	errUsedAppCode  = refusal.New(refusal.InvalidRequest, "That code has been used. Wait for the app to show the next one.")
)

// AppSetup is what an authenticator app must be given.
type AppSetup struct {
	// Address is for a QR code, and Key for typing.
	Address, Key string
	// State must come back to AddApp.
	State string
}

// BeginApp makes a key. If state is from an earlier call and still good, it returns that key again.
func (s *Service) BeginApp(browser *session.Browser, username, state string) (AppSetup, error) {
	if _, key, err := s.openAppSetup(browser, state); err == nil {
		return AppSetup{Address: key.URL(), Key: key.Secret(), State: state}, nil
	}
	// A colon parts the two names in the address.
	plain := strings.NewReplacer(":", " ").Replace
	key, err := totp.Generate(totp.GenerateOpts{Issuer: plain(s.siteName), AccountName: plain(username), Period: appPeriod, Digits: appDigits})
	if err != nil {
		return AppSetup{}, err
	}
	state, err = s.sealStep(setupPlace(App, browser.ID), step{ID: uuid.NewString(), AppAddress: key.URL(), RecoveryCodes: newRecoveryCodes()})
	return AppSetup{Address: key.URL(), Key: key.Secret(), State: state}, err
}

func (s *Service) openAppSetup(browser *session.Browser, state string) (step, *otp.Key, error) {
	setup, err := s.openStep(setupPlace(App, browser.ID), state)
	if err != nil {
		return setup, nil, err
	}
	key, err := otp.NewKeyFromURL(setup.AppAddress)
	return setup, key, err
}

// AddApp stores the key from BeginApp, if the code shows that an app has it. That uses the code up.
func (s *Service) AddApp(ctx context.Context, browser *session.Browser, name string, answer Answer) (Addition, error) {
	setup, key, err := s.openAppSetup(browser, answer.State)
	if err != nil {
		return Addition{}, err
	}
	timeStep, matches := s.matchAppCode(key.Secret(), keyring.CleanTypedCode(answer.Code))
	if !matches {
		return Addition{}, errWrongAppCode
	}
	return s.add(ctx, browser, name, setup, &Factor{Kind: App, secret: secret{Key: key.Secret()}, counter: timeStep})
}

// matchAppCode allows one time step either way (RFC 6238 §5.2), and returns the latest that matches.
func (s *Service) matchAppCode(key, code string) (timeStep int64, matches bool) {
	now := s.db.Now().Unix() / appPeriod
	for timeStep = now + 1; timeStep >= now-1; timeStep-- {
		//nolint:gosec // The time is after 1970.
		if matches, err := hotp.ValidateCustom(code, uint64(timeStep), key, hotp.ValidateOpts{Digits: appDigits}); matches && err == nil {
			return timeStep, true
		}
	}
	return 0, false
}

func (s *Service) verifyAppCode(ctx context.Context, who *identity.Identity, code string) (Proof, error) {
	guesses := []limit.Counter{appGuesses.For(who.ID), appGuessesInDay.For(who.ID)}
	if err := s.limiter.Spend(ctx, 1, guesses...); err != nil {
		return Proof{}, err
	}
	all, err := s.Of(ctx, who.AccountID)
	if err != nil {
		return Proof{}, err
	}
	for _, app := range all.Only(App) {
		timeStep, matches := s.matchAppCode(app.secret.Key, code)
		if !matches {
			continue
		}
		// The condition is what makes a code work once, whichever nodes it reaches (RFC 6238 §5.2).
		err := s.db.Write(ctx, func(tx *database.Tx) error {
			fresh, err := tx.Count(ctx, `UPDATE second_factors SET counter = $2, used_at = $3 WHERE id = $1 AND counter < $2`, app.ID, timeStep, tx.Now())
			if err == nil && fresh == 0 {
				return errUsedAppCode
			}
			return err
		})
		return s.proofBy(app), cmp.Or(s.limiter.Refund(ctx, guesses...), err)
	}
	return Proof{}, errWrongAppCode
}
