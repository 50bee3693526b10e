package factor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// A challenge is not stored, so this is what makes it work once. The window outlasts it on any node's clock.
var challengeUses = limit.Rule{What: "answers to one passkey challenge", Max: 1, Window: 2 * stepLifetime}

var (
	errNoAnswer       = refusal.New(refusal.InvalidRequest, "The browser sent no passkey. Passkeys need JavaScript, and a browser that supports them.")
	errUnknownPasskey = refusal.New(refusal.InvalidRequest, "That passkey is not one of this account's, or has been removed. Try another.")
	errCopiedPasskey  = refusal.New(refusal.Forbidden,
		"That passkey's counter has gone backwards, so it may have been copied. Use another factor or a recovery code, and remove it.")
)

func newRelyingParty(issuer, siteName string) (*webauthn.WebAuthn, error) {
	address, err := url.Parse(issuer)
	if err != nil {
		return nil, err
	}
	host := address.Hostname()
	if net.ParseIP(host) != nil {
		return nil, refusal.New(refusal.NotFound,
			"Passkeys need a host name, and this service is at the IP address %s. Its operator can set the issuer to a name, such as localhost.", host)
	}
	party, err := webauthn.New(&webauthn.Config{RPID: host, RPDisplayName: siteName, RPOrigins: []string{address.Scheme + "://" + address.Host}})
	if err != nil {
		return nil, refusal.New(refusal.NotFound, "Passkeys cannot be used with this service's host name, %s: %v.", host, err)
	}
	return party, nil
}

// WhyNoPasskeys is nil if the site can have passkeys.
func (s *Service) WhyNoPasskeys() error { return s.noPasskeys }

// Prompt is what a page needs to call on a passkey, or to have one made.
type Prompt struct {
	// Options are for navigator.credentials, as JSON.
	Options string
	// State must come back in the Answer.
	State string
}

func (s *Service) prompt(place string, options any, next step) (Prompt, error) {
	encoded, err := json.Marshal(options)
	if err != nil {
		return Prompt{}, err
	}
	state, err := s.sealStep(place, next)
	return Prompt{Options: string(encoded), State: state}, err
}

// holder is the library's view of one passkey's owner.
type holder struct {
	handle      []byte
	username    string
	credentials []webauthn.Credential
}

func (h holder) WebAuthnID() []byte                         { return h.handle }
func (h holder) WebAuthnName() string                       { return h.username }
func (h holder) WebAuthnDisplayName() string                { return h.username }
func (h holder) WebAuthnCredentials() []webauthn.Credential { return h.credentials }

func (all Set) descriptors() (list []protocol.CredentialDescriptor) {
	for _, f := range all.Only(Passkey) {
		list = append(list, f.secret.Credential.Descriptor())
	}
	return list
}

// BeginPasskey asks for a new passkey, on a device that has none of the account's.
func (s *Service) BeginPasskey(ctx context.Context, browser *session.Browser, username string) (Prompt, error) {
	all, err := s.Of(ctx, browser.AccountID)
	if err != nil {
		return Prompt{}, err
	}
	return s.beginCreation(setupPlace(Passkey, browser.ID), username, all, protocol.AuthenticatorSelection{
		ResidentKey: protocol.ResidentKeyRequirementPreferred, UserVerification: protocol.VerificationPreferred,
	})
}

// BeginSignUp asks for a passkey that can stand alone: its device finds it without a username, and checks who is holding it.
func (s *Service) BeginSignUp(flowID, username string) (Prompt, error) {
	return s.beginCreation(signUpPlace(flowID, username), username, nil, protocol.AuthenticatorSelection{
		ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
	})
}

func (s *Service) beginCreation(place, username string, existing Set, wanted protocol.AuthenticatorSelection) (Prompt, error) {
	if s.noPasskeys != nil {
		return Prompt{}, s.noPasskeys
	}
	creation, ceremony, err := s.relyingParty.BeginRegistration(holder{handle: keyring.Random(keyring.KeySize), username: username},
		webauthn.WithAuthenticatorSelection(wanted), webauthn.WithExclusions(existing.descriptors()))
	if err != nil {
		return Prompt{}, err
	}
	return s.prompt(place, creation.Response, step{Ceremony: *ceremony, ID: uuid.NewString(), RecoveryCodes: newRecoveryCodes()})
}

