package test

import (
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestADeviceAndAStepUpInChromium(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, withStorage(t, lt.Hub.ID, lt.Hub.ID))
	w.Member("kim").Link(lt.Lab, "kim")
	started := startDevice(w, commandLine, "openid offline_access entitlements storage.read:/public",
		"session_required_single_domain", "example.edu", "session_message", "The archive holds patient records.")
	c := startChromium(t, w.URL)

	c.visit(started.String("verification_uri")).audit("device").press("Continue", "Code", "BBBB-BBBB").says("That code is wrong")
	c.visit(started.String("verification_uri_complete")).press("Continue").says("with an identity from example.edu").audit("step-up-first")
	c.signIn(lt.Lab, "kim").says("needs a sign-in as kim@example.edu", "patient records").audit("step-up")
	c.press("Sign in", "Password", lt.Password).says(started.String("user_code"), "Under /public").audit("device-consent")
	c.press("Allow").says("Your device is signed in").audit("device-done")
	equal(t, "tokens", len(w.OK(poll(w, commandLine, started)).Tokens()), 2)
}
