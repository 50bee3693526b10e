package edge

import "github.com/lanyard-auth/lanyard/internal/refusal"

// StepUpView is the authorization_parameters that Globus clients copy into their next request.
type StepUpView struct {
	Message     string   `json:"session_message,omitempty"`
	Identities  []string `json:"session_required_identities,omitempty"`
	Domains     []string `json:"session_required_single_domain,omitempty"`
	Policies    []string `json:"session_required_policies,omitempty"`
	MultiFactor bool     `json:"session_required_mfa,omitempty"`
	Scopes      []string `json:"required_scopes,omitempty"`
	Prompt      string   `json:"prompt,omitempty"`
	MaxAge      *int64   `json:"max_age,omitempty"`
}

// ViewStepUp returns nil for nil: Globus clients take even an empty one for a call to sign in.
func ViewStepUp(s *refusal.StepUp) *StepUpView {
	if s == nil {
		return nil
	}
	view := &StepUpView{Message: s.Message, Identities: s.Identities, Domains: s.Domains, Policies: s.Policies, MultiFactor: s.MultiFactor, Scopes: s.Scopes}
	if s.MaxAge != nil {
		// Globus clients pass on prompt, and not max_age.
		view.Prompt, view.MaxAge = "login", new(int64(s.MaxAge.Seconds()))
	}
	return view
}
