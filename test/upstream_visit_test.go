package test

import (
	"net/url"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestAVisitToAnOpenIDProvider(t *testing.T) {
	t.Parallel()
	f := startFederated(t, lt.SQLite, (*testpeer.Provider).Stop)
	f.upstream.SetAccount("1001", testpeer.Claims{"preferred_username": "kim"})

	// Not a subtest, whose end would stop the provider again.
	outage := f.Person().Authorize(lt.Portal, "openid").Press(northern).Says("not answering", "to continue to Climate Portal")
	f.Member("unaffected")
	f.upstream.Start()
	outage.Press(northern).Press("Sign in", "account", "1001").Press("Allow").Code()

	f.run(t, "cancelled there", func(_ *testing.T, f federated) {
		f.Person().Authorize(lt.Hub, "openid").Press(northern).Press("Cancel").Says("declined at the provider", "to continue to Notebook Hub").
			Press(northern).Press("Sign in", "account", "1001").Says("Allow Notebook Hub")
	})

	f.run(t, "an answer works once", func(t *testing.T, f federated) {
		kim := f.Person()
		callback := upstreamAnswer(t, kim, northern, "1001").String()
		kim.Visit(callback).Says("Your identities")
		kim.Visit(callback).Says("Your identities").Press("Sign out")
		kim.Visit(callback).Says("to manage your account")
		equal(t, "signed in by a replay", kim.SignedIn(), false)
	})

	f.run(t, "an answer works only in the browser that asked", func(t *testing.T, f federated) {
		kim, stranger, lee := f.Person(), f.Person(), f.Member("lee")
		callback := upstreamAnswer(t, kim, northern, "1001").String()
		stranger.Visit(callback).Says("started again")
		equal(t, "the stranger is signed in", stranger.SignedIn(), false)
		lee.Visit(callback).Says("lee@example.edu").Omits("kim@")
		kim.Visit(callback).Says("kim@north.example.edu")
	})

	f.run(t, "an answer works only for the provider that was asked", func(t *testing.T, f federated) {
		kim := f.Person()
		callback := upstreamAnswer(t, kim, northern, "1001")
		callback.Path = "/v2/web/callback/polar"
		kim.Visit(callback.String()).Says("to manage your account")
		equal(t, "signed in", kim.SignedIn(), false)
	})

	f.run(t, "the app's demands are passed on", func(t *testing.T, f federated) {
		for _, asked := range []struct{ name, value, prompt, maxAge, hint string }{
			{"max_age", "600", "", "600", ""},
			{"max_age", "0", "login", "0", ""},
			{"prompt", "login", "login", "0", ""},
			{"login_hint", "kim@north.example.edu", "", "", "kim@north.example.edu"},
		} {
			person := f.Person()
			sent := upstreamRequest(t, person, person.Authorize(lt.Portal, "openid", asked.name, asked.value), northern).Query()
			what := asked.name + "=" + asked.value + ": "
			equal(t, what+"prompt and login_hint", []string{sent.Get("prompt"), sent.Get("login_hint")}, []string{asked.prompt, asked.hint})
			if asked.maxAge != "" {
				equal(t, what+"max_age", sent.Get("max_age"), asked.maxAge)
			}
		}
		f.arrive("1001", "kim").Authorize(lt.Portal, "openid", "prompt", "login").Press(northern).Says("Test provider").Press("Sign in", "account", "1001").Code()
	})

	f.run(t, "linking asks for a new sign-in there", func(_ *testing.T, f federated) {
		f.arrive("2001", "ash").Identities().Press("Link another identity").Press(institute).Says("Test provider").
			Press("Sign in", "account", "2001").Says("The identity is linked", "2001@polar.example.org")
	})

	// This moves our clock ahead of the provider's, so it comes last.
	f.run(t, "an old session there does not pass for a new sign-in", func(t *testing.T, f federated) {
		sam := f.arrive("3001", "sam")
		signedInAt := claimsOf(t, sam.Login(lt.Portal, "openid"))["auth_time"]
		f.Skip(10 * time.Minute)

		link := upstreamRequest(t, sam, sam.Identities().Press("Link another identity"), institute)
		sam.Visit(withoutDemands(link)).Says("answered from an earlier one")
		sam.Identities().Omits("polar.example.org")
		login := upstreamRequest(t, sam, sam.Authorize(lt.Portal, "openid", "max_age", "60"), northern)
		sam.Visit(withoutDemands(login)).Says("answered from an earlier one")

		sam.Identities().Press("Sign out")
		again := f.Redeem(lt.Portal, sam.Authorize(lt.Portal, "openid").Press(northern).Code())
		equal(t, "auth_time", claimsOf(t, again)["auth_time"], signedInAt)
	})
}

// withoutDemands is a request as someone at a borrowed browser could edit it, to use the session that it has.
func withoutDemands(request *url.URL) string {
	query := request.Query()
	query.Del("prompt")
	query.Set("max_age", "86400")
	request.RawQuery = query.Encode()
	return request.String()
}
