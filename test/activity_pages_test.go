package test

import (
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestTheActivityAndAuditPagesInChromium(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, hubOperates, believesForwarding)
	bossOf(w)
	kim := personAt(w, "2001:db8:4:2::17", safariOnIPhone)
	kim.Identities().SignUp(lt.Campus, "kim")
	code := kim.Code(lt.Portal, lt.Write)
	w.Redeem(lt.Portal, code)
	w.Redeem(lt.Portal, code)
	guessing := personAt(w, "203.0.113.66", "").Identities().Press(lt.Campus)
	for range 4 {
		guessing.Press("Sign in", "username", "kim", "password", "not hers")
	}
	asGroupUser(w, "kim@example.edu").create(lt.Object{"name": "Thesis Notes"})
	w.Must(w.Watch.WriteAll(t.Context()))

	c := startChromium(t, w.URL)
	c.run(t, "an operator", func(_ *testing.T, c chromium) {
		c.visit(consoleEvents).signIn(lt.Campus, "boss").says("1 sign of intrusion").
			click("By address").press("Search", "Person", "kim@example.edu", "From", "2020-01-01").says("3 times").audit("operator-events").
			visit(deletionPage).says("You are the last operator").audit("delete-account-blocked")
	})
	c.run(t, "a person", func(_ *testing.T, c chromium) {
		c.visit(activityPage).signIn(lt.Campus, "kim").says("Safari on iPhone", "Chrome on Linux").audit("activity").
			press("Sign out all others").says("Every other browser is signed out").
			press("Download your data").audit("download").
			visit(deletionPage).audit("delete-account").
			press("Delete my account", "To confirm", "kim@example.edu").says("Your account is deleted").audit("account-deleted")
	})
}
