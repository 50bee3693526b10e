package signin

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Intent is what the person was told that a sign-in would do. It travels with
// the form rather than the flow, so that Back cannot turn a sign-in into a link.
type Intent string

// The intents.
const (
	// Enter opens the identity's account.
	Enter Intent = ""
	// Confirm renews the sign-in of the account that is signed in, and opens no other.
	Confirm Intent = "confirm"
	// BeforeLink is Confirm, as the recent sign-in that Link needs.
	BeforeLink Intent = "before-link"
	// BeforeJoin is Enter, as the recent sign-in that Join needs of the newcomer.
	BeforeJoin Intent = "before-join"
	// Link adds the identity to the account that is signed in.
	Link Intent = "link"
	// Join opens the identity's account, and adds the flow's newcomer to it.
	Join Intent = "join"
)

// Confirms reports whether the intent is to prove again who is already signed in.
func (i Intent) Confirms() bool { return i == Confirm || i == BeforeLink }

var errNotRecent = refusal.New(refusal.Forbidden,
	"Linking needs a sign-in with both identities within %.0f minutes, in this browser. Start the link again.", session.Recent.Minutes())

// Browser is the state of the browser that a sign-in happens in.
type Browser struct {
	// Cookie is its session cookie. The methods here replace it when they sign it in.
	Cookie string
	// Session is nil if it is not signed in.
	Session *session.Browser
}

// Arrive acts on a provider's word. Afterwards either the browser is signed in, or the
// flow has a sign-in Held for a second factor, or a Newcomer or a Merge for the person to decide about.
func (s *Service) Arrive(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, assertion connector.Assertion) error {
	who, err := s.recognize(ctx, provider, assertion)
	if err == nil {
		err = s.notePassword(ctx, flow, provider, who.ID)
	}
	if err != nil {
		return err
	}
	return s.admit(ctx, flow, browser, intent, provider, who, s.authentication(ctx, who, provider, assertion))
}

// admit is the only way from a sign-in to an account that exists, so none gets past its second factor.
func (s *Service) admit(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, who *identity.Identity,
	signIn session.Authentication,
) error {
	flow.Held = nil
	switch {
	case intent == Link && !s.CanLink(browser.Session):
		return errNotRecent
	case intent.Confirms() && (browser.Session == nil || browser.Session.AccountID != who.AccountID):
		return refusal.New(refusal.InvalidRequest,
			"%s is not an identity of the account that is signed in. Confirm with one that is already linked.", who.Username)
	}
	if held, err := s.hold(ctx, flow, browser, intent, who.AccountID, signIn); held || err != nil {
		return err
	}
	switch {
	case intent == Link:
		return s.link(ctx, flow, browser, who, signIn)
	case intent == Join:
		return s.join(ctx, flow, browser, who, signIn)
	case who.AccountID != "":
		return s.enter(ctx, flow, browser, who.AccountID, signIn)
	}
	flow.Newcomer, flow.Merge = &signIn, nil
	if provider.AutomaticAccounts && intent != BeforeJoin {
		return s.CreateAccount(ctx, flow, browser)
	}
	return s.Save(ctx, flow)
}

func (s *Service) authentication(ctx context.Context, who *identity.Identity, provider *identity.Provider, assertion connector.Assertion) session.Authentication {
	signIn := session.Authentication{IdentityID: who.ID, ProviderID: provider.ID, At: s.db.Now(), ACR: assertion.ACR, AMR: assertion.AMR}
	if !assertion.AuthTime.IsZero() && assertion.AuthTime.Before(signIn.At) {
		signIn.At = assertion.AuthTime
	}
	if signIn.MultiFactor() && !slices.Contains(signIn.AMR, "mfa") {
		signIn.AMR = slices.Concat(signIn.AMR, []string{"mfa"})
	}
	signIn.Assurance, signIn.Affiliations = believed(ctx, provider, assertion)
	return signIn
}

// CreateAccount gives the flow's newcomer an account of their own.
func (s *Service) CreateAccount(ctx context.Context, flow *Flow, browser *Browser) error {
	if err := s.takeUp(ctx, flow, *flow.Newcomer); err != nil {
		return err
	}
	accountID, err := s.directory.EnsureAccount(ctx, flow.Newcomer.IdentityID)
	if err != nil {
		return err
	}
	// While the page stood open, the newcomer may have got an account, and a factor, elsewhere.
	if held, err := s.hold(ctx, flow, browser, Enter, accountID, *flow.Newcomer); held || err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, accountID, *flow.Newcomer)
}

