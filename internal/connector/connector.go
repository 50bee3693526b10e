// Package connector is the boundary between Lanyard and an identity provider.
//
// A connector proves who someone is at one provider. Namespaces, accounts,
// linking and consent stay with the broker, so no connector can get them wrong.
package connector

import (
	"context"
	"crypto/x509"
	"errors"
	"net/url"
	"time"
)

// A Connector also implements at least one of Browser, Password and Certificate.
type Connector interface {
	// Check reaches the provider and reports why a sign-in could not work.
	Check(ctx context.Context) error
}

// Browser is a provider that the person visits.
type Browser interface {
	Connector
	// Begin returns where to send the browser, and private state for Finish.
	Begin(ctx context.Context, request Request) (location string, saved []byte, err error)
	// Finish verifies the provider's answer and reports whom it vouches for.
	Finish(ctx context.Context, answer url.Values, saved []byte) (Assertion, error)
}

// Password is a provider whose credentials are typed into Lanyard's own form.
type Password interface {
	Connector
	// Verify returns ErrWrongCredentials for an unknown name or a wrong password.
	Verify(ctx context.Context, username, password string) (Assertion, error)
}

// Certificate is a provider whose word is a client certificate.
type Certificate interface {
	Connector
	// VerifyChain takes the chain, leaf first, whose key the browser has just proved it holds.
	VerifyChain(ctx context.Context, chain []*x509.Certificate) (Assertion, error)
}

// Request is what the broker asks of a browser sign-in.
type Request struct {
	// Callback is where the provider must send the browser back.
	Callback string
	// State must come back unchanged, in the answer's "state".
	State     string
	LoginHint string
	// Reauthenticate asks the provider not to rely on its own session.
	Reauthenticate bool
	// MaxAge, if positive, is the oldest provider session that will do.
	MaxAge time.Duration
	// AnyAge says that MaxAge is there only to make the provider report AuthTime.
	AnyAge bool
	// SelectAccount asks the provider to let the person choose who they are.
	SelectAccount bool
	// WantsMFA asks for MFAProfile where the provider will sign the person in even
	// without. NeedsMFA asks for it even if the provider will then refuse.
	WantsMFA, NeedsMFA bool
}

// MFAProfile is the authentication context of the REFEDS MFA Profile.
const MFAProfile = "https://refeds.org/profile/mfa"

// Subject is a provider's stable, exact identifier for a person. Only subjects
// of one kind are ever compared.
type Subject struct {
	Kind  string
	Value string
}

// Assertion is what a provider vouches for.
type Assertion struct {
	// Subjects has at least one entry, the most trustworthy first.
	Subjects []Subject
	// Username is as the provider spells it, with or without a domain.
	Username string
	// UsernameIsSubject says that usernames differing only in case are
	// different people, rather than one name given to someone new.
	UsernameIsSubject bool

	Name          string
	Email         string
	EmailVerified bool
	Organization  string

	// AuthTime is when the person proved themselves; zero if the provider does not say.
	AuthTime time.Time
	ACR      string
	AMR      []string
	// Assurance and Affiliations are eduPersonAssurance and eduPersonScopedAffiliation
	// as they came. The broker holds an affiliation to the provider's domains.
	Assurance, Affiliations []string

	// Notes say what was passed over on the way, and why, for the log. They
	// hold no credential, display name or contact address.
	Notes []string
}

// ErrWrongCredentials does not say which of the two was wrong.
var ErrWrongCredentials = errors.New("wrong username or password")

// Failure is a sign-in that failed at the provider. Reason is a sentence for
// the person; Cause goes to the log. Neither may hold a credential.
type Failure struct {
	Reason string
	// Unreachable says that trying again later may work.
	Unreachable bool
	Cause       error
}

func (f *Failure) Error() string {
	if f.Cause == nil {
		return f.Reason
	}
	return f.Reason + " (" + f.Cause.Error() + ")"
}

func (f *Failure) Unwrap() error { return f.Cause }
