package test

import (
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// The widths that pages are checked at, in CSS pixels.
const (
	desktopWidth = 1024
	phoneWidth   = 360
)

// chromium is someone at a real browser, who finds things by their words and
// uses a mouse and a keyboard. Its methods end the test when they cannot go on.
type chromium struct {
	*testpeer.Browser
	t testing.TB
	// site is what a path is relative to.
	site string
	// part is the selector of the element that words are looked for in.
	part string
}

func startChromium(t testing.TB, site string) chromium {
	t.Helper()
	c := chromium{Browser: testpeer.StartBrowser(t), t: t, site: site, part: "body"}
	c.Emulate(t, desktopWidth, testpeer.Light)
	return c
}

// run runs a subtest in the same browser, with no cookies, which is much cheaper than starting another.
func (c chromium) run(t *testing.T, name string, test func(*testing.T, chromium)) {
	t.Run(name, func(t *testing.T) {
		c.t = t
		test(t, c.scripts(true).forget())
	})
}

// forget clears the cookies.
func (c chromium) forget() chromium {
	c.t.Helper()
	return devTools(c, network.ClearBrowserCookies, cdp.Empty{})
}

// scripts turns JavaScript on or off. An audit needs it on, though the page may have loaded without.
func (c chromium) scripts(on bool) chromium {
	c.t.Helper()
	return devTools(c, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: !on})
}

func devTools[P, R any](c chromium, command cdp.Command[P, R], parameters P) chromium {
	c.t.Helper()
	if _, err := chromedp.Call(c.Context, command, parameters); err != nil {
		c.t.Fatal(err)
	}
	return c
}

// visit opens an address, which may be a path.
func (c chromium) visit(address string) chromium {
	c.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = c.site + address
	}
	return c.load(chromedp.Navigate(address))
}

// authorize is an app sending the browser to Lanyard.
func (c chromium) authorize(client lt.Client, scope string, pairs ...string) chromium {
	c.t.Helper()
	return c.visit("/v2/oauth2/authorize?" + lt.AuthorizeParameters(client, scope, pairs...).Encode())
}

// load runs a step that leads to a new page, and waits for it.
func (c chromium) load(step chromedp.Action[chromedp.Void]) chromium {
	c.t.Helper()
	response, err := chromedp.RunResponse(c.Context, step)
	if err != nil {
		c.t.Fatal(err)
	}
	if c.part = "body"; response != nil && response.Status == http.StatusInternalServerError {
		c.t.Fatalf("%s failed: %s", response.URL, c.text())
	}
	return c
}

// in narrows what follows, until the next page, to the first element that a selector matches.
func (c chromium) in(selector string) chromium {
	c.part = selector
	return c
}

// text is what can be seen, on one line.
func (c chromium) text() string {
	c.t.Helper()
	return onPage[string](c, `(part) => part.innerText.replace(/\s+/g, ' ').trim()`)
}

// onPage calls a JavaScript function with the part in view, and then the arguments.
func onPage[T any](c chromium, function string, arguments ...any) T {
	c.t.Helper()
	encoded, err := json.Marshal(append([]any{c.part}, arguments...))
	if err != nil {
		c.t.Fatal(err)
	}
	return testpeer.Evaluate[T](c.t, c.Browser, fmt.Sprintf(`(([selector, ...rest]) => {
		const part = document.querySelector(selector);
		if (!part) throw new Error('no ' + selector + ' on the page, which reads: ' + document.body.innerText);
		return (%s)(part, ...rest);
	})(%s)`, function, encoded))
}

func (c chromium) says(phrases ...string) chromium {
	c.t.Helper()
	text := c.text()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			c.t.Fatalf("the page does not say %q. It reads: %s", phrase, text)
		}
	}
	return c
}

func (c chromium) omits(phrase string) chromium {
	c.t.Helper()
	if text := c.text(); strings.Contains(text, phrase) {
		c.t.Errorf("the page says %q. It reads: %s", phrase, text)
	}
	return c
}

// pointAt scrolls to a visible control, and returns a click on its middle. One
// that says exactly the words comes before one that includes them.
func (c chromium) pointAt(words string) chromedp.Action[chromedp.Void] {
	c.t.Helper()
	middle := onPage[[]float64](c, `(part, words) => {
		const controls = [...part.querySelectorAll('a, button, label, summary')].filter((e) => e.checkVisibility());
		const control = controls.find((e) => e.innerText.trim() === words) ?? controls.find((e) => e.innerText.includes(words));
		control?.scrollIntoView({block: 'center'});
		const box = control?.getClientRects()[0];
		return box ? [box.x + box.width / 2, box.y + box.height / 2] : [];
	}`, words)
	if len(middle) == 0 {
		c.t.Fatalf("nothing to click says %q. The page reads: %s", words, c.text())
	}
	return chromedp.MouseClickXY(middle[0], middle[1])
}

