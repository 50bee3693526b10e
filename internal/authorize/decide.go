package authorize

import (
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// ErrChanged is an approval that lost a race with a withdrawal, an unlinking or
// a sign-out. Deciding again gives the right answer.
var ErrChanged = errors.New("the account changed during the approval")

// Authorizer answers authorization requests.
type Authorizer struct {
	issuer   string
	db       *database.DB
	keys     *keyring.Keyring
	limiter  *limit.Limiter
	registry *registry.Registry
	consents *consent.Ledger
	policies *policy.Store
	grants   *grant.Issuer
}

// New returns an Authorizer.
func New(issuer string, db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, clients *registry.Registry, consents *consent.Ledger,
	policies *policy.Store, grants *grant.Issuer,
) *Authorizer {
	return &Authorizer{issuer: issuer, db: db, keys: keys, limiter: limiter, registry: clients, consents: consents, policies: policies, grants: grants}
}

// Step is what must happen next.
type Step int

// The steps, in the order that they come.
const (
	SignIn Step = iota
	SelectAccount
	LinkIdentity
	StepUp
	AskConsent
	Approve
)

// Person is who is at the browser, and what they have done for this request.
type Person struct {
	// Session and Account are nil if nobody is signed in.
	Session *session.Browser
	Account *identity.Account
	// JustSignedIn is set if they signed in for this very request.
	JustSignedIn bool
	// SignedInAs lists the identities that they did so with, since the request Began.
	SignedInAs []string
	Began      time.Time
	// Selected is set if they chose to carry on as the account already signed in.
	Selected bool
	// Choices maps a client's id to the identity that they chose to show it.
	Choices map[string]string
}

// Decide returns the next step, and from LinkIdentity on, the plan. Under
// prompt=none any step but Approve is a refusal instead.
func (a *Authorizer) Decide(ctx context.Context, r *Request, person Person) (Step, *consent.Plan, error) {
	silent := r.Prompted(PromptNone)
	someoneElse := person.Account != nil && r.HintedSubject != "" && person.Account.Identity(r.HintedSubject) == nil
	if someoneElse && (silent || person.JustSignedIn) {
		return 0, nil, refusal.New(refusal.LoginRequired, "The user who is signed in is not the one in id_token_hint.")
	}
	if someoneElse || a.needsSignIn(r, person) {
		if silent {
			return 0, nil, refusal.New(refusal.LoginRequired, "The user must sign in, which prompt=none does not allow.")
		}
		return SignIn, nil, nil
	}
	if r.Prompted(PromptSelectAccount) && !person.JustSignedIn && !person.Selected {
		return SelectAccount, nil, nil
	}

	short := a.Shortfall(r, person)
	if short != nil && short.IdentityID != "" && len(short.Candidates) == 0 && !silent {
		if !person.JustSignedIn {
			return SignIn, nil, nil
		}
		return 0, nil, refusal.New(refusal.UnmetAuthentication, "The account that signed in does not have the identity %s.", short.IdentityID)
	}
	if short == nil {
		if err := a.grants.CheckGroups(ctx, policy.Subject{Account: person.Account, SignIns: person.Session.Authentications}, r.Paths); err != nil {
			return 0, nil, err
		}
	}
	plan, err := a.consents.Plan(ctx, consent.Request{
		App: r.Client, Account: person.Account, Needs: r.Needs, Paths: r.Paths, Offline: r.Offline, Choices: person.Choices,
	})
	switch {
	case err != nil:
		return 0, nil, err
	case plan.Unmet() != nil && silent:
		return 0, nil, refusal.New(refusal.InteractionRequired, "The user must link another identity, which prompt=none does not allow.")
	case plan.Unmet() != nil:
		return LinkIdentity, plan, nil
	case short != nil && silent:
		return 0, nil, refusal.New(refusal.LoginRequired, "The user must sign in again, or with another identity, which prompt=none does not allow.")
	case short != nil:
		return StepUp, plan, nil
	case silent && (r.Unverified || !plan.Sufficient() || len(plan.Allowed()) == 0):
		return 0, nil, refusal.New(refusal.ConsentRequired, "The user must give consent, which prompt=none does not allow.")
	case !silent && (r.Unverified || r.Prompted(PromptConsent) || !plan.Settled()):
		return AskConsent, plan, nil
	}
	return Approve, plan, nil
}

func (a *Authorizer) needsSignIn(r *Request, person Person) bool {
	if person.Session == nil {
		return true
	}
	maxAge, limited := r.Freshness()
	return limited && !person.JustSignedIn && (maxAge == 0 || a.db.Now().Sub(person.Session.AuthenticatedAt()) > maxAge)
}

// Freshness returns how old a sign-in may be, if the request limits that. Zero demands a new one.
func (r *Request) Freshness() (maxAge time.Duration, limited bool) {
	if r.Prompted(PromptLogin) {
		return 0, true
	}
	return r.MaxAge, r.MaxAge >= 0
}

// Answer is what the person said on the consent page.
type Answer struct {
	// Keep reports whether an optional part was left ticked.
	Keep  func(*consent.Node) bool
	Label string
}

// Approve issues the code, or lets a device have its tokens. answer is nil if there was nothing to ask.
func (a *Authorizer) Approve(ctx context.Context, r *Request, browser *session.Browser, plan *consent.Plan, answer *Answer) (url.Values, error) {
	login := loginFor(plan, r.Offline)
	login.Unverified, login.RedirectURI, login.RedirectImplied = r.Unverified, r.RedirectURI, !r.Parameters.Has("redirect_uri")
	login.CodeChallenge, login.State, login.Nonce = r.Parameters.Get("code_challenge"), r.State, r.Parameters.Get("nonce")

	login.Targets, login.Thumbprint = r.Parameters["resource"], r.Parameters.Get("dpop_jkt")
	var code string
	err := a.db.Write(ctx, func(tx *database.Tx) (err error) {
		if answer == nil {
			login.Allowed, err = plan.Allowed(), plan.Confirm(ctx, tx)
		} else {
			login.Label = answer.Label
			login.Allowed, err = plan.Record(ctx, tx, answer.Keep)
		}
		switch {
		case err != nil || len(login.Allowed) == 0:
		case r.UserCode != "":
			err = a.approveDevice(ctx, tx, r, browser, login)
		default:
			code, err = a.grants.IssueCode(ctx, tx, r.Client.ID, browser, login)
		}
		return err
	})
	switch {
	case errors.Is(err, database.ErrConstraint):
		return nil, errors.Join(ErrChanged, err)
	case err != nil:
		return nil, err
	case len(login.Allowed) == 0:
		return nil, refusal.New(refusal.AccessDenied, "The user allowed none of the scopes.")
	}
	return a.response(r, url.Values{"code": {code}}), nil
}

// Refusal returns the parameters that tell the client why it has no code.
func (a *Authorizer) Refusal(r *Request, refused *refusal.Error) url.Values {
	return a.response(r, url.Values{"error": {string(refused.Code)}, "error_description": {refused.WireDescription()}})
}

func (a *Authorizer) response(r *Request, values url.Values) url.Values {
	// RFC 9207: a client of several servers must be able to tell whose answer this is.
	values.Set("iss", a.issuer)
	if r.State != "" {
		values.Set("state", r.State)
	}
	return values
}