// NewPasskey is one that has been verified, and has yet to be stored.
type NewPasskey struct {
	setup  step
	factor *Factor
}

func (s *Service) finishCreation(place string, answer Answer) (NewPasskey, error) {
	setup, err := s.openCeremony(place, answer)
	if err != nil {
		return NewPasskey{}, err
	}
	response, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer.Credential))
	if err != nil {
		return NewPasskey{}, notAccepted(err)
	}
	credential, err := s.relyingParty.CreateCredential(holder{handle: setup.Ceremony.UserID}, setup.Ceremony, response)
	if err != nil {
		return NewPasskey{}, notAccepted(err)
	}
	// No attestation was asked for, and what came could be of any size.
	credential.Attestation = webauthn.CredentialAttestation{}
	return NewPasskey{setup, &Factor{
		Kind: Passkey, secret: secret{Handle: setup.Ceremony.UserID, Credential: credential}, counter: int64(credential.Authenticator.SignCount),
	}}, nil
}

func (s *Service) openCeremony(place string, answer Answer) (step, error) {
	switch {
	case s.noPasskeys != nil:
		return step{}, s.noPasskeys
	case answer.Credential == "":
		return step{}, errNoAnswer
	}
	return s.openStep(place, answer.State)
}

// AddPasskey stores the passkey that BeginPasskey asked for. It will also sign in
// by itself as the local identity, if one is named and its device checks who is holding it.
func (s *Service) AddPasskey(ctx context.Context, browser *session.Browser, name, localID string, answer Answer) (Addition, error) {
	made, err := s.finishCreation(setupPlace(Passkey, browser.ID), answer)
	if err != nil {
		return Addition{}, err
	}
	// Otherwise whoever found a key that has no PIN could give it one.
	if made.factor.secret.Credential.Flags.UserVerified {
		made.factor.IdentityID = localID
	}
	return s.add(ctx, browser, name, made.setup, made.factor)
}

// CheckSignUp verifies the passkey that BeginSignUp asked for.
func (s *Service) CheckSignUp(ctx context.Context, flowID, username string, answer Answer) (NewPasskey, error) {
	made, err := s.finishCreation(signUpPlace(flowID, username), answer)
	if err != nil {
		return made, err
	}
	taken, err := database.Exists(ctx, s.db, `SELECT 1 FROM second_factors WHERE credential_digest = $1`, s.credentialDigest(made.factor.secret.Credential.ID))
	if taken {
		err = errInUse(Passkey)
	}
	return made, err
}

// FinishSignUp gives the passkey to the account that has just been made for it.
func (s *Service) FinishSignUp(ctx context.Context, who *identity.Identity, made NewPasskey) (Addition, error) {
	f := made.factor
	f.ID, f.AccountID, f.IdentityID, f.secret.Name = made.setup.ID, who.AccountID, who.ID, defaultName(ctx, Passkey)
	return Addition{Proof: s.proofBy(f), RecoveryCodes: made.setup.RecoveryCodes}, s.db.Write(ctx, func(tx *database.Tx) error {
		if err := s.insert(ctx, tx, f); err != nil {
			return err
		}
		if err := s.storeRecoveryCodes(ctx, tx, who.AccountID, made.setup.RecoveryCodes); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: Added, AccountID: who.AccountID, IdentityID: who.ID, Detail: Passkey.Noun()})
	})
}

// AskForPasskey calls on one of the set as a second factor, for Verify.
func (s *Service) AskForPasskey(flowID string, among Set) (Prompt, error) {
	return s.beginUse(flowID, among, protocol.VerificationDiscouraged)
}

