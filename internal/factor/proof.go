package factor

import (
	"context"
	"encoding/base64"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Proof says that one of an account's factors has been shown.
type Proof struct {
	At time.Time
	// Methods are values of RFC 8176.
	Methods []string
}

// Strengthen returns a sign-in with the proof as its second factor.
func (p Proof) Strengthen(signIn session.Authentication) session.Authentication {
	signIn.ACR, signIn.FactorAt, signIn.AMR = session.MFAProfile, p.At, slices.Clone(signIn.AMR)
	for _, method := range slices.Concat(p.Methods, []string{"mfa"}) {
		if !slices.Contains(signIn.AMR, method) {
			signIn.AMR = append(signIn.AMR, method)
		}
	}
	return signIn
}

// Answer is what a form brings: a typed code of either sort, or else what a passkey made of a Prompt.
type Answer struct {
	Code       string
	State      string
	Credential string
}

// IsRecoveryCode reports whether Verify would take the answer for one.
func (a Answer) IsRecoveryCode() bool {
	return a.State == "" && len(keyring.CleanTypedCode(a.Code)) == recoveryCodeLength
}

// Verify checks a second factor for an identity that has passed its first, in the flow with that id.
func (s *Service) Verify(ctx context.Context, who *identity.Identity, flowID string, answer Answer) (Proof, error) {
	switch code := keyring.CleanTypedCode(answer.Code); {
	case answer.State != "":
		_, proof, err := s.verifyPasskey(ctx, flowID, answer, protocol.VerificationDiscouraged, func(f *Factor) error {
			if f.AccountID != who.AccountID {
				return errUnknownPasskey
			}
			return nil
		})
		return proof, err
	case len(code) == appDigits.Length():
		return s.verifyAppCode(ctx, who, code)
	case answer.IsRecoveryCode():
		return s.SpendRecoveryCode(ctx, who, code)
	}
	return Proof{}, refusal.New(refusal.InvalidRequest, "A code from an authenticator app has %d digits, and a recovery code has %d letters.",
		appDigits.Length(), recoveryCodeLength)
}

// stepLifetime is how long a page that asks for a factor, or sets one up, can stay open.
const stepLifetime = 15 * time.Minute

var errExpired = refusal.New(refusal.InvalidRequest, "That page had been open for too long. Start again from this one.")

// step is what must be remembered between a page and its form. It travels in
// the form, sealed, so that showing a page writes nothing and any node can carry on.
type step struct {
	Expires  time.Time            `json:"expires"`
	Ceremony webauthn.SessionData `json:"ceremony"`
	// The rest is for a factor that is being set up. Deciding it early gives both halves of a double click one result.
	ID            string   `json:"id,omitempty"`
	AppAddress    string   `json:"app_address,omitempty"`
	RecoveryCodes []string `json:"recovery_codes,omitempty"`
}

func (s *Service) sealStep(place string, next step) (string, error) {
	next.Expires = s.db.Now().Add(stepLifetime)
	sealed, err := s.keys.Seal(place, next)
	return base64.RawURLEncoding.EncodeToString(sealed), err
}

func (s *Service) openStep(place, state string) (opened step, err error) {
	sealed, err := base64.RawURLEncoding.DecodeString(state)
	if err != nil || s.keys.Unseal(place, sealed, &opened) != nil || !opened.Expires.After(s.db.Now()) {
		return step{}, errExpired
	}
	return opened, nil
}

func (s *Service) proofBy(f *Factor) Proof {
	proof := Proof{At: s.db.Now()}
	switch {
	case f.Kind == App:
		proof.Methods = []string{"otp"}
	case f.secret.Credential.Flags.BackupEligible:
		// It may be copied between its owner's devices.
		proof.Methods = []string{"swk", "user"}
	default:
		proof.Methods = []string{"hwk", "user"}
	}
	return proof
}
