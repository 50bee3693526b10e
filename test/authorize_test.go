package test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestRFC6749_4_1_2_1_NothingIsSentToAnUnregisteredAddress(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kim.Code(lt.Portal, "openid")
		refused := func(tab lt.Tab, what, words string) {
			t.Helper()
			if tab.RedirectedTo != nil || tab.Status != http.StatusBadRequest || !tab.Has(words) {
				t.Errorf("%s: status %d, on to %v: %s", what, tab.Status, tab.RedirectedTo, tab.Text())
			}
		}
		for _, id := range []string{"00000000-0000-4000-8000-00000000ffff", "portal", strings.Repeat("a", 5000)} {
			refused(kim.Authorize(lt.Portal, "openid", "client_id", id), id, "client_id is not known")
		}
		refused(kim.Authorize(lt.Portal, "openid", "client_id", ""), "no client", "client_id")
		refused(kim.Authorize(lt.Portal, "openid", "redirect_uri", ""), "no address", "no redirect_uri")
		refused(kim.Visit("/v2/oauth2/authorize?"+lt.AuthorizeParameters(lt.Portal, "openid").Encode()+"&redirect_uri=https://else.example"), "two", "one redirect_uri")
		for client, addresses := range map[lt.Client][]string{
			lt.Portal: {
				lt.Portal.Redirect + "/", lt.Portal.Redirect + "?a=1", lt.Portal.Redirect + "#a", lt.Hub.Redirect, "http://portal.example.org/callback",
				"https://portal.example.org:444/callback", "https://portal.example.org@else.example/callback", "http://localhost:9", w.URL + "/v2/web/auth-code",
			},
			lt.CLI:  {"http://localhost.else.example", "http://localhost:9@else.example", "http://localhost:99999", "https://else.example", "javascript:alert(1)"},
			lt.Maps: {"http://localhost:9", w.URL + "/v2/web/auth-code"},
		} {
			for _, address := range addresses {
				// A second fault must not get the first past the check.
				refused(kim.Authorize(client, "openid", "redirect_uri", address, "response_type", "token"), address, "is not one that")
			}
		}
	})
}

func TestABadAuthorizationRequestIsAnsweredWithItsError(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		for _, tc := range []struct {
			client            lt.Client
			name, value, want string
		}{
			{lt.Portal, "response_type", "", "invalid_request"},
			{lt.Portal, "response_type", "token", "unsupported_response_type"},
			{lt.Portal, "response_type", "code id_token", "unsupported_response_type"},
			{lt.Portal, "response_mode", "jwt", "invalid_request"},
			{lt.Portal, "scope", "", "invalid_scope"},
			{lt.Portal, "scope", "offline_access", "invalid_scope"},
			{lt.Portal, "scope", "openid nonesuch", "invalid_scope"},
			{lt.Portal, "scope", lt.Run + "[nonesuch]", "invalid_scope"},
			{lt.Portal, "scope", lt.Run + "[", "invalid_scope"},
			{lt.Portal, "scope", lt.Read + "[" + lt.Run + "]", "invalid_scope"},
			{lt.Portal, "scope", "openid[" + lt.Run + "]", "invalid_scope"},
			{lt.Portal, "scope", strings.Repeat("openid ", 3000), "invalid_scope"},
			{lt.Portal, "access_type", "forever", "invalid_request"},
			{lt.Portal, "prompt", "none login", "invalid_request"},
			{lt.Portal, "prompt", "loudly", "invalid_request"},
			{lt.Portal, "prompt", "none", "login_required"},
			{lt.Portal, "max_age", "-1", "invalid_request"},
			{lt.Portal, "id_token_hint", "a.b.c", "invalid_request"},
			{lt.Portal, "nonce", strings.Repeat("n", 3000), "invalid_request"},
			{lt.Portal, "request", "a.b.", "request_not_supported"},
			{lt.Portal, "request_uri", "urn:example:1", "request_uri_not_supported"},
			{lt.CLI, "code_challenge", "", "invalid_request"},
			{lt.CLI, "code_challenge", "short", "invalid_request"},
			{lt.CLI, "code_challenge_method", "plain", "invalid_request"},
			{lt.CLI, "code_challenge_method", "", "invalid_request"},
		} {
			t.Run(tc.name+"="+tc.value[:min(len(tc.value), 20)], func(t *testing.T) {
				tab := w.In(t).Person().Authorize(tc.client, "openid", tc.name, tc.value)
				tab.AppIsTold(tc.want)
				equal(t, "state", tab.Answer().Get("state"), "the state")
			})
		}
		equal(t, "flows started", w.Count("flows"), 0)
	})
}

