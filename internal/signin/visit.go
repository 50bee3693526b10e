package signin

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
)

// clockSkew is how far a provider's clock may be from ours.
const clockSkew = 3 * time.Minute

var visitsPerNetwork = limit.Rule{What: "visits to identity providers from your network", Max: 3_000, Window: 10 * time.Minute}

// Visit is a trip to a provider's own sign-in page. It is stored as JSON.
type Visit struct {
	Intent Intent `json:"intent"`
	// AccountID is the account that was signed in when the visit began.
	AccountID string `json:"account_id,omitempty"`
	// MaxAge is the oldest sign-in at the provider that will do, if Limited. Zero demands a new one.
	MaxAge  time.Duration `json:"max_age,omitempty"`
	Limited bool          `json:"limited,omitempty"`

	LoginHint     string `json:"-"`
	SelectAccount bool   `json:"-"`
	// WantsMFA asks for a second factor, at a provider that will sign the person in even without.
	WantsMFA bool `json:"-"`
	// StepUp, if set, demands one, and refuses an answer without.
	StepUp *StepUp `json:"step_up,omitempty"`

	StartedAt time.Time `json:"started_at"`
	Saved     []byte    `json:"saved"`
}

// StepUp says whose sign-in needs a second factor, and who needs it.
type StepUp struct {
	IdentityID string `json:"identity_id"`
	AskedBy    string `json:"asked_by"`
}

// CanVouchForMFA reports whether a provider can be asked for the REFEDS MFA Profile. Only its answer shows whether it has it.
func (s *Service) CanVouchForMFA(ctx context.Context, provider *identity.Provider) (bool, error) {
	if !provider.Enabled || provider.FederationID == "" {
		return provider.Enabled && provider.Settings.OIDC != nil && provider.Settings.OIDC.Preset == "", nil
	}
	federation, err := s.directory.Provider(ctx, provider.FederationID)
	if err != nil {
		return false, err
	}
	allowed := federation.Settings.SAML.AuthnContexts
	return len(allowed) == 0 || slices.Contains(allowed, connector.MFAProfile), nil
}

// BeginVisit returns where to send the browser.
func (s *Service) BeginVisit(ctx context.Context, flow *Flow, provider *identity.Provider, visit Visit) (string, error) {
	request := connector.Request{
		Callback: s.issuer + CallbackPath + provider.CallbackSlug(), State: flow.ID + "." + keyring.NewSecret(),
		LoginHint: visit.LoginHint, SelectAccount: visit.SelectAccount, WantsMFA: visit.WantsMFA, NeedsMFA: visit.StepUp != nil,
		// Asking for some age, however long, obliges the provider to say when the
		// person signed in. A week-old session there must not pass for recent here.
		MaxAge: s.sessions.Lifetime(), AnyAge: !visit.Limited,
	}
	if visit.Limited {
		request.MaxAge, request.Reauthenticate = visit.MaxAge, visit.MaxAge == 0
	}
	location, saved, err := s.begin(ctx, provider, request)
	if err != nil {
		return "", explain(provider, err)
	}

	visit.StartedAt, visit.Saved = s.db.Now(), saved
	sealed, err := s.keys.Seal(visitPlace(flow.ID), visit)
	if err != nil {
		return "", err
	}
	return location, s.db.Write(ctx, func(tx *database.Tx) error {
		if err := s.limiter.SpendIn(ctx, tx, 1, visitsPerNetwork.For(limit.Network(ctx))); err != nil {
			return err
		}
		return tx.Exec(ctx, `INSERT INTO provider_visits (state_digest, flow_id, provider_id, sealed_state) VALUES ($1, $2, $3, $4)`,
			s.stateDigest(request.State), flow.ID, provider.ID, sealed)
	})
}

func (s *Service) begin(ctx context.Context, provider *identity.Provider, request connector.Request) (location string, saved []byte, err error) {
	if settings := provider.Settings.X509; settings != nil {
		return settings.URL + CertificatePath + provider.Slug + "?" + url.Values{"state": {request.State}}.Encode(), nil, nil
	}
	upstream, err := connectorAs[connector.Browser](ctx, s, provider)
	if err != nil {
		return "", nil, err
	}
	return upstream.Begin(ctx, request)
}

func (s *Service) stateDigest(state string) []byte { return s.keys.Digest("provider state", state) }

func visitPlace(flowID string) string { return "provider_visits/" + flowID }
