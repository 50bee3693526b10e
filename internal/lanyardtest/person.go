package lanyardtest

import (
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/headless"
)

// Password is that of everyone who signs up.
const Password = "correct horse battery"

// The providers' names, as their buttons say them.
const (
	Campus = "Example University"
	Lab    = "Glacier Lab"
	Guests = "Guest account"
)

// Person is someone at a browser. It follows redirects only to 127.0.0.1, so the
// apps' addresses are never contacted.
type Person struct {
	*headless.Browser
	w *World
}

// Tab is a page that the person has open.
type Tab struct {
	*headless.Page
	w *World
}

// Person returns a browser with no cookies.
func (w *World) Person() *Person {
	browser := headless.New()
	browser.Client.Transport = w.transport
	browser.StopAt = func(address *url.URL) bool { return address.Hostname() != "127.0.0.1" }
	return &Person{Browser: browser, w: w}
}

// Member returns someone who has signed up at the campus as name@example.edu.
func (w *World) Member(name string) *Person {
	w.T.Helper()
	p := w.Person()
	p.Identities().SignUp(Campus, name).Says("Your identities")
	return p
}

// IdentityID returns the id of the identity that holds a username.
func (w *World) IdentityID(username string) string {
	w.T.Helper()
	found, err := w.Directory.ByUsernames(w.T.Context(), []string{username})
	w.Must(err)
	if len(found) != 1 {
		w.T.Fatalf("no identity is named %s", username)
	}
	return found[0].ID
}

// Visit opens an address, which may be a path here.
func (p *Person) Visit(address string) Tab {
	p.w.T.Helper()
	if strings.HasPrefix(address, "/") {
		address = p.w.URL + address
	}
	return p.w.tab(p.Open(p.w.T.Context(), address))
}

// Submit sends what a button would.
func (p *Person) Submit(s headless.Submission) Tab {
	p.w.T.Helper()
	return p.w.tab(p.Send(p.w.T.Context(), s.Method, s.URL, s.Form))
}

// Identities opens the identities page.
func (p *Person) Identities() Tab { return p.Visit("/v2/web/identities") }

// Consents opens the consents page.
func (p *Person) Consents() Tab { return p.Visit("/v2/web/consents") }

// Link signs up at a provider, and links that identity.
func (p *Person) Link(provider, name string) Tab {
	p.w.T.Helper()
	return p.Identities().Press("Link another identity").SignUp(provider, name)
}

// Unlink unlinks an identity.
func (p *Person) Unlink(username string) Tab {
	p.w.T.Helper()
	return p.Identities().In("data-username", username).Press("Unlink").Press("Unlink")
}

// SignedIn reports whether the identities page opens.
func (p *Person) SignedIn() bool { return p.Identities().Has("Your identities") }

// AuthorizeParameters are those of a valid request, changed by the pairs.
func AuthorizeParameters(client Client, scope string, pairs ...string) url.Values {
	own := []string{"client_id", client.ID, "redirect_uri", client.Redirect, "response_type", "code", "scope", scope, "state", "the state"}
	if client.Secret == "" {
		own = append(own, "code_challenge", oauth2.S256ChallengeFromVerifier(Verifier), "code_challenge_method", "S256")
	}
	return Form(append(own, pairs...)...)
}

// Authorize is an app sending the person to Lanyard.
func (p *Person) Authorize(client Client, scope string, pairs ...string) Tab {
	p.w.T.Helper()
	return p.Visit("/v2/oauth2/authorize?" + AuthorizeParameters(client, scope, pairs...).Encode())
}

// Code authorizes, and allows if asked.
func (p *Person) Code(client Client, scope string, pairs ...string) string {
	p.w.T.Helper()
	tab := p.Authorize(client, scope, pairs...)
	if tab.RedirectedTo == nil {
		tab = tab.Press("Allow")
	}
	return tab.Code()
}

// Login returns an app's tokens.
func (p *Person) Login(client Client, scope string, pairs ...string) Reply {
	p.w.T.Helper()
	return p.w.OK(p.w.Redeem(client, p.Code(client, scope, pairs...)))
}

