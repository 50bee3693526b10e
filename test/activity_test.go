package test

import (
	"net/http"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const activityPage = "/v2/web/activity"

func TestPeopleSeeTheirActivityAndEndTheirBrowsers(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		desk, phone, odd := personAt(w, "192.0.2.1", firefoxOnWindows), personAt(w, "192.0.2.2", safariOnIPhone), personAt(w, "192.0.2.3", "Call 555-0100 now")
		desk.Identities().SignUp(lt.Campus, "kim")
		phone.Identities().SignIn(lt.Campus, "kim")
		odd.Identities().SignIn(lt.Campus, "kim")
		token, lee := phone.Login(lt.Portal, lt.Write).Access(lt.Write), w.Member("lee")
		w.OK(w.Do(sentFrom("198.51.100.9", func() *http.Request {
			request := w.JSONRequest(http.MethodPut, operatorAPI+"/identities/"+w.IdentityID("kim@example.edu")+"/role", nil)
			request.SetBasicAuth(lt.Hub.ID, lt.Hub.Secret)
			return request
		}())))
		w.Skip(3 * time.Hour)
		phone.Client.Transport = personAt(w, "203.0.113.5", safariOnIPhone).Client.Transport
		phone.Identities()

		page := desk.Visit(activityPage).Omits("lee@", "555-0100", "198.51.100.9")
		page.In("data-software", "Firefox on Windows").Says("This browser", "192.0.2.1").Omits("Sign out")
		page.In("data-software", "An unknown browser").Says("Last seen 3 hours ago, at 192.0.2.3")
		page.In("id", "recent").Says("Your account was created", "You signed in as kim@example.edu (Safari on iPhone). 3 hours ago, from 192.0.2.2",
			"You gave your consent to Climate Portal.", "You signed in to Climate Portal.", "kim@example.edu became an operator.")
		ending := page.In("data-software", "Safari on iPhone").Says("Last seen just now, at 203.0.113.5", "Signed in 3 hours ago as kim@example.edu").Submission("Sign out")

		theirs := lee.Visit(activityPage).Omits("kim@", "Sign out all others").Submission("Sign out")
		theirs.URL = ending.URL
		lee.Submit(theirs).Says("did not say which browser")
		theirs.Form.Set("browser", ending.Form.Get("browser"))
		lee.Submit(theirs)
		equal(t, "signed in after someone else's try", phone.SignedIn(), true)

		desk.Submit(ending).Says("That browser is signed out.", "You signed out another browser (Safari on iPhone).")
		equal(t, "signed in", []bool{desk.SignedIn(), phone.SignedIn(), odd.SignedIn()}, []bool{true, false, true})
		desk.Visit(activityPage).Press("Sign out all others").Says("Every other browser is signed out.")
		equal(t, "signed in", []bool{desk.SignedIn(), odd.SignedIn(), lee.SignedIn()}, []bool{true, false, true})
		equal(t, "the app's token", w.Active(lt.Data, token), true)
	}, hubOperates, believesForwarding)
}

func TestBrowsersAreNamedPlainly(t *testing.T) {
	t.Parallel()
	const webKit = " AppleWebKit/537.36 (KHTML, like Gecko) Chrome/138.0.0.0 "
	for header, want := range map[string]string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64)" + webKit + "Safari/537.36 Edg/138.0.0.0": "Edge on Windows",
		"Mozilla/5.0 (Linux; Android 10; K)" + webKit + "Mobile Safari/537.36":               "Chrome on Android",
		"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7)" + webKit + "Safari/537.36":         "Chrome on macOS",
		"Mozilla/5.0 (X11; CrOS x86_64 14541.0.0)" + webKit + "Safari/537.36":                "Chrome on ChromeOS",
		"Something (X11; Linux x86_64)":                                                      "A browser on Linux", "curl/8.5.0": "curl", "": "",
	} {
		equal(t, header, session.Software(header), want)
	}
}
