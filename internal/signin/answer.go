package signin

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// ErrUnknownVisit is a provider's answer that has been used, or was never asked for.
var ErrUnknownVisit = errors.New("no such visit to a provider")

// Verifying is dear, and anyone can ask for it. This ties it to the limit on visits.
var answersPerVisit = limit.Rule{What: "answers to one sign-in", Max: 5, Window: progressLifetime}

// StateOf returns the state that a provider's answer carries back.
func StateOf(answer url.Values) string { return cmp.Or(answer.Get("state"), answer.Get("RelayState")) }

// FlowOfAnswer returns the id of the flow that a provider's answer claims to belong to.
func FlowOfAnswer(answer url.Values) string {
	id, _, _ := strings.Cut(StateOf(answer), ".")
	return id
}

// outcome is what came of an answer that arrived without cookies. It is stored as JSON.
type outcome struct {
	Assertion connector.Assertion `json:"assertion"`
	// The rest is set for a refusal.
	Code        refusal.Code `json:"code,omitempty"`
	Description string       `json:"description,omitempty"`
	Cause       string       `json:"cause,omitempty"`
}

// storedVisit is a row of provider_visits.
type storedVisit struct {
	Visit
	provider      *identity.Provider
	receiptDigest []byte
	outcome       outcome
}

const visitColumns = `flow_id, provider_id, sealed_state, receipt_digest, sealed_outcome`

// readVisit refuses an answer that came to another provider's address, which
// stops one provider from answering for another (RFC 9700 §4.4).
func (s *Service) readVisit(ctx context.Context, slug string, scan func(into ...any) error) (*storedVisit, error) {
	var v storedVisit
	var flowID, providerID string
	var sealedVisit, sealedOutcome []byte
	err := scan(&flowID, &providerID, &sealedVisit, &v.receiptDigest, &sealedOutcome)
	if err == nil {
		v.provider, err = s.directory.Provider(ctx, providerID)
	}
	switch {
	case errors.Is(err, database.ErrNotFound) || err == nil && (v.provider.CallbackSlug() != slug || !v.provider.Enabled):
		return nil, ErrUnknownVisit
	case err != nil:
		return nil, err
	}
	return &v, errors.Join(s.keys.Unseal(visitPlace(flowID), sealedVisit, &v.Visit), s.keys.Unseal(outcomePlace(flowID), sealedOutcome, &v.outcome))
}

// TakePosted verifies an answer that another site's form has posted, and returns where to send the browser.
func (s *Service) TakePosted(ctx context.Context, slug string, answer url.Values) (string, error) {
	return s.take(ctx, slug, answer, func(v *storedVisit) (connector.Assertion, error) { return s.verifyAnswer(ctx, v, answer) })
}

// take handles an answer that arrives without our cookies, and so from an unknown
// browser. Its outcome waits under a new receipt, which only that browser is
// given. Collecting it takes both the receipt and the cookie of the flow, so
// nobody can begin a sign-in and have a victim's browser answer it.
func (s *Service) take(ctx context.Context, slug string, answer url.Values, verify func(*storedVisit) (connector.Assertion, error)) (string, error) {
	state := StateOf(answer)
	visit, err := s.readVisit(ctx, slug,
		s.db.Get(ctx, `SELECT `+visitColumns+` FROM provider_visits WHERE state_digest = $1`, s.stateDigest(state)).Scan)
	if err != nil {
		return "", err
	}
	if err := s.limiter.Spend(ctx, 1, answersPerVisit.For(state)); err != nil {
		return "", err
	}
	var result outcome
	result.Assertion, err = verify(visit)
	if refused := refusal.As(explain(visit.provider, err)); refused != nil {
		if result = (outcome{Code: refused.Code, Description: refused.Description}); refused.Cause != nil {
			result.Cause = refused.Cause.Error()
		}
	} else if err != nil {
		return "", err
	}

	sealed, err := s.keys.Seal(outcomePlace(FlowOfAnswer(answer)), result)
	if err != nil {
		return "", err
	}
	receipt := keyring.NewSecret()
	return s.issuer + CallbackPath + slug + "?" + url.Values{"state": {state}, "receipt": {receipt}}.Encode(),
		s.db.Exec(ctx, `UPDATE provider_visits SET receipt_digest = $2, sealed_outcome = $3 WHERE state_digest = $1`,
			s.stateDigest(state), s.receiptDigest(receipt), sealed)
}

// Return is a browser back from a visit.
type Return struct {
	Visit
	Provider  *identity.Provider
	Assertion connector.Assertion
}

// FinishVisit verifies a provider's answer, once. The flow must be this
// browser's, or anyone could be lured into finishing a stranger's sign-in.
func (s *Service) FinishVisit(ctx context.Context, flow *Flow, slug string, answer url.Values) (Return, error) {
	visit, err := s.readVisit(ctx, slug, func(into ...any) error {
		return s.db.Write(ctx, func(tx *database.Tx) error {
			return tx.Get(ctx, `DELETE FROM provider_visits WHERE state_digest = $1 AND flow_id = $2 RETURNING `+visitColumns,
				s.stateDigest(StateOf(answer)), flow.ID).Scan(into...)
		})
	})
	if err != nil {
		return Return{}, err
	}
	back := Return{Visit: visit.Visit, Provider: visit.provider}
	switch kind := visit.provider.Type; {
	case answer.Has("receipt") || kind == config.TypeSAML || kind == config.TypeX509:
		back.Assertion, err = s.collect(visit, answer.Get("receipt"))
	default:
		back.Assertion, err = s.verifyAnswer(ctx, visit, answer)
	}
	signedInAt := back.Assertion.AuthTime
	if err == nil && visit.Limited && !signedInAt.IsZero() && signedInAt.Before(visit.StartedAt.Add(-visit.MaxAge-clockSkew)) {
		err = refusal.New(refusal.ProviderFailed,
			"This step needs a new sign-in, but %s answered from an earlier one. Sign out there, and try again.", visit.provider.Name)
	}
	// A provider may pass over what it was asked, and anyone can edit the request on its way there.
	if err == nil && visit.StepUp != nil && back.Assertion.ACR != connector.MFAProfile {
		err = refusal.New(refusal.ProviderFailed, "%s signed you in, but did not confirm a second factor (REFEDS MFA).", visit.provider.Name)
	}
	return back, s.noteFailure(ctx, visit.provider, "", "the provider refused, or its answer was not accepted", explain(visit.provider, err))
}

func (s *Service) collect(visit *storedVisit, receipt string) (connector.Assertion, error) {
	result := visit.outcome
	switch {
	case !hmac.Equal(visit.receiptDigest, s.receiptDigest(receipt)):
		return connector.Assertion{}, ErrUnknownVisit
	case result.Code == "":
		return result.Assertion, nil
	}
	refused := &refusal.Error{Code: result.Code, Description: result.Description}
	if result.Cause != "" {
		refused.Cause = errors.New(result.Cause)
	}
	return connector.Assertion{}, refused
}

func (s *Service) verifyAnswer(ctx context.Context, visit *storedVisit, answer url.Values) (connector.Assertion, error) {
	upstream, err := connectorAs[connector.Browser](ctx, s, visit.provider)
	if err != nil {
		return connector.Assertion{}, err
	}
	return upstream.Finish(ctx, answer, visit.Saved)
}

func (s *Service) receiptDigest(receipt string) []byte {
	return s.keys.Digest("visit receipt", receipt)
}

func outcomePlace(flowID string) string { return "provider_visits/outcome/" + flowID }
