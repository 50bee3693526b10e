package resourceserver

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

// MFAProfile is the ACR of a sign-in with more than one factor (REFEDS MFA).
const MFAProfile = "https://refeds.org/profile/mfa"

// As many as Lanyard takes in one parameter.
const maxListed = 20

// An Assurance says how the person must have signed in. Having an identity
// linked is not enough for any of it. The zero value asks for nothing.
type Assurance struct {
	// Identities are ids, and each must have signed in.
	Identities []string
	// Domains asks for a sign-in by an identity in any one of them. "*.example.edu" stands for its subdomains.
	Domains []string
	// MFA and MaxAge apply to the sign-ins that Identities and Domains ask for.
	// With neither of those, they ask for one such sign-in by any identity.
	MFA    bool
	MaxAge time.Duration
	// Policies are the ids of authentication policies, which Lanyard judges. Each must be met.
	Policies []string
	// Message tells the person why they are asked to sign in.
	Message string
}

var errNotAPerson = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "This needs a person's sign-in, and the token is a client's own."}

// Check returns a [*StepUpError] unless the caller has signed in as the
// assurance asks. It is for what depends on the thing asked for; otherwise use
// [Server.RequireAssurance]. Only Policies cost a call to Lanyard.
func (c *Caller) Check(ctx context.Context, assurance Assurance) error {
	if c == nil || c.server == nil && len(assurance.Policies) > 0 {
		return errNotAdmitted
	}
	assurance, err := assurance.normal()
	if err != nil {
		return err
	}
	var evaluations map[string]evaluation
	if len(assurance.Policies) > 0 {
		reply, err := c.server.introspect(ctx, *c.token, assurance.Policies)
		if err == nil {
			err = reply.admit(c.server.name, c.arrival, []string{c.admittedScope})
		}
		if err != nil {
			return err
		}
		evaluations = reply.Evaluations
	}
	return c.judge(assurance, evaluations)
}

func (c *Caller) judge(assurance Assurance, evaluations map[string]evaluation) error {
	met := c.signedInAs(assurance)
	for _, id := range assurance.Policies {
		met = met && evaluations[id].Met
	}
	switch {
	case met:
		return nil
	case domainOf(c.Username) == globus.ClientDomain:
		return errNotAPerson
	}
	// All of it is asked for, as the next sign-in may be in a browser that has seen none of the others.
	return &StepUpError{Assurance: assurance.clone(), arrival: c.arrival}
}

func (c *Caller) signedInAs(a Assurance) bool {
	var ids, domains []string
	for _, identity := range c.Identities {
		signIn, ok := c.Session.Authentications[identity.ID]
		if ok && (!a.MFA || signIn.ACR == MFAProfile) && (a.MaxAge == 0 || time.Since(signIn.Time) <= a.MaxAge) {
			ids, domains = append(ids, identity.ID), append(domains, domainOf(identity.Username))
		}
	}
	for _, id := range a.Identities {
		if !slices.Contains(ids, id) {
			return false
		}
	}
	if len(a.Domains) > 0 {
		return slices.ContainsFunc(a.Domains, func(pattern string) bool {
			suffix, wild := strings.CutPrefix(pattern, "*")
			return slices.ContainsFunc(domains, func(domain string) bool { return domain == pattern || wild && strings.HasSuffix(domain, suffix) })
		})
	}
	return len(ids) > 0 || !a.MFA && a.MaxAge == 0
}

func domainOf(username string) string {
	at := strings.LastIndex(username, "@")
	if at < 0 {
		return ""
	}
	return lowerASCII(username[at+1:])
}

func (a Assurance) clone() Assurance {
	a.Identities, a.Domains, a.Policies = slices.Clone(a.Identities), slices.Clone(a.Domains), slices.Clone(a.Policies)
	return a
}

// normal returns a copy in Lanyard's spelling, and refuses what nobody could meet.
func (a Assurance) normal() (Assurance, error) {
	a = a.clone()
	if a.MaxAge != 0 && a.MaxAge < time.Second {
		return a, fmt.Errorf("resourceserver: MaxAge is %v, and must be a second or more", a.MaxAge)
	}
	for _, list := range [][]string{a.Identities, a.Domains, a.Policies} {
		if len(list) > maxListed {
			return a, fmt.Errorf("resourceserver: a sign-in can be asked for at most %d identities, domains or policies", maxListed)
		}
		for i, entry := range list {
			if name := strings.TrimPrefix(entry, "*."); name == "" || strings.ContainsAny(name, " ,@*") || strings.ContainsFunc(entry, forbiddenInScopes) {
				return a, fmt.Errorf("resourceserver: %q is not a single id or domain", entry)
			}
			list[i] = lowerASCII(entry)
		}
	}
	return a, nil
}
