package grant

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/google/uuid"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// CodeLifetime leaves time to carry a code from a browser to a terminal.
const CodeLifetime = 10 * time.Minute

// replayWindow is how long an expired code is kept, in case it is replayed.
const replayWindow = 24 * time.Hour

var (
	errUnknownCode  = refusal.New(refusal.InvalidGrant, "The code is not known, or belongs to another client.")
	errExpiredCode  = refusal.New(refusal.InvalidGrant, "The code has expired. Codes last %.0f minutes.", CodeLifetime.Minutes())
	errReplayedCode = refusal.New(refusal.InvalidGrant, "The code has already been used, so the tokens issued for it have been revoked.")

	verifierPattern = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)
)

// IssueCode returns an authorization code for a login in a browser.
func (i *Issuer) IssueCode(ctx context.Context, tx *database.Tx, clientID string, browser *session.Browser, login Login) (string, error) {
	sessionID, err := i.sessions.Share(ctx, tx, browser, clientID)
	if err != nil {
		return "", err
	}
	if at := slices.IndexFunc(login.Allowed, func(a consent.Allowed) bool { return a.Scope == registry.OpenID }); at >= 0 {
		if err := session.NoteSubject(ctx, tx, sessionID, login.Allowed[at].IdentityID); err != nil {
			return "", err
		}
	}
	code := token.CodePrefix + keyring.NewSecret()
	return code, i.storeCode(ctx, tx, i.codeDigest(code), clientID, sessionID, browser, login)
}

// DeviceDigest is what is kept of a device code.
func (i *Issuer) DeviceDigest(code string) []byte { return i.keys.Digest("device code", code) }

// ApproveDevice makes a device code redeemable. Each device has a session of its
// own, so that one does not gain by a later sign-in that was meant for another.
func (i *Issuer) ApproveDevice(ctx context.Context, tx *database.Tx, digest []byte, clientID string, browser *session.Browser, login Login) error {
	sessionID, err := i.sessions.CopyForDevice(ctx, tx, browser, clientID)
	if err != nil {
		return err
	}
	return i.storeCode(ctx, tx, digest, clientID, sessionID, browser, login)
}

func (i *Issuer) storeCode(ctx context.Context, tx *database.Tx, digest []byte, clientID, sessionID string, browser *session.Browser, login Login) error {
	login.signedIn(browser.AccountID, browser.Authentications)
	loginID := uuid.NewString()
	sealed, err := i.keys.Seal(codePlace(loginID), login)
	if err != nil {
		return err
	}
	return tx.Exec(ctx, `
		INSERT INTO codes (digest, login_id, client_id, session_id, sealed_login, expires_at) VALUES ($1, $2, $3, $4, $5, $6)`,
		digest, loginID, clientID, sessionID, sealed, tx.Now().Add(CodeLifetime))
}

// storedCode is a row of the codes table.
type storedCode struct {
	Login
	digest                       []byte
	loginID, clientID, sessionID string
	redeemed                     bool
	expiresAt                    time.Time
}

func (i *Issuer) findCode(ctx context.Context, digest []byte) (*storedCode, error) {
	c := storedCode{digest: digest}
	var sealed []byte
	err := i.db.Get(ctx, `SELECT login_id, client_id, session_id, sealed_login, redeemed, expires_at FROM codes WHERE digest = $1`, c.digest).
		Scan(&c.loginID, &c.clientID, &c.sessionID, &sealed, &c.redeemed, &c.expiresAt)
	if errors.Is(err, database.ErrNotFound) {
		return nil, errUnknownCode
	}
	if err != nil {
		return nil, err
	}
	return &c, i.keys.Unseal(codePlace(c.loginID), sealed, &c.Login)
}

// PendingCode returns the id of the client that an unused code is for, and the
// browser's account that it was issued to.
func (i *Issuer) PendingCode(ctx context.Context, code string) (clientID, accountID string, err error) {
	c, err := i.findCode(ctx, i.codeDigest(code))
	if err != nil {
		return "", "", err
	}
	if c.redeemed || !i.db.Now().Before(c.expiresAt) {
		return "", "", errExpiredCode
	}
	return c.clientID, c.AccountID, nil
}

// Redemption is a token request with an authorization code.
type Redemption struct {
	Code, RedirectURI, Verifier string
	// AllConsented also asks for everything else the client has been allowed.
	AllConsented bool
	// ByDevice is set if Code is a device code.
	ByDevice bool
}