// AskForAnyPasskey calls on whichever the person chooses, for Identify.
func (s *Service) AskForAnyPasskey(flowID string) (Prompt, error) {
	return s.beginUse(flowID, nil, protocol.VerificationRequired)
}

func (s *Service) beginUse(flowID string, among Set, verification protocol.UserVerificationRequirement) (Prompt, error) {
	if s.noPasskeys != nil {
		return Prompt{}, s.noPasskeys
	}
	request, ceremony, err := s.relyingParty.BeginDiscoverableLogin(webauthn.WithUserVerification(verification))
	if err != nil {
		return Prompt{}, err
	}
	// The list only guides the browser. Whose passkey it was is checked against the database.
	request.Response.AllowedCredentials = among.descriptors()
	return s.prompt(usePlace(flowID, verification), request.Response, step{Ceremony: *ceremony})
}

// Identify verifies a passkey that is a whole sign-in, and returns it.
func (s *Service) Identify(ctx context.Context, flowID string, answer Answer) (*Factor, Proof, error) {
	return s.verifyPasskey(ctx, flowID, answer, protocol.VerificationRequired, func(f *Factor) error {
		if f.IdentityID == "" {
			return refusal.New(refusal.InvalidRequest, "That passkey is only a second factor. Sign in as usual, and you will be asked for it.")
		}
		return nil
	})
}

func (s *Service) verifyPasskey(ctx context.Context, flowID string, answer Answer, verification protocol.UserVerificationRequirement,
	accept func(*Factor) error,
) (*Factor, Proof, error) {
	asked, err := s.openCeremony(usePlace(flowID, verification), answer)
	if err != nil {
		return nil, Proof{}, err
	}
	response, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer.Credential))
	if err != nil {
		return nil, Proof{}, notAccepted(err)
	}
	f, err := s.scan(s.db.Get(ctx, selectFactors+`WHERE credential_digest = $1`, s.credentialDigest(response.RawID)))
	if errors.Is(err, database.ErrNotFound) {
		err = errUnknownPasskey
	}
	if err != nil {
		return nil, Proof{}, err
	}
	asked.Ceremony.UserID = f.secret.Handle
	owner := holder{handle: f.secret.Handle, credentials: []webauthn.Credential{*f.secret.Credential}}
	if _, err := s.relyingParty.ValidateLogin(owner, asked.Ceremony, response); err != nil {
		return nil, Proof{}, notAccepted(err)
	}
	if err := accept(f); err != nil {
		return nil, Proof{}, err
	}
	return f, s.proofBy(f), s.spendChallenge(ctx, f, asked.Ceremony.Challenge, int64(response.Response.AuthenticatorData.Counter))
}

// spendChallenge also holds the passkey's counter to going up, unless it keeps none (WebAuthn §6.1.1).
func (s *Service) spendChallenge(ctx context.Context, f *Factor, challenge string, counter int64) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		err := s.limiter.SpendIn(ctx, tx, 1, challengeUses.For(challenge))
		if refusal.Is(err, refusal.TooManyRequests) {
			return refusal.New(refusal.InvalidRequest, "That answer from your passkey has been used. Try again.")
		}
		if err != nil {
			return err
		}
		ahead, err := tx.Count(ctx, `UPDATE second_factors SET counter = $2, used_at = $3 WHERE id = $1 AND (counter < $2 OR counter = 0)`, f.ID, counter, tx.Now())
		if err == nil && ahead == 0 {
			return errCopiedPasskey
		}
		return err
	})
}

func notAccepted(cause error) error {
	refused := refusal.New(refusal.InvalidRequest, "The passkey's answer could not be verified. Try again, or use another.")
	refused.Cause = fmt.Errorf("%.200q", cause.Error())
	return refused
}

func (s *Service) credentialDigest(id []byte) []byte { return s.keys.Digest("passkey", string(id)) }

func signUpPlace(flowID, username string) string { return "passkey sign-up/" + flowID + "/" + username }

func usePlace(flowID string, verification protocol.UserVerificationRequirement) string {
	return "passkey use/" + flowID + "/" + string(verification)
}