func (s *Service) link(ctx context.Context, flow *Flow, browser *Browser, who *identity.Identity, signIn session.Authentication) error {
	if !s.sessions.IsRecent(signIn.At) {
		return errNotRecent
	}
	accountID := browser.Session.AccountID
	if who.AccountID != "" && who.AccountID != accountID {
		if err := s.checkMerge(ctx, browser.Session, who.AccountID, signIn); err != nil {
			return err
		}
		flow.Newcomer, flow.Merge = nil, &Merge{IntoID: accountID, FromID: who.AccountID, SignIn: signIn}
		return s.Save(ctx, flow)
	}
	if err := s.directory.Link(ctx, accountID, who.ID, ""); err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, accountID, signIn)
}

// checkMerge spares the person confirming a merge that would be refused.
func (s *Service) checkMerge(ctx context.Context, browser *session.Browser, fromID string, signIn session.Authentication) error {
	into, err := s.directory.Account(ctx, browser.AccountID)
	if err != nil {
		return err
	}
	from, err := s.directory.Account(ctx, fromID)
	if err != nil {
		return err
	}
	return s.factors.CheckMerge(ctx, s.db, factor.Merging{Into: into, From: from, Browser: browser, SignIn: signIn, Passwordless: s.PasswordlessIn})
}

// CanLink reports whether a browser has signed in recently enough to change its account's
// links or factors. If the account has a factor of its own, no provider's word stands in for it.
func (s *Service) CanLink(browser *session.Browser) bool {
	return browser != nil && s.sessions.IsRecent(browser.AuthenticatedAt()) && (!browser.HasFactor || s.sessions.IsRecent(browser.FactorAt()))
}

// CanJoin reports whether the flow's newcomer signed in recently enough to be linked.
func (s *Service) CanJoin(flow *Flow) bool {
	return flow.Newcomer != nil && s.sessions.IsRecent(flow.Newcomer.At)
}

// ConfirmMerge carries out the flow's merge.
func (s *Service) ConfirmMerge(ctx context.Context, flow *Flow, browser *Browser) error {
	merge := flow.Merge
	if !s.CanLink(browser.Session) || browser.Session.AccountID != merge.IntoID || !s.sessions.IsRecent(merge.SignIn.At) {
		return errNotRecent
	}
	if err := s.takeUp(ctx, flow, merge.SignIn); err != nil {
		return err
	}
	err := s.directory.LinkAfter(ctx, merge.IntoID, merge.SignIn.IdentityID, merge.FromID, func(tx *database.Tx, into, from *identity.Account) error {
		return s.factors.Merge(ctx, tx, factor.Merging{Into: into, From: from, Browser: browser.Session, SignIn: merge.SignIn, Passwordless: s.PasswordlessIn})
	})
	if err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, merge.IntoID, merge.SignIn)
}

func (s *Service) join(ctx context.Context, flow *Flow, browser *Browser, who *identity.Identity, signIn session.Authentication) error {
	if flow.Newcomer == nil && who.AccountID != "" {
		// The first half of a double click has done the linking.
		return s.enter(ctx, flow, browser, who.AccountID, signIn)
	}
	if !s.CanJoin(flow) || !s.sessions.IsRecent(signIn.At) {
		return errNotRecent
	}
	if who.AccountID == "" {
		return refusal.New(refusal.InvalidRequest,
			"%s has no account here either. Sign in with an identity that you have used here before, or go back and create an account.", who.Username)
	}
	if err := s.takeUp(ctx, flow, *flow.Newcomer); err != nil {
		return err
	}
	if err := s.directory.Link(ctx, who.AccountID, flow.Newcomer.IdentityID, ""); err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, who.AccountID, *flow.Newcomer, signIn)
}

func (s *Service) enter(ctx context.Context, flow *Flow, browser *Browser, accountID string, signIns ...session.Authentication) error {
	cookie, err := s.sessions.SignIn(ctx, browser.Cookie, accountID, signIns...)
	if err != nil {
		return err
	}
	browser.Cookie = cookie
	if flow.SignedIn != "" && !slices.Contains(flow.Earlier, flow.SignedIn) {
		flow.Earlier = append(flow.Earlier, flow.SignedIn)
	}
	flow.SignedIn, flow.Newcomer, flow.Merge, flow.Held = signIns[len(signIns)-1].IdentityID, nil, nil, nil
	return s.Save(ctx, flow)
}
