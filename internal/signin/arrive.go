package signin

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/connector"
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

// Arrive acts on a provider's word. Afterwards either the browser is signed
// in, or the flow has a Newcomer or a Merge for the person to decide about.
func (s *Service) Arrive(ctx context.Context, flow *Flow, browser *Browser, intent Intent, provider *identity.Provider, assertion connector.Assertion) error {
	who, err := s.recognize(ctx, provider, assertion)
	if err != nil {
		return err
	}
	signIn := s.authentication(who, provider, assertion)
	switch {
	case intent == Link:
		return s.link(ctx, flow, browser, who, signIn)
	case intent == Join:
		return s.join(ctx, flow, browser, who, signIn)
	case intent.Confirms() && (browser.Session == nil || browser.Session.AccountID != who.AccountID):
		return refusal.New(refusal.InvalidRequest,
			"%s is not an identity of the account that is signed in. Confirm with one that is already linked.", who.Username)
	case who.AccountID != "":
		return s.enter(ctx, flow, browser, who.AccountID, signIn)
	}
	flow.Newcomer, flow.Merge = &signIn, nil
	if provider.AutomaticAccounts && intent != BeforeJoin {
		return s.CreateAccount(ctx, flow, browser)
	}
	return s.Save(ctx, flow)
}

func (s *Service) authentication(who *identity.Identity, provider *identity.Provider, assertion connector.Assertion) session.Authentication {
	signIn := session.Authentication{IdentityID: who.ID, ProviderID: provider.ID, At: s.db.Now(), ACR: assertion.ACR, AMR: assertion.AMR}
	if !assertion.AuthTime.IsZero() && assertion.AuthTime.Before(signIn.At) {
		signIn.At = assertion.AuthTime
	}
	return signIn
}

// CreateAccount gives the flow's newcomer an account of their own.
func (s *Service) CreateAccount(ctx context.Context, flow *Flow, browser *Browser) error {
	accountID, err := s.directory.EnsureAccount(ctx, flow.Newcomer.IdentityID)
	if err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, accountID, *flow.Newcomer)
}

func (s *Service) link(ctx context.Context, flow *Flow, browser *Browser, who *identity.Identity, signIn session.Authentication) error {
	if !s.CanLink(browser.Session) || !s.sessions.IsRecent(signIn.At) {
		return errNotRecent
	}
	accountID := browser.Session.AccountID
	if who.AccountID != "" && who.AccountID != accountID {
		flow.Newcomer, flow.Merge = nil, &Merge{IntoID: accountID, FromID: who.AccountID, SignIn: signIn}
		return s.Save(ctx, flow)
	}
	if err := s.directory.Link(ctx, accountID, who.ID, ""); err != nil {
		return err
	}
	return s.enter(ctx, flow, browser, accountID, signIn)
}

// CanLink reports whether a browser has signed in recently enough to change its account's links.
func (s *Service) CanLink(browser *session.Browser) bool {
	return browser != nil && s.sessions.IsRecent(browser.AuthenticatedAt())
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
	if err := s.directory.Link(ctx, merge.IntoID, merge.SignIn.IdentityID, merge.FromID); err != nil {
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
	flow.SignedIn, flow.Newcomer, flow.Merge = signIns[len(signIns)-1].IdentityID, nil, nil
	return s.Save(ctx, flow)
}