// RedeemCode trades a code for tokens (RFC 6749 §4.1.3). A second use ends all
// that came of the first; but only a caller who passes every other check can
// cause that, or anyone who saw the code could cut its owner off.
func (i *Issuer) RedeemCode(ctx context.Context, to Recipient, r Redemption) ([]Issued, *Login, error) {
	digest := i.codeDigest(r.Code)
	if r.ByDevice {
		digest = i.DeviceDigest(r.Code)
	}
	c, err := i.findCode(ctx, digest)
	if err != nil {
		return nil, nil, err
	}
	if err := c.checkRequest(to, r); err != nil {
		return nil, nil, err
	}
	if !c.redeemed {
		if err := i.checkStillHolds(ctx, c); err != nil {
			return nil, nil, err
		}
	}
	allowed := c.Allowed
	// A program posing as the client gets what the person was shown, and no more.
	if r.AllConsented && !c.Unverified {
		if allowed, err = i.withAllConsented(ctx, c); err != nil {
			return nil, nil, err
		}
	}

	if to.Targets == nil && len(c.Targets) > 0 {
		to.Targets = c.Targets[:1]
	}
	// A wrong target must not cost the code.
	if c.topServerID, err = findTarget(ctx, i, to, allowed, serverOfAllowed); err != nil {
		return nil, nil, err
	}
	var minted []Minted
	err = i.db.Write(ctx, func(tx *database.Tx) (err error) {
		if err := registry.NoteLogin(ctx, tx, to.Client); err != nil {
			return err
		}
		minted, err = i.spendCode(ctx, tx, c, allowed)
		return err
	})
	if err != nil || minted == nil {
		return nil, nil, cmp.Or[error](WithdrawnIfGone(err), errReplayedCode)
	}
	issued, err := i.Deliver(ctx, to, minted)
	return issued, &c.Login, err
}

func (c *storedCode) checkRequest(to Recipient, r Redemption) error {
	switch {
	case c.clientID != to.ID:
		return errUnknownCode
	case c.Thumbprint != "" && c.Thumbprint != to.Thumbprint:
		return refusal.New(refusal.InvalidGrant, "This code needs a DPoP proof by the key in the authorization request's dpop_jkt.")
	case r.RedirectURI != c.RedirectURI && (r.RedirectURI != "" || !c.RedirectImplied):
		return refusal.New(refusal.InvalidGrant, "The redirect_uri must be the same as in the authorization request.")
	case c.CodeChallenge == "" && r.Verifier != "":
		// Accepting it would let an attacker strip the challenge (RFC 9700 §2.1.1).
		return refusal.New(refusal.InvalidGrant, "A code_verifier was sent, but the authorization request had no code_challenge.")
	case c.CodeChallenge == "":
		return nil
	case !verifierPattern.MatchString(r.Verifier):
		return refusal.New(refusal.InvalidGrant, "This code needs a code_verifier of 43 to 128 letters, digits and -._~ characters.")
	case subtle.ConstantTimeCompare([]byte(oauth2.S256ChallengeFromVerifier(r.Verifier)), []byte(c.CodeChallenge)) != 1:
		return refusal.New(refusal.InvalidGrant, "The code_verifier does not match the code_challenge.")
	}
	return nil
}

func (i *Issuer) checkStillHolds(ctx context.Context, c *storedCode) error {
	if !i.db.Now().Before(c.expiresAt) {
		return errExpiredCode
	}
	// Foreign keys would miss an identity that was unlinked, and then linked again.
	current, err := i.sessions.Authentications(ctx, c.sessionID)
	if err == nil && slices.ContainsFunc(c.SignedIn, func(id string) bool { return !current.Has(id) }) {
		return errWithdrawn
	}
	return err
}

// spendCode returns no tokens for a replay, whose revocation must still commit.
func (i *Issuer) spendCode(ctx context.Context, tx *database.Tx, c *storedCode, allowed []consent.Allowed) ([]Minted, error) {
	first, err := tx.Count(ctx, `UPDATE codes SET redeemed = TRUE WHERE digest = $1 AND NOT redeemed`, c.digest)
	if err != nil {
		return nil, err
	}
	if first == 0 {
		return nil, endDownstream(ctx, tx, audit.Event{Action: audit.CodeReplayed, AccountID: c.AccountID, ClientID: c.clientID},
			`login_id = $1`, c.loginID)
	}

	return i.issueLogin(ctx, tx, &c.Login, allowed, c.loginID, c.clientID, c.sessionID)
}

func (i *Issuer) withAllConsented(ctx context.Context, c *storedCode) ([]consent.Allowed, error) {
	forest, err := i.consents.Forest(ctx, c.AccountID)
	if err != nil {
		return nil, err
	}
	account, err := i.directory.Account(ctx, c.AccountID)
	if errors.Is(err, database.ErrNotFound) {
		return nil, errWithdrawn
	}
	if err != nil {
		return nil, err
	}
	others, err := i.consents.Usable(ctx, account, forest.Roots(c.clientID))
	return slices.Concat(c.Allowed, others), err
}

func (i *Issuer) codeDigest(code string) []byte { return i.keys.Digest("authorization code", code) }

func codePlace(loginID string) string { return "codes/" + loginID }