func TestTheAnswerTravelsAsAsked(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		const state = `a b&c=d"<é>;`
		answer := kim.Authorize(lt.Portal, "openid address phone", "state", state, "redirect_uri", lt.Portal.Redirect+"?tenant=7", "unknown", "x").Press("Allow").Answer()
		equal(t, "answer", []string{answer.Get("state"), answer.Get("iss"), answer.Get("tenant")}, []string{state, w.URL, "7"})

		fragment, _ := url.ParseQuery(kim.Authorize(lt.Portal, "openid", "response_mode", "fragment").RedirectedTo.EscapedFragment())
		w.OK(w.Redeem(lt.Portal, fragment.Get("code")))

		posted := kim.Authorize(lt.Portal, "openid", "response_mode", "form_post", "state", state).Submission("Continue")
		equal(t, "form", []string{posted.Method, posted.URL, posted.Form.Get("state")}, []string{"POST", lt.Portal.Redirect, state})
		w.OK(w.Redeem(lt.Portal, posted.Form.Get("code")))
		refusal := kim.Authorize(lt.Portal, "nonesuch", "response_mode", "form_post").Submission("Continue")
		equal(t, "error", refusal.Form.Get("error"), "invalid_scope")

		// OAuth lets a client with one address leave it out, at both steps.
		w.OK(w.Redeem(lt.Hub, kim.Code(lt.Hub, lt.Write, "redirect_uri", ""), "redirect_uri", ""))
		for _, address := range []string{"http://localhost:54321", "http://localhost:1/"} {
			w.OK(w.Redeem(lt.CLI, kim.Code(lt.CLI, "openid", "redirect_uri", address), "redirect_uri", address))
		}
	})
}

func TestAuthorizeByPost(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		post := headless.Submission{Method: "POST", URL: w.URL + "/v2/oauth2/authorize", Form: lt.AuthorizeParameters(lt.Portal, "openid")}
		kim := w.Person()
		w.OK(w.Redeem(lt.Portal, kim.Submit(post).SignUp(lt.Campus, "kim").Press("Allow").Code()))
		post.Form.Set("prompt", "none")
		w.OK(w.Redeem(lt.Portal, kim.Submit(post).Code()))
		// Another site's POST comes without cookies, and must not replace them.
		equal(t, "cookies set", w.Do(w.Request("/v2/oauth2/authorize", post.Form)).Header.Values("Set-Cookie"), nil)
	})
}

func TestOIDC_3_1_2_1_Prompt(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		w.Member("lee")
		kim.Authorize(lt.Portal, "openid", "prompt", "none").AppIsTold("consent_required")
		kim.Authorize(lt.Portal, lt.Book, "prompt", "none").AppIsTold("interaction_required")
		first := claimsOf(t, kim.Login(lt.Portal, "openid"))

		w.Skip(time.Minute)
		silent := claimsOf(t, w.Redeem(lt.Portal, kim.Authorize(lt.Portal, "openid", "prompt", "none").Code()))
		equal(t, "auth_time without a new sign-in", silent["auth_time"], first["auth_time"])
		kim.Authorize(lt.Portal, "openid", "prompt", "consent").Says("Already allowed").Press("Allow").Code()

		again := kim.Authorize(lt.Portal, "openid", "prompt", "login").Says("to continue to Climate Portal")
		// Reloading is no way around it.
		again = kim.Visit(again.URL.String()).SignIn(lt.Campus, "kim")
		if fresh := claimsOf(t, w.Redeem(lt.Portal, again.Code())); fresh["auth_time"].(float64) < first["auth_time"].(float64)+60 {
			t.Errorf("auth_time = %v after prompt=login, and was %v", fresh["auth_time"], first["auth_time"])
		}

		kim.Authorize(lt.Portal, "openid", "prompt", "select_account").Says("kim@example.edu").Press("Continue").Code()
		other := kim.Authorize(lt.Portal, "openid", "prompt", "select_account").Press("Use another account").SignIn(lt.Campus, "lee").Press("Allow")
		equal(t, "sub", claimsOf(t, w.Redeem(lt.Portal, other.Code())).String("sub"), w.IdentityID("lee@example.edu"))
	})
}

