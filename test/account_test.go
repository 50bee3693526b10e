package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func identitySet(w *lt.World, service lt.Client, token string) (usernames []string) {
	w.T.Helper()
	for _, linked := range w.Introspect(service, token, "identity_set_detail").Objects("identity_set_detail") {
		usernames = append(usernames, linked.String("username"))
	}
	return usernames
}

func TestLinkingShowsAtOnceInTokensAlreadyIssued(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, otherNode := w.Member("kim"), w.Node()
		token := kim.Login(lt.Portal, lt.Write).Access(lt.Write)
		equal(t, "before", identitySet(otherNode, lt.Data, token), []string{"kim@example.edu"})
		kim.Link(lt.Lab, "kim").Says("The identity is linked", "kim@example.edu", "kim@lab.example.org")
		equal(t, "after", identitySet(otherNode, lt.Data, token), []string{"kim@example.edu", "kim@lab.example.org"})
		w.Person().Identities().SignIn(lt.Lab, "kim").Says("kim@example.edu")
		equal(t, "audit records", w.Count("audit_events WHERE action = 'identity.linked'"), 1)
	})
}

func TestANewcomerCreatesAnAccountOrJoinsOne(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("kim")
		// The same address at both providers joins nothing.
		welcome := w.Person().Authorize(lt.Portal, lt.Write).SignUp(lt.Lab, "kim").Says("has no account")
		equal(t, "accounts of people", w.Count("accounts WHERE id NOT IN (SELECT id FROM clients)"), 1)
		chooser := welcome.Press("Link to an existing account").Says("kim@lab.example.org will be added")
		chooser = chooser.SignIn(lt.Lab, "kim").Says("has no account here either").Press("Change")
		token := w.Redeem(lt.Portal, chooser.SignIn(lt.Campus, "kim").Press("Allow").Code()).Access(lt.Write)
		equal(t, "identities", identitySet(w, lt.Data, token), []string{"kim@example.edu", "kim@lab.example.org"})

		w.Person().Identities().SignUp(lt.Lab, "lee").Press("Create an account").Says("Your identities", "lee@lab.example.org")

		late := w.Person()
		welcome = late.Identities().SignUp(lt.Lab, "late")
		join := welcome.Press("Link to an existing account")
		w.Skip(20 * time.Minute)
		join.SignIn(lt.Campus, "kim").Says("within 15 minutes")
		late.Visit(welcome.URL.String()).Press("Link to an existing account").SignIn(lt.Lab, "late").SignIn(lt.Campus, "kim").Says("Your identities", "late@lab.example.org")
	})
}

func TestChangingLinksNeedsARecentSignIn(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("lee")
		kim := w.Member("kim")
		kim.Link(lt.Lab, "one")
		unlink := kim.Identities().Press("Unlink")
		linking := kim.Identities().Press("Link another identity").Press(lt.Campus)
		w.Skip(20 * time.Minute)

		linking.SignIn(lt.Campus, "lee").Says("within 15 minutes")
		unlink.Press("Unlink").Says("Confirm it is you")
		kim.Identities().Press("Make primary").Says("Confirm it is you")
		confirm := kim.Identities().Says("one@lab.example.org").Press("Link another identity").Says("Confirm it is you").Omits(lt.Guests)
		confirm = confirm.SignIn(lt.Campus, "lee").Says("not an identity of the account")
		confirm.SignIn(lt.Campus, "kim").Says("Link another identity").SignUp(lt.Lab, "two").Says("two@lab.example.org")

		w.Skip(20 * time.Minute)
		kim.Identities().Press("Unlink").SignIn(lt.Lab, "two").Says("Unlink this identity?").Press("Unlink").Omits("one@lab.example.org")
	})
}

