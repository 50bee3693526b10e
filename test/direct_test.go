package test

import (
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// These helpers call the rules that the pages call, for tests that need many
// logins and are not about the pages.

// accountOf makes an account of new identities, the first of them primary.
func accountOf(w *lt.World, names ...string) (identities []*identity.Identity) {
	w.T.Helper()
	for i, name := range names {
		who := recognize(w, "staff", name, name)
		var err error
		if identities = append(identities, who); i == 0 {
			who.AccountID, err = w.Directory.EnsureAccount(w.T.Context(), who.ID)
		} else {
			who.AccountID = identities[0].AccountID
			err = w.Directory.Link(w.T.Context(), who.AccountID, who.ID, "")
		}
		w.Must(err)
	}
	return identities
}

// browserOf signs a new browser in with identities of one account.
func browserOf(w *lt.World, identities ...*identity.Identity) *session.Browser {
	w.T.Helper()
	var signIns []session.Authentication
	for _, who := range identities {
		signIns = append(signIns, session.Authentication{IdentityID: who.ID, ProviderID: who.ProviderID, At: w.DB.Now()})
	}
	_, browser := browserWith(w, "", identities[0].AccountID, signIns...)
	return browser
}

// browserWith adds sign-ins to the browser that has a cookie, which may be empty.
func browserWith(w *lt.World, cookie, accountID string, signIns ...session.Authentication) (string, *session.Browser) {
	w.T.Helper()
	cookie, err := w.Sessions.SignIn(w.T.Context(), cookie, accountID, signIns...)
	w.Must(err)
	browser, err := w.Sessions.Find(w.T.Context(), cookie)
	w.Must(err)
	return cookie, browser
}

// approvedCode allows a request, but for the optional scope that is declined, if any.
func approvedCode(w *lt.World, browser *session.Browser, client lt.Client, scope, declined string) string {
	w.T.Helper()
	return approve(w, browser, lt.AuthorizeParameters(client, scope), declined)
}

// approve returns no code for a device's request.
func approve(w *lt.World, browser *session.Browser, parameters url.Values, declined string) string {
	w.T.Helper()
	ctx := database.ForRequest(w.T.Context())
	request, err := w.Authorizer.Parse(ctx, parameters)
	w.Must(err)
	account, err := w.Directory.Account(ctx, browser.AccountID)
	w.Must(err)
	_, plan, err := w.Authorizer.Decide(ctx, request, authorize.Person{Session: browser, Account: account})
	w.Must(err)
	answer, err := w.Authorizer.Approve(ctx, request, browser, plan, &authorize.Answer{
		Keep: func(n *consent.Node) bool { return n.Scope.String != declined },
	})
	w.Must(err)
	return answer.Get("code")
}

// loginAs returns an app's tokens, from a browser where only this identity has signed in.
func loginAs(w *lt.World, who *identity.Identity, client lt.Client, scopes ...string) lt.Reply {
	w.T.Helper()
	return w.OK(w.Redeem(client, approvedCode(w, browserOf(w, who), client, strings.Join(scopes, " "), "")))
}

// runShell runs SQL in psql or sqlite3, and ends the test if it is refused.
func runShell(w *lt.World, sql string) string {
	w.T.Helper()
	rows, err := w.Shell(sql)
	w.Must(err)
	return rows
}
