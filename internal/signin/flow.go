package signin

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"errors"
	"net/url"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const (
	// progressLifetime is how long a flow's sign-ins and choices count for.
	progressLifetime = time.Hour
	// flowLifetime is how long its goal is kept, so that a tab restored after a
	// weekend can start again.
	flowLifetime = 4 * 24 * time.Hour
)

// A class of 300 behind one address has room for ten tries each.
var flowsPerNetwork = limit.Rule{What: "sign-ins started from your network", Max: 3_000, Window: 10 * time.Minute}

// ErrUnknownFlow is a flow that is too old even to start again.
var ErrUnknownFlow = refusal.New(refusal.NotFound, "This page has been open for too long. Go back to the app you came from, and sign in again.")

// Goal is what a flow is for: an app's request, or one of our own pages.
type Goal struct {
	Authorize url.Values `json:"authorize,omitempty"`
	// Return is a path here, made by our own code.
	Return string `json:"return,omitempty"`
	// Recent asks that the page be reached with a recent sign-in.
	Recent bool `json:"recent,omitempty"`
	// Identities, if there are any, asks that it be reached with a new sign-in by one of them.
	Identities []string `json:"identities,omitempty"`
	// Operator, if set, is the operator's identity whose sign-in must have a second factor.
	Operator string `json:"operator,omitempty"`
}

// Flow is one tab's way to a goal. It is in the database and named in each
// page's address, so that tabs do not disturb each other and any node can carry on.
type Flow struct {
	ID   string `json:"-"`
	Goal Goal   `json:"goal"`
	// Device is the digest of the cookie of the only browser that may use the flow.
	Device    []byte    `json:"device"`
	StartedAt time.Time `json:"started_at"`

	// SignedIn is the identity that has signed in during the flow.
	SignedIn string `json:"signed_in,omitempty"`
	// Earlier are those that did so before it.
	Earlier []string `json:"earlier,omitempty"`
	// SelectedAccount is the account that the person chose to carry on as.
	SelectedAccount string `json:"selected_account,omitempty"`
	// Newcomer has signed in, has no account, and has yet to create or join one.
	Newcomer *session.Authentication `json:"newcomer,omitempty"`
	// Held is a sign-in that counts for nothing until the account's second factor is shown.
	Held *Held `json:"held,omitempty"`
	// Mailed is the code that the person has been sent, and has yet to type.
	Mailed *Mailed `json:"mailed,omitempty"`
	// Merge is waiting for the person to confirm it.
	Merge *Merge `json:"merge,omitempty"`
	// PasswordStamps are, by identity, those that local identities had when they signed in.
	PasswordStamps map[string][]byte `json:"password_stamps,omitempty"`
}

// Merge is the joining of another account to the one that began the link.
type Merge struct {
	IntoID string                 `json:"into_id"`
	FromID string                 `json:"from_id"`
	SignIn session.Authentication `json:"sign_in"`
}

// Start stores a new flow for the browser with this device cookie.
func (s *Service) Start(ctx context.Context, device string, goal Goal) (*Flow, error) {
	flow := &Flow{ID: rand.Text(), Goal: goal, Device: s.deviceDigest(device), StartedAt: s.db.Now()}
	sealed, err := s.keys.Seal(flowPlace(flow.ID), flow)
	if err != nil {
		return nil, err
	}
	return flow, s.db.Write(ctx, func(tx *database.Tx) error {
		if err := s.limiter.SpendIn(ctx, tx, 1, flowsPerNetwork.For(limit.Network(ctx))); err != nil {
			return err
		}
		return tx.Exec(ctx, `INSERT INTO flows (id, sealed_state, expires_at) VALUES ($1, $2, $3)`, flow.ID, sealed, tx.Now().Add(flowLifetime))
	})
}

// Resume returns a flow. If it is stale, or another browser's, current is false
// and only its goal is returned: that much anyone could have asked for.
func (s *Service) Resume(ctx context.Context, device, id string) (flow *Flow, current bool, err error) {
	var sealed []byte
	err = s.db.Get(ctx, `SELECT sealed_state FROM flows WHERE id = $1 AND expires_at > $2`, id, s.db.Now()).Scan(&sealed)
	if errors.Is(err, database.ErrNotFound) {
		return nil, false, ErrUnknownFlow
	}
	if err != nil {
		return nil, false, err
	}
	flow = &Flow{ID: id}
	if err := s.keys.Unseal(flowPlace(id), sealed, flow); err != nil {
		return nil, false, err
	}
	if device == "" || !hmac.Equal(flow.Device, s.deviceDigest(device)) || s.db.Now().Sub(flow.StartedAt) > progressLifetime {
		return &Flow{Goal: flow.Goal}, false, nil
	}
	return flow, true, nil
}

// Save stores a flow's progress.
func (s *Service) Save(ctx context.Context, flow *Flow) error {
	sealed, err := s.keys.Seal(flowPlace(flow.ID), flow)
	if err != nil {
		return err
	}
	return s.db.Exec(ctx, `UPDATE flows SET sealed_state = $2 WHERE id = $1`, flow.ID, sealed)
}

func (s *Service) deviceDigest(device string) []byte { return s.keys.Digest("device cookie", device) }

func flowPlace(id string) string { return "flows/" + id }