func TestMergingKeepsThePrimaryAndEndsWhatTheOtherAccountHad(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, old := w.Member("kim"), w.Member("old")
		old.Link(lt.Lab, "old")
		kept := chainFrom(w, kim.Login(lt.Portal, lt.Run).Access(lt.Run))
		ended := chainFrom(w, old.Login(lt.Hub, lt.Run).Access(lt.Run))
		ask := func() lt.Tab {
			return kim.Identities().Press("Link another identity").SignIn(lt.Lab, "old").
				Says("Merge two accounts?", "old@example.edu", "kim@example.edu stays your primary", "Notebook Hub will have to ask again")
		}

		ask().Press("Cancel").Says("Your identities").Omits("old@")
		slow := ask()
		w.Skip(20 * time.Minute)
		slow.Press("Merge accounts").Says("within 15 minutes").SignIn(lt.Campus, "kim")
		equal(t, "before confirming", alive(w, ended), wholeChain)

		ask().Press("Merge accounts").Says("old@example.edu", "old@lab.example.org").In("data-username", "kim@example.edu").Says("Primary")
		equal(t, "chains", []string{alive(w, kept), alive(w, ended)}, []string{wholeChain, ""})
		equal(t, "the other account's browser", old.SignedIn(), false)
		kim.Consents().Says("Climate Portal").Omits("Notebook Hub")
	})
}

func TestUnlinkingAStolenIdentityThrowsTheThiefOut(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, thief := w.Member("kim"), w.Person()
		own := chainFrom(w, kim.Login(lt.Portal, lt.Run).Access(lt.Run))
		kim.Link(lt.Lab, "kim")
		thief.Identities().SignIn(lt.Lab, "kim")
		login := thief.Login(lt.Portal, lt.Run, "access_type", "offline")
		stolen, code := chainFrom(w, login.Access(lt.Run), "access_type", "offline"), thief.Code(lt.Portal, lt.Run)

		kim.Unlink("kim@lab.example.org").Says("The identity is unlinked", "Your identities")
		equal(t, "chains", []string{alive(w, own), alive(w, stolen)}, []string{wholeChain, ""})
		equal(t, "the thief is signed in", thief.SignedIn(), false)
		w.Refused(w.Refresh(lt.Portal, login.Object), 400, "invalid_grant", "")
		thief.Identities().SignIn(lt.Lab, "kim").Says("has no account")

		kim.Identities().Press("Link another identity").SignIn(lt.Lab, "kim")
		equal(t, "after linking it again", alive(w, stolen), "")
		w.Refused(w.Redeem(lt.Portal, code), 400, "invalid_grant", "")
	})
}

func TestThePrimaryIdentity(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee := w.Member("kim"), w.Member("lee")
		kim.Link(lt.Lab, "kim")
		campus := w.IdentityID("kim@example.edu")
		before := kim.Login(lt.Portal, "openid offline_access")

		unlink := kim.Identities().Press("Unlink").Submission("Unlink")
		unlink.URL = w.URL + "/v2/web/identities/" + campus + "/unlink"
		kim.Submit(unlink).Says("primary identity cannot be unlinked")
		foreign := lee.Identities().Submission("Hide profile")
		foreign.URL = unlink.URL
		lee.Submit(foreign).Says("not linked to your account")

		kim.Identities().Press("Make primary").Press("Make primary").In("data-username", "kim@lab.example.org").Says("Primary")
		equal(t, "a new login's sub", claimsOf(t, kim.Login(lt.Portal, "openid")).String("sub"), w.IdentityID("kim@lab.example.org"))
		equal(t, "an old grant's sub", claimsOf(t, w.Refresh(lt.Portal, before.Object)).String("sub"), campus)

		only := w.Person()
		only.Identities().SignIn(lt.Campus, "kim").Press("Unlink").Says("this browser included", "Climate Portal").Press("Unlink").Says("is unlinked", "Sign in")
		w.Refused(w.Refresh(lt.Portal, before.Object), 400, "invalid_grant", "")
	})
}