func TestOIDC_3_1_2_1_MaxAgeAndHints(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee := w.Member("kim"), w.Member("lee")
		login := kim.Login(lt.Portal, "openid", "nonce", "n-1")
		equal(t, "nonce", claimsOf(t, login).String("nonce"), "n-1")
		lee.Login(lt.Portal, "openid")
		hint := login.String("id_token")

		w.Skip(13 * time.Hour) // An expired ID token is still a good hint.
		kim.Authorize(lt.Portal, "openid", "max_age", "50000", "prompt", "none", "id_token_hint", hint).Code()
		kim.Authorize(lt.Portal, "openid", "max_age", "3600", "prompt", "none").AppIsTold("login_required")
		kim.Authorize(lt.Portal, "openid", "max_age", "3600").SignIn(lt.Campus, "kim").Code()
		kim.Authorize(lt.Portal, "openid", "max_age", "0").SignIn(lt.Campus, "kim").Code()

		lee.Authorize(lt.Portal, "openid", "prompt", "none", "id_token_hint", hint).AppIsTold("login_required")
		lee.Authorize(lt.Portal, "openid", "id_token_hint", hint).SignIn(lt.Campus, "lee").AppIsTold("login_required")
		kim.Authorize(lt.Hub, "openid", "id_token_hint", hint).AppIsTold("invalid_request")

		chooser := w.Person().Authorize(lt.Portal, "openid", "login_hint", "Kim@lab.example.org")
		equal(t, "the first provider", chooser.In("class", "choice").Attribute("value"), "lab")
		equal(t, "username", chooser.Press(lt.Lab).In("id", "username").Attribute("value"), "kim")
	})
}

func TestThePastePageShowsACodeOnlyToItsOwner(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, page := w.Member("kim"), w.URL+"/v2/web/auth-code"
		tab := kim.Authorize(lt.CLI, "openid", "redirect_uri", page).Says("A program on your computer").Press("Allow")
		code := tab.Says("Climate CLI", "Never give this code to anyone").In("id", "code").Text()
		equal(t, "headers", []string{tab.Header.Get("Cache-Control"), tab.Header.Get("Referrer-Policy")}, []string{"no-store", "no-referrer"})
		w.Member("lee").Visit(tab.URL.String()).Says("not issued to the account").Omits(code)
		w.Person().Visit(tab.URL.String()).Omits(code)

		w.OK(w.Redeem(lt.CLI, code+"\n", "redirect_uri", page))
		kim.Visit(tab.URL.String()).Says("has been used").Omits(code)
		// Anyone can pose as this client, so an earlier consent saves no click.
		kim.Authorize(lt.CLI, "openid", "redirect_uri", page).Press("Deny").Says("You did not allow")
		kim.Authorize(lt.CLI, "openid", "prompt", "none").AppIsTold("consent_required")
		kim.Authorize(lt.CLI, "nonesuch", "redirect_uri", page).Says("nonesuch is not offered")
		kim.Visit(page+"?error=x&error_description=Call+this+number&code=Or+this").Omits("Call this number", "Or this")
	})
}

func TestLogout(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		login := kim.Login(lt.Portal, "openid")
		hint, bye := login.String("id_token"), "https://portal.example.org/bye"
		logout := func(pairs ...string) lt.Tab { return kim.Visit("/v2/oauth2/logout?" + lt.Form(pairs...).Encode()) }
		signInAgain := func() {
			t.Helper()
			equal(t, "signed in", kim.SignedIn(), false)
			kim.Identities().SignIn(lt.Campus, "kim").Says("Your identities")
		}

		logout("id_token_hint", hint, "post_logout_redirect_uri", "https://else.example/").Says("not one that Climate Portal has registered")
		logout("post_logout_redirect_uri", bye).Says("does not name a known client")
		logout("id_token_hint", hint+"x").Says("not an ID token")
		logout("id_token_hint", hint, "client_id", lt.Hub.ID).Says("another client")
		asked := logout("client_id", lt.Portal.ID, "post_logout_redirect_uri", bye, "state", "s").Says("Sign out?")
		equal(t, "signed in before confirming", kim.SignedIn(), true)
		equal(t, "onward", asked.Press("Sign out").RedirectedTo.String(), bye+"?state=s")
		signInAgain()

		form := lt.Form("id_token_hint", hint, "post_logout_redirect_uri", bye)
		equal(t, "onward", kim.Submit(headless.Submission{Method: "POST", URL: w.URL + "/v2/oauth2/logout", Form: form}).RedirectedTo.String(), bye)
		signInAgain()

		globus := kim.Visit("/v2/web/logout?" + lt.Form("client_id", lt.Portal.ID, "redirect_uri", "https://portal.example.org/home", "redirect_name", "Home").Encode())
		equal(t, "link", globus.Submission("Continue to Home").URL, "https://portal.example.org/home")
		signInAgain()
		kim.Visit("/v2/web/logout?client=" + lt.Portal.ID + "&redirect_uri=https://else.example/&redirect_name=Your+bank").Says("Go to else.example").Omits("Your bank")
		kim.Visit("/v2/web/logout?redirect_uri=javascript:alert(1)").Says("Sign in again")
		equal(t, "the app's token after a sign-out", w.Active(lt.Portal, login.Access("openid")), true)
	})
}