func (w *World) tab(page *headless.Page, err error) Tab {
	w.T.Helper()
	w.Must(err)
	if page.Status == http.StatusInternalServerError {
		w.T.Fatalf("%s failed: %s", page.URL.Path, page.Text())
	}
	return Tab{Page: page, w: w}
}

// Press presses a button or a link, having typed the pairs. An empty value clears its field.
func (t Tab) Press(words string, pairs ...string) Tab {
	t.w.T.Helper()
	typed := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		typed.Add(pairs[i], pairs[i+1])
	}
	return t.w.tab(t.Page.Press(t.w.T.Context(), words, typed))
}

// Submission returns what pressing would send.
func (t Tab) Submission(words string) headless.Submission {
	t.w.T.Helper()
	submission, err := t.Prepare(words)
	t.w.Must(err)
	return submission
}

// In narrows the tab to the element whose attribute has the value.
func (t Tab) In(attribute, value string) Tab {
	t.w.T.Helper()
	part := t.Within(attribute, value)
	if part == nil {
		t.w.T.Fatalf("no %s=%q on %s, which reads: %s", attribute, value, t.URL.Path, t.Text())
	}
	return Tab{Page: part, w: t.w}
}

// Has reports whether the page has the words.
func (t Tab) Has(words string) bool { return strings.Contains(t.Text(), words) }

// Says ends the test unless the page has every phrase.
func (t Tab) Says(phrases ...string) Tab {
	t.w.T.Helper()
	for _, phrase := range phrases {
		if !t.Has(phrase) {
			t.w.T.Fatalf("%s (%d, on to %v) does not say %q. It reads: %s", t.URL.Path, t.Status, t.RedirectedTo, phrase, t.Text())
		}
	}
	return t
}

// Omits fails the test if the page has any of the phrases.
func (t Tab) Omits(phrases ...string) Tab {
	t.w.T.Helper()
	for _, phrase := range phrases {
		if t.Has(phrase) {
			t.w.T.Errorf("%s says %q. It reads: %s", t.URL.Path, phrase, t.Text())
		}
	}
	return t
}

func (t Tab) passwordForm(provider string) Tab {
	t.w.T.Helper()
	if t.Within("id", "password") != nil {
		return t.Says(provider)
	}
	return t.Press(provider)
}

// SignIn chooses a provider, and gives the right password.
func (t Tab) SignIn(provider, name string) Tab {
	t.w.T.Helper()
	return t.passwordForm(provider).Press("Sign in", "username", name, "password", Password)
}

// SignUp chooses a provider, and signs up there.
func (t Tab) SignUp(provider, name string) Tab {
	t.w.T.Helper()
	next := t.passwordForm(provider).Press("Sign up").Press("Sign up", "username", name, "password", Password,
		"name", "Display Name of "+name, "email", name+".mailbox@mail.example.net", "organization", "Organization of "+name)
	if next.RedirectedTo == nil && next.Has("Skip for now") {
		return next.Press("Skip for now")
	}
	return next
}

// Answer returns what the browser is about to bring the app.
func (t Tab) Answer() url.Values {
	t.w.T.Helper()
	if t.RedirectedTo == nil {
		t.w.T.Fatalf("the browser stayed at %s (%d), which reads: %s", t.URL.Path, t.Status, t.Text())
	}
	return t.RedirectedTo.Query()
}

// Code returns the code in the answer.
func (t Tab) Code() string {
	t.w.T.Helper()
	if !t.Answer().Has("code") {
		t.w.T.Fatalf("the app got no code: %v", t.Answer())
	}
	return t.Answer().Get("code")
}

// AppIsTold fails the test unless the answer is this error.
func (t Tab) AppIsTold(code string) {
	t.w.T.Helper()
	answer := t.Answer()
	if answer.Get("error") != code || answer.Get("error_description") == "" || answer.Has("code") || answer.Get("iss") != t.w.Config.Issuer {
		t.w.T.Errorf("the app was told %v, want the error %s", answer, code)
	}
}