func TestARequiredProviderDecidesTheEffectiveIdentity(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		// An optional branch that cannot be had does not stop the rest.
		kim.Authorize(lt.Hub, lt.Run+"[*"+lt.Book+"]").Says("Not available until you link an identity from Glacier Lab").Press("Allow").Code()

		// The requirement is two levels down, and she links in the middle of the flow.
		deep := "openid " + lt.Run + "[" + lt.Book + "]"
		page := kim.Authorize(lt.Portal, deep).Says("Lab Instruments needs an identity from Glacier Lab").Omits(lt.Guests)
		login := w.Redeem(lt.Portal, page.SignUp(lt.Lab, "one").Says("as one@lab.example.org").Press("Allow").Code())
		book := w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run), "scope", lt.Book)).Access(lt.Book)
		equal(t, "for the portal", claimsOf(t, login).String("sub"), w.IdentityID("kim@example.edu"))
		equal(t, "for the workflow", w.Introspect(lt.Workflow, login.Access(lt.Run)).String("username"), "kim@example.edu")
		equal(t, "for the instruments", w.Introspect(lt.Instruments, book).String("username"), "one@lab.example.org")

		kim.Link(lt.Lab, "two")
		two := w.IdentityID("two@lab.example.org")
		choice := kim.Authorize(lt.Instruments, "openid").Says("Which identity should Lab Instruments know you by?")
		equal(t, "chosen", claimsOf(t, w.Redeem(lt.Instruments, choice.Press("Allow", "identity."+lt.Instruments.ID, two).Code())).String("sub"), two)
		equal(t, "remembered", claimsOf(t, w.Redeem(lt.Instruments, kim.Authorize(lt.Instruments, "openid").Code())).String("sub"), two)
		forced := kim.Authorize(lt.Instruments, "openid", "prompt", "consent").Press("Allow", "identity."+lt.Instruments.ID, w.IdentityID("kim@example.edu"))
		equal(t, "after choosing one that will not do", claimsOf(t, w.Redeem(lt.Instruments, forced.Code())).String("sub"), two)

		kim.Unlink("one@lab.example.org")
		equal(t, "the token that rested on it", w.Active(lt.Instruments, book), false)
	})
}

func TestAHiddenProfileIsShownOnlyToAppsAllowedToSeeIt(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		login := kim.Login(lt.Portal, "openid profile "+lt.Write)
		kim.Identities().Press("Hide profile").Says("Profile hidden")

		lookup := w.Get(login.Access("openid"), "/v2/api/identities/"+w.IdentityID("kim@example.edu"))
		equal(t, "status", lookup.Object.Object("identity").String("status"), "private")
		for _, body := range []string{lookup.Body, w.Introspect(lt.Data, login.Access(lt.Write), "identity_set_detail").Body} {
			if strings.Contains(body, "of kim") || strings.Contains(body, "mailbox") || !strings.Contains(body, `"name":null`) {
				t.Errorf("the profile shows in %s", body)
			}
		}
		equal(t, "userinfo", w.Get(login.Access("openid"), userinfoPath).String("name"), "Display Name of kim")
		kim.Identities().Press("Show profile")
		equal(t, "shown again", w.Introspect(lt.Data, login.Access(lt.Write)).String("name"), "Display Name of kim")
	})
}

func TestAnAccountHoldsTwentyIdentities(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		w.Member("lee")
		linking := kim.Identities().Press("Link another identity")
		own, err := w.Directory.Identity(t.Context(), w.IdentityID("kim@example.edu"))
		w.Must(err)
		for i := range 19 {
			name := fmt.Sprint("name", i)
			w.Must(w.Directory.Link(t.Context(), own.AccountID, recognize(w, "staff", name, name).ID, ""))
		}
		kim.Identities().Says("as many identities as it can")
		linking.SignUp(lt.Lab, "more").Says("at most 20 identities")
		linking.SignIn(lt.Campus, "lee").Press("Merge accounts").Says("at most 20 identities")
	})
}

func assertion(subject, username string) connector.Assertion {
	return connector.Assertion{Subjects: []connector.Subject{{Kind: "test", Value: subject}}, Username: username}
}
