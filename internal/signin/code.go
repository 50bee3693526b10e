package signin

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// CodeLifetime is how long a mailed code works.
const CodeLifetime = 15 * time.Minute

// As with passwords, a browser that has been here before counts on its own, so
// that a stranger who asks for codes cannot lock the owner out.
var (
	codeRequests = ration{
		knownBrowser: limit.Rule{What: "codes asked for from this browser", Max: 5, Window: CodeLifetime},
		name:         limit.Rule{What: "codes sent to this address from your network", Max: 5, Window: CodeLifetime},
		nameAnywhere: limit.Rule{What: "codes sent to this address for new browsers", Max: 20, Window: time.Hour},
		network:      limit.Rule{What: "codes asked for from your network", Max: 1_000, Window: time.Hour},
	}
	codeGuesses = limit.Rule{What: "wrong codes", Max: 10, Window: CodeLifetime}
)

var errWrongCode = refusal.New(refusal.InvalidRequest,
	"That code is wrong, has expired, or was sent for another browser. Check it, or ask for a new one.")

// Errand is what typing a mailed code will do.
type Errand string

// The errands.
const (
	SignInByMail  Errand = "sign-in"
	VerifyAddress Errand = "verify"
	ResetPassword Errand = "reset"
)

// Mailed is a code that a flow is waiting for. Flows store it as JSON.
type Mailed struct {
	Errand     Errand `json:"errand"`
	ProviderID string `json:"provider_id"`
	// Name is the address that is signing in, or the local username.
	Name string `json:"name"`
	// Address is where the code went.
	Address string `json:"address,omitempty"`
}

// holder names what a code is good for, and in which browser. The device cookie
// is never stored, so neither a copy of the database nor of the message is enough.
func (m *Mailed) holder(device string) []string {
	return []string{string(m.Errand), m.ProviderID, m.Name, m.Address, device}
}

// CanMail reports whether the site sends mail.
func (s *Service) CanMail() bool { return s.outbox.Enabled() }

// sendCode mails a code, and has the flow wait for it. With no address it only
// goes through the motions, so that nobody learns which usernames have one.
func (s *Service) sendCode(ctx context.Context, flow *Flow, provider *identity.Provider, mailed Mailed, from Attempt) error {
	if !s.CanMail() {
		return refusal.New(refusal.NotFound, "This service sends no mail. Ask its operator for help.")
	}
	if mailed.ProviderID, from.Username = provider.ID, mailed.Name; mailed.Errand == VerifyAddress {
		// The limit protects the mailbox, whichever local account names it. Having
		// signed in under a username that looks like the address proves nothing.
		from.Username, from.Marks = mailed.Address, nil
	}
	code := keyring.NewTypedCode()
	err := s.db.Write(ctx, func(tx *database.Tx) error {
		if err := s.limiter.SpendIn(ctx, tx, 1, s.counters(ctx, codeRequests, provider, from)...); err != nil || mailed.Address == "" {
			return err
		}
		err := tx.Exec(ctx, `INSERT INTO mailed_codes (digest, expires_at) VALUES ($1, $2)`,
			s.codeDigest(&mailed, from.Device, code), tx.Now().Add(CodeLifetime))
		if err != nil {
			return err
		}
		return s.outbox.Queue(ctx, tx, s.codeMessage(mailed, code))
	})
	if err != nil {
		return err
	}
	flow.Mailed = &mailed
	return s.Save(ctx, flow)
}

// ResendCode mails another code for the same errand. The earlier ones still work.
func (s *Service) ResendCode(ctx context.Context, flow *Flow, provider *identity.Provider, from Attempt) error {
	return s.sendCode(ctx, flow, provider, *flow.Mailed, from)
}

func (s *Service) codeMessage(mailed Mailed, code string) mail.Message {
	site := s.outbox.SiteName()
	subject, purpose := "Your code to sign in to "+site, "sign in to "+site
	switch mailed.Errand {
	case VerifyAddress:
		subject, purpose = "Confirm your address for "+site, "confirm that this is the address of "+mailed.Name+" at "+site
	case ResetPassword:
		subject, purpose = "Reset your password for "+site, "choose a new password for "+mailed.Name+" at "+site
	}
	return mail.Message{To: mailed.Address, Subject: subject, Lifetime: CodeLifetime, Body: fmt.Sprintf(
		"To %s, type this code into the page that asked for it:\n\n    %s\n\n"+
			"It works once, for %.0f minutes, and only in that browser. Never give it to anyone.\n"+
			"If you did not ask for it, you can ignore this message.", purpose, code, CodeLifetime.Minutes())}
}

// checkCode refuses a wrong code, within the limit on guessing. It returns the
// step that uses the code up, for the transaction that does its errand.
func (s *Service) checkCode(ctx context.Context, mailed *Mailed, device, typed string) (spend func(*database.Tx) error, err error) {
	guesses := codeGuesses.For(mailed.holder(device)...)
	if err := s.limiter.Spend(ctx, 1, guesses); err != nil {
		return nil, s.noteWrongCode(ctx, mailed, err)
	}
	const whereValid = ` FROM mailed_codes WHERE digest = $1 AND expires_at > $2`
	digest := s.codeDigest(mailed, device, typed)
	valid, err := database.Exists(ctx, s.db, `SELECT 1`+whereValid, digest, s.db.Now())
	if err != nil {
		return nil, err
	}
	if !valid {
		return nil, s.noteWrongCode(ctx, mailed, errWrongCode)
	}
	return func(tx *database.Tx) error {
		spent, err := tx.Count(ctx, `DELETE`+whereValid, digest, tx.Now())
		if err == nil && spent == 0 {
			return errWrongCode
		}
		return err
	}, s.limiter.Refund(ctx, guesses)
}

func (s *Service) codeDigest(mailed *Mailed, device, code string) []byte {
	return s.keys.Digest("mailed code", strings.Join(mailed.holder(device), "\x00"), keyring.CleanTypedCode(code))
}