// click clicks something that stays on the page, such as a tick box's label.
func (c chromium) click(words string) chromium {
	c.t.Helper()
	c.Do(c.t, c.pointAt(words))
	return c
}

// press types into fields, given as label and text in turn, and clicks a button or link that leads to a new page.
func (c chromium) press(words string, pairs ...string) chromium {
	c.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		c.click(pair[0])
		devTools(c, input.InsertText, input.InsertTextParams{Text: pair[1]})
	}
	return c.load(c.pointAt(words))
}

func (c chromium) keys(keys string) chromium {
	c.t.Helper()
	c.Do(c.t, chromedp.KeyEvent(keys))
	return c
}

// tabTo presses Tab until a control with the words has the focus. Each stop on the way must show that it has it.
func (c chromium) tabTo(words string) chromium {
	c.t.Helper()
	var passed []string
	for range 30 {
		focus := onPage[struct {
			Words  string
			Hidden bool
		}](c.keys(kb.Tab), `() => {
			const e = document.activeElement;
			if (e === document.body) return {};
			return {words: (e.labels?.[0] ?? e).innerText, hidden: getComputedStyle(e).outlineStyle === 'none' || !e.checkVisibility()};
		}`)
		if focus.Hidden {
			c.t.Errorf("%q does not show that it has the focus", focus.Words)
		}
		if passed = append(passed, focus.Words); strings.Contains(focus.Words, words) {
			return c
		}
	}
	c.t.Fatalf("Tab never reached %q, but only %q", words, passed)
	return c
}

// enter presses Enter, which leads to a new page.
func (c chromium) enter() chromium {
	c.t.Helper()
	return c.load(chromedp.KeyEvent(kb.Enter))
}

// signIn chooses a local provider, and gives the right password.
func (c chromium) signIn(provider, name string) chromium {
	c.t.Helper()
	return c.press(provider).press("Sign in", "Username", name, "Password", lt.Password)
}

// audit checks the page against its own Content-Security-Policy, and against
// WCAG 2.2 AA when wide and light and when narrow and dark, and that it fits a
// phone. If LANYARD_SCREENSHOTS names a folder, it saves pictures there under the name.
func (c chromium) audit(name string) chromium {
	c.t.Helper()
	for _, blocked := range c.PolicyViolations(c.t) {
		c.t.Errorf("%s: %s", name, blocked)
	}
	c.photograph(name)
	for _, view := range []struct {
		width  int
		scheme testpeer.ColorScheme
	}{{phoneWidth, testpeer.Dark}, {desktopWidth, testpeer.Light}} {
		c.Emulate(c.t, view.width, view.scheme)
		if c.ScrollsSideways(c.t) {
			c.t.Errorf("%s scrolls sideways at %d px", name, view.width)
		}
		for _, violation := range c.AccessibilityViolations(c.t) {
			c.t.Errorf("%s, %s at %d px: %s", name, view.scheme, view.width, violation)
		}
	}
	return c
}

func (c chromium) photograph(name string) {
	c.t.Helper()
	folder := os.Getenv("LANYARD_SCREENSHOTS")
	if folder == "" {
		return
	}
	if err := os.MkdirAll(folder, 0o750); err != nil {
		c.t.Fatal(err)
	}
	for file, picture := range map[string][]byte{
		name + ".wide.png":   c.Screenshot(c.t, desktopWidth, testpeer.Light),
		name + ".narrow.png": c.Screenshot(c.t, phoneWidth, testpeer.Light),
		name + ".dark.png":   c.Screenshot(c.t, phoneWidth, testpeer.Dark),
	} {
		if err := os.WriteFile(filepath.Join(folder, file), picture, 0o600); err != nil {
			c.t.Fatal(err)
		}
	}
}

// reachable gives a client a redirect address that a browser can open, on
// another site than Lanyard's. The change registers it.
func reachable(t testing.TB, client lt.Client) (lt.Client, lt.Change) {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = r.ParseForm() // The test finds out what is missing.
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, `<!doctype html><title>App</title><p id="answer">`+html.EscapeString(r.Method+" "+r.Form.Encode()))
	}))
	t.Cleanup(app.Close)
	client.Redirect = strings.Replace(app.URL, "127.0.0.1", "localhost", 1) + "/callback"
	return client, lt.ChangeClient(client, func(c *config.Client) { c.RedirectURIs = append(c.RedirectURIs, client.Redirect) })
}

// answer returns what the browser brought a reachable client, by this HTTP method.
func (c chromium) answer(method string) url.Values {
	c.t.Helper()
	encoded, arrived := strings.CutPrefix(c.text(), method+" ")
	answer, err := url.ParseQuery(encoded)
	if !arrived || err != nil {
		c.t.Fatalf("the app got no answer by %s. The page reads: %s", method, encoded)
	}
	return answer
}
