package authorize

import (
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// The device flow (RFC 8628).
const (
	// DevicePagePath is where a person types the code that a device shows.
	DevicePagePath = "/v2/web/device"
	DeviceLifetime = 15 * time.Minute
	PollInterval   = 5 * time.Second
)

// userCodeParameter marks the parameters that a flow keeps as a device's.
const userCodeParameter = "user_code"

// With 1,000 codes waiting, this gives one network a chance in 85,000 of finding any in a code's lifetime.
var codeGuesses = limit.Rule{What: "wrong device codes from your network", Max: 300, Window: DeviceLifetime}

// ErrUnknownUserCode is a code that no device is waiting on.
var ErrUnknownUserCode = refusal.New(refusal.InvalidRequest, "That code is wrong, has been used, or has expired. Check it, or start again on the device.")

// StartDevice keeps a device's request, and returns its two codes (§3.1).
func (a *Authorizer) StartDevice(ctx context.Context, client *registry.Client, parameters url.Values) (deviceCode, userCode string, err error) {
	if err := client.CheckGrantType(registry.GrantDevice); err != nil {
		return "", "", err
	}
	deviceCode, userCode = token.DevicePrefix+keyring.NewSecret(), keyring.NewTypedCode()
	parameters = fromOutside(parameters)
	for _, name := range []string{"redirect_uri", "state", "code_challenge"} {
		parameters.Del(name)
	}
	parameters.Set("client_id", client.ID)
	parameters.Set(userCodeParameter, userCode)
	r, err := a.Parse(ctx, parameters)
	if err != nil {
		return "", "", err
	}
	if r.Prompted(PromptNone) {
		return "", "", refusal.New(refusal.InvalidRequest, "A device's request is always shown to the user, so it cannot have prompt=none.")
	}
	digest := a.userDigest(userCode)
	return deviceCode, userCode, a.keep(ctx, r, digest, func(tx *database.Tx, sealed []byte) error {
		stored, err := tx.Count(ctx, `
			INSERT INTO device_requests (user_digest, code_digest, client_id, sealed_parameters, state, expires_at)
			VALUES ($1, $2, $3, $4, 'pending', $5) ON CONFLICT DO NOTHING`,
			digest, a.grants.DeviceDigest(deviceCode), client.ID, sealed, tx.Now().Add(DeviceLifetime))
		if err == nil && stored == 0 {
			return refusal.New(refusal.TemporarilyUnavailable, "By chance the code that was drawn is in use. Try again.")
		}
		return err
	})
}

// FindDevice returns the parameters of the request that waits on a typed code, within the limit on guessing (§5.1).
func (a *Authorizer) FindDevice(ctx context.Context, typed string) (parameters url.Values, err error) {
	guesses, digest := codeGuesses.For(limit.Network(ctx)), a.userDigest(typed)
	if err := a.limiter.Spend(ctx, 1, guesses); err != nil {
		return nil, err
	}
	var sealed []byte
	err = a.db.Get(ctx, `SELECT sealed_parameters FROM device_requests WHERE user_digest = $1 AND state = 'pending' AND expires_at > $2`,
		digest, a.db.Now()).Scan(&sealed)
	if errors.Is(err, database.ErrNotFound) {
		return nil, ErrUnknownUserCode
	}
	if err != nil {
		return nil, err
	}
	err = errors.Join(a.keys.Unseal(requestPlace(digest), sealed, &parameters), a.limiter.Refund(ctx, guesses))
	return parameters, err
}

func (a *Authorizer) approveDevice(ctx context.Context, tx *database.Tx, r *Request, browser *session.Browser, login grant.Login) error {
	var codeDigest []byte
	err := tx.Get(ctx, `
		UPDATE device_requests SET state = 'approved', approved_by = $2
		WHERE user_digest = $1 AND client_id = $3 AND state = 'pending' AND expires_at > $4 RETURNING code_digest`,
		a.userDigest(r.UserCode), browser.ID, r.Client.ID, tx.Now()).Scan(&codeDigest)
	if err == nil {
		return a.grants.ApproveDevice(ctx, tx, codeDigest, r.Client.ID, browser, login)
	}
	if !errors.Is(err, database.ErrNotFound) {
		return err
	}
	doubleClick, err := database.Exists(ctx, tx, `SELECT 1 FROM device_requests WHERE user_digest = $1 AND approved_by = $2`, a.userDigest(r.UserCode), browser.ID)
	if err == nil && !doubleClick {
		return ErrUnknownUserCode
	}
	return err
}

// DenyDevice ends a request, and reports false if it had been approved already.
func (a *Authorizer) DenyDevice(ctx context.Context, r *Request) (bool, error) {
	digest := a.userDigest(r.UserCode)
	if err := a.db.Exec(ctx, `UPDATE device_requests SET state = 'denied' WHERE user_digest = $1 AND state = 'pending'`, digest); err != nil {
		return false, err
	}
	approved, err := database.Exists(ctx, a.db, `SELECT 1 FROM device_requests WHERE user_digest = $1 AND state = 'approved'`, digest)
	return !approved, err
}

// Poll tells a device why it has no tokens yet (§3.5). It returns nil once the answer is grant.RedeemCode's to give.
func (a *Authorizer) Poll(ctx context.Context, clientID, deviceCode string) error {
	digest, now := a.grants.DeviceDigest(deviceCode), a.db.Now()
	var state string
	var polled, expires time.Time
	err := a.db.Get(ctx, `SELECT state, polled_at, expires_at FROM device_requests WHERE code_digest = $1 AND client_id = $2`, digest, clientID).
		Scan(&state, &polled, &expires)
	switch {
	case errors.Is(err, database.ErrNotFound) || state == "approved":
		return nil
	case err != nil:
		return err
	case state == "denied":
		return refusal.New(refusal.AccessDenied, "The user did not allow the request.")
	case !now.Before(expires):
		return refusal.New(refusal.ExpiredToken, "The code was not entered within %.0f minutes. Start again.", DeviceLifetime.Minutes())
	// Requests that leave on time do not all arrive on time.
	case now.Sub(polled) < PollInterval-time.Second:
		return refusal.New(refusal.SlowDown, "Wait %.0f seconds between requests.", PollInterval.Seconds())
	}
	if err := a.db.Exec(ctx, `UPDATE device_requests SET polled_at = $2 WHERE code_digest = $1`, digest, now); err != nil {
		return err
	}
	return refusal.New(refusal.AuthorizationPending, "The user has yet to answer.")
}

func (a *Authorizer) userDigest(code string) []byte {
	return a.keys.Digest("user code", keyring.CleanTypedCode(code))
}
