package refusal

import "time"

// StepUp is what an app must put in its next authorization request to get past a refusal.
type StepUp struct {
	Message string
	// Identities must all have signed in, and an identity in one of Domains.
	Identities, Domains []string
	// Policies are ids.
	Policies []string
	// Scopes have requirements of their own, which asking for them brings into force.
	Scopes      []string
	MultiFactor bool
	// MaxAge is nil if a sign-in of any age will do.
	MaxAge *time.Duration
}
