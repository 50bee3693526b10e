package test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestTwoTabsEachFinishToTheirOwnApp(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("kim")
		kim := w.Person()
		portal, hub := kim.Authorize(lt.Portal, "openid", "state", "one"), kim.Authorize(lt.Hub, "openid", "state", "two")
		hub = hub.SignIn(lt.Campus, "kim").Says("Notebook Hub")
		portal = portal.SignIn(lt.Campus, "kim").Says("Climate Portal").Press("Allow")
		hub = hub.Press("Allow")
		equal(t, "states", []string{portal.Answer().Get("state"), hub.Answer().Get("state")}, []string{"one", "two"})
		w.OK(w.Redeem(lt.Portal, portal.Code()))
		w.OK(w.Redeem(lt.Hub, hub.Code()))
	})
}

func TestADoubleClickOrBackDoesNoHarm(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Person()
		twice := func(tab lt.Tab, words string, pairs ...string) lt.Tab {
			tab.Press(words, pairs...)
			return tab.Press(words, pairs...)
		}
		signUp := kim.Authorize(lt.Portal, lt.Run).Press(lt.Lab).Press("Sign up")
		consent := twice(twice(signUp, "Sign up", "username", "kim", "password", lt.Password), "Create an account")
		w.OK(w.Redeem(lt.Portal, twice(consent, "Allow").Code()))
		w.OK(w.Redeem(lt.Portal, kim.Visit(consent.URL.String()).Code()))
		equal(t, "consents", w.Count("consents"), 5)

		w.Member("other")
		twice(twice(kim.Identities().Press("Link another identity").Press(lt.Campus), "Sign in", "username", "other", "password", lt.Password), "Merge accounts").
			Says("Your identities", "other@example.edu")
		twice(kim.Identities().Press("Unlink"), "Unlink").Says("Your identities").Omits("other@example.edu")
		twice(kim.Consents(), "Revoke").Says("not allowed any app")
	})
}

func TestAStaleTabStartsAgain(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, fresh := w.Member("kim"), w.Person()
		consent := kim.Authorize(lt.Portal, "openid", "prompt", "login").SignIn(lt.Campus, "kim")
		form := fresh.Authorize(lt.Hub, "openid").Press(lt.Campus)
		w.Skip(26 * time.Hour)
		w.Must(w.Purge(t.Context()))

		// Yesterday's sign-in does not meet prompt=login.
		consent.Press("Allow").Says("to continue to Climate Portal").SignIn(lt.Campus, "kim").Press("Allow").Code()
		form.SignIn(lt.Campus, "kim").Says("Allow Notebook Hub")
		// With its cookies gone, a form is not acted on.
		stranger := w.Person()
		stranger.Submit(consent.Submission("Allow")).Says("started again", "to continue to Climate Portal")
		stranger.Client.Jar = nil
		stranger.Authorize(lt.Portal, "openid").Press(lt.Campus).Says("allow cookies")

		w.Skip(7 * 24 * time.Hour)
		w.Must(w.Purge(t.Context()))
		kim.Visit(consent.URL.String()).Says("Go back to the app")
		equal(t, "signed in after a week", kim.SignedIn(), false)
	})
}

func TestEveryStepOfALoginCanReachAnotherNode(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		other := w.Node()
		kim := w.Person()
		kim.Client.Transport = &alternating{hosts: []string{w.URL, other.URL}, next: kim.Client.Transport}
		code := kim.Authorize(lt.Portal, lt.Run).SignUp(lt.Lab, "kim").Press("Create an account").Press("Allow").Code()
		equal(t, "chain", alive(w, chainFrom(other, other.OK(other.Redeem(lt.Portal, code)).Access(lt.Run))), wholeChain)
	})
}

// alternating is a load balancer with no affinity.
type alternating struct {
	hosts []string
	sent  int
	next  http.RoundTripper
}

func (a *alternating) RoundTrip(r *http.Request) (*http.Response, error) {
	a.sent++
	balanced := r.Clone(r.Context())
	balanced.URL.Host = strings.TrimPrefix(a.hosts[a.sent%len(a.hosts)], "http://")
	response, err := a.next.RoundTrip(balanced)
	if err == nil {
		response.Request = r
	}
	return response, err
}

func TestAnIssuerWithAPathBehindAProxy(t *testing.T) {
	t.Parallel()
	for name, strip := range map[string]string{"kept": "", "stripped": "/v2"} {
		t.Run(name, func(t *testing.T) {
			proxy := httptest.NewUnstartedServer(nil)
			// The hardest path: it is also how every route starts.
			issuer := "https://" + proxy.Listener.Addr().String() + "/v2"
			w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.Issuer = issuer })
			node, _ := url.Parse(w.URL)
			proxy.Config.Handler = http.StripPrefix(strip, &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(node) }})
			proxy.StartTLS()
			defer proxy.Close()

			kim := w.Person()
			kim.Client.Transport = proxy.Client().Transport
			discovery := w.OK(w.Do(w.Request("/.well-known/oauth-authorization-server/v2", nil)))
			for name, value := range discovery.Object {
				if strings.HasSuffix(name, "_endpoint") && !strings.HasPrefix(value.(string), issuer+"/v2/oauth2/") {
					t.Errorf("%s = %s", name, value)
				}
			}
			page := kim.Visit(discovery.String("authorization_endpoint") + "?" + lt.AuthorizeParameters(lt.Portal, "openid").Encode())
			equal(t, "stylesheet", kim.Visit(proxy.URL+page.In("rel", "stylesheet").Attribute("href")).Header.Get("Content-Type"), "text/css; charset=utf-8")
			answer := page.SignUp(lt.Campus, "kim").Press("Allow")
			equal(t, "iss", []string{answer.Answer().Get("iss"), claimsOf(t, w.Redeem(lt.Portal, answer.Code())).String("iss")}, []string{issuer, issuer})
			kim.Visit(issuer).Press("Consents").Press("Revoke").Says("Revoked")

			cookie := w.Do(w.Request("/v2/web/logout", nil)).Header.Get("Set-Cookie")
			if !strings.HasPrefix(cookie, "__Secure-lanyard_") || !strings.HasSuffix(cookie, "; Path=/v2/; Max-Age=34560000; HttpOnly; Secure; SameSite=Lax") {
				t.Errorf("cookie = %s", cookie)
			}
		})
	}
}

func TestAnErrorPageHasAReferenceThatFindsItsLogLine(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.Contact = "help@example.org" })
	page := w.Person().Authorize(lt.Portal, "openid", "redirect_uri", "https://else.example/").Says("Go back to the app", "help@example.org")
	reference := page.Header.Get("X-Request-Id")
	page.Says(reference)
	_, line, _ := strings.Cut(w.Log(), `level=INFO msg="request refused" request=`+reference)
	if line, _, _ = strings.Cut(line, "\n"); !strings.Contains(line, "redirect_uri") {
		t.Errorf("the log line is %q", line)
	}
	equal(t, "status", w.Person().Visit("/nonesuch").Says("Page not found").Status, 404)
}
