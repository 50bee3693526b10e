package test

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/web"
)

func TestSigningUp(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("kim")
		form := w.Person().Identities().Press(lt.Campus).Press("Sign up")
		for _, tc := range []struct{ username, password, email, want string }{
			{"KIM", "another long password", "", "taken"},
			{"lee", "short", "", "at least 12"},
			{"lee", "aaaaaaaaaaaaaaaa", "", "too easy"},
			{"lee", strings.Repeat("abcd", 100), "", "at most 256"},
			{"l e", lt.Password, "", "letter"},
			{"lee@lab.example.org", lt.Password, "", "letter"},
			{"lee", lt.Password, "not an address", "not an email address"},
		} {
			again := form.Press("Sign up", "username", tc.username, "password", tc.password, "email", tc.email, "name", `"><b>`).Says(tc.want)
			equal(t, "what was typed", again.In("id", "name").Attribute("value"), `"><b>`)
		}
		for _, typed := range []string{" KIM ", "kim@Example.EDU"} {
			w.Person().Identities().SignIn(lt.Campus, typed).Says("kim@example.edu")
		}

		closed := w.Person().Identities().Press(lt.Guests).Omits("Sign up")
		for slug, want := range map[string]string{"guests": "by invitation", "staff": "does not take sign-ups"} {
			form.Press("Sign up", "provider", slug, "username", "lee", "password", lt.Password).Says(want)
		}
		closed.Press("Sign in", "username", "lee", "password", lt.Password).Says("do not match")
		closed.Press("Sign in", "username", "lee").Says("Enter both")
	})
}

func TestAnOperatorLinkAndAnInvitationWorkOnce(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		newLink := func() string {
			secret, err := w.SignIn.OperatorLink(t.Context())
			w.Must(err)
			return web.OperatorLinkURL(w.URL, secret)
		}
		link, kim, lee := newLink(), w.Person(), w.Member("lee")
		lee.Visit("/v2/web/operator").Says("for operators")
		// Opening it, as a mail scanner would, spends nothing.
		second := lee.Visit(link).Says("Become an operator?")
		page := kim.Visit(link).SignUp(lt.Campus, "kim").Press("Become an operator").Says("You are now an operator")
		second.Press("Become an operator").Says("has been used")
		late := newLink()

		invitation := page.Press("Invite someone", "provider", "guests").In("id", "invitation").Text()
		w.Person().Visit(strings.Replace(invitation, "guests", "campus", 1)).Says("has expired or has been used")
		form, other := w.Person().Visit(invitation), w.Person().Visit(invitation)
		form = form.Press("Sign up", "username", "guest", "password", "short").Says("at least 12")
		form.Press("Sign up", "password", lt.Password).Says("guest@guests.example.org")
		other.Press("Sign up", "username", "other", "password", lt.Password).Says("has been used")

		kim.Link(lt.Lab, "kim")
		linked := w.Person()
		linked.Identities().SignIn(lt.Lab, "kim").Omits("Operator")
		linked.Visit("/v2/web/operator").Says("one linked to it is not enough")
		w.Skip(16 * time.Minute)
		lee.Visit(late).Says("has expired")
	})
}

func TestANamedOperatorCannotBeSignedUpForByAStranger(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Person().Identities().SignUp(lt.Campus, "boss").Says("reserved")
		provider, err := w.Directory.ProviderBySlug(t.Context(), "campus")
		w.Must(err)
		invitation, err := w.SignIn.Invite(t.Context(), provider, "")
		w.Must(err)
		boss := w.Person()
		boss.Visit(web.InvitationURL(w.URL, "campus", invitation)).Press("Sign up", "username", "boss", "password", lt.Password)
		boss.Visit("/v2/web/operator").Says("Identity providers")
		w.Must(w.Reconfigure(func(c *config.Config) { c.Operators = nil }))
		boss.Visit("/v2/web/operator").Says("for operators")
	}, func(c *config.Config) { c.Operators = []string{"Boss@example.edu"} })
}

func TestChangingAPassword(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		const fresh = "a caf\u00e9 by the glacier"
		kim, elsewhere := w.Member("kim"), w.Person()
		elsewhere.Identities().SignIn(lt.Campus, "kim")
		form := kim.Identities().Press("Change password")
		form.Press("Change password", "password", "wrong", "new", fresh, "repeat", fresh).Says("not your current password")
		form.Press("Change password", "password", lt.Password, "new", fresh, "repeat", "other").Says("differ")
		form.Press("Change password", "password", lt.Password, "new", "short", "repeat", "short").Says("at least 12")
		form.Press("Change password", "password", lt.Password, "new", fresh, "repeat", fresh).Says("password is changed")

		equal(t, "signed in", []bool{kim.SignedIn(), elsewhere.SignedIn()}, []bool{true, false})
		elsewhere.Identities().SignIn(lt.Campus, "kim").Says("do not match").Press("Sign in", "password", "a cafe\u0301 by the glacier").Says("Your identities")
		equal(t, "argon2id hashes", w.Count("local_accounts WHERE password_hash LIKE '$argon2id$%'"), 1)
	})
}

// forwardedFor makes a person's requests come through a proxy.
type forwardedFor struct {
	address string
	next    http.RoundTripper
}

func (f forwardedFor) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("X-Forwarded-For", f.address)
	return f.next.RoundTrip(r)
}

func TestAGuesserIsStoppedAndTheOwnerIsNot(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, guesser := w.Member("kim"), w.Person()
		w.Member("lee")
		guess := guesser.Identities().Press(lt.Campus).Submission("Sign in")
		guess.Form.Set("username", "kim")
		guess.Form.Set("password", "a guess")
		nodes := []string{w.URL, w.Node().URL}
		statuses := map[int]int{}
		for _, status := range atOnce(16, func(i int) int {
			page, err := guesser.Send(t.Context(), guess.Method, nodes[i%2]+"/v2/web/password", guess.Form)
			if err != nil {
				return 0
			}
			return page.Status
		}) {
			statuses[status]++
		}
		equal(t, "16 guesses at once, on two nodes", statuses, map[int]int{400: 10, 429: 6})
		guesser.Identities().SignIn(lt.Campus, "kim").Says("Too many wrong passwords", "10 in 15 minutes")

		kim.Visit("/v2/web/logout")
		kim.Identities().SignIn(lt.Campus, "kim").Says("Your identities")
		w.Person().Identities().SignIn(lt.Campus, "lee").Says("Your identities")
		atHome := w.Person()
		atHome.Client.Transport = forwardedFor{"192.0.2.7", atHome.Client.Transport}
		atHome.Identities().SignIn(lt.Campus, "kim").Says("Your identities")
		w.Skip(16 * time.Minute)
		guesser.Identities().SignIn(lt.Campus, "kim").Says("Your identities")
	}, func(c *config.Config) { c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")} })
}
