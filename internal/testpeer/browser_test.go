package testpeer

import (
	"bytes"
	"image/png"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

func servePages(t *testing.T, pages map[string]string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
		_, _ = io.WriteString(w, `<!doctype html><html lang="en"><title>Page</title>`+pages[r.URL.Path])
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestBrowser(t *testing.T) {
	t.Parallel()
	site := servePages(t, map[string]string{
		"/tall":      `<style>body {margin: 0; height: 2000px} @media (prefers-color-scheme: dark) {html {background: black}}</style>`,
		"/labeled":   `<label>Name <input></label>`,
		"/unlabeled": `<input>`,
		"/careless":  `<script>document.title = 'Ran'</script><p style="width: 400px">Wide</p>`,
	})
	browser := StartBrowser(t)

	t.Run("screenshots show the whole page in the chosen scheme", func(t *testing.T) {
		browser.Do(t, chromedp.Navigate(site+"/tall"))
		for scheme, wantRed := range map[ColorScheme]uint32{Light: 0xffff, Dark: 0} {
			image, err := png.Decode(bytes.NewReader(browser.Screenshot(t, 360, scheme)))
			must(t, err)
			if size := image.Bounds().Size(); size.X != 360 || size.Y != 2000 {
				t.Errorf("%s: size = %v, want 360 by 2000", scheme, size)
			}
			if red, _, _, _ := image.At(10, 1990).RGBA(); red != wantRed {
				t.Errorf("%s: red = %#x, want %#x", scheme, red, wantRed)
			}
		}
	})

	t.Run("axe finds a field without a label", func(t *testing.T) {
		browser.Do(t, chromedp.Navigate(site+"/labeled"))
		if got := browser.AccessibilityViolations(t); len(got) != 0 {
			t.Errorf("violations = %v, want none", got)
		}
		browser.Do(t, chromedp.Navigate(site+"/unlabeled"))
		if got := browser.AccessibilityViolations(t); len(got) != 1 || got[0].Rule != "label" {
			t.Errorf("violations = %v, want label", got)
		}
	})

	t.Run("a wide page and a blocked script are noticed", func(t *testing.T) {
		browser.Emulate(t, 360, Light)
		for page, want := range map[string]bool{"/labeled": false, "/careless": true} {
			browser.Do(t, chromedp.Navigate(site+page))
			if wide, blocked := browser.ScrollsSideways(t), browser.PolicyViolations(t); wide != want || (len(blocked) > 0) != want {
				t.Errorf("%s: scrolls sideways = %v, blocked = %v", page, wide, blocked)
			}
		}
	})

	t.Run("only the two loopback names resolve", func(t *testing.T) {
		browser.Do(t, chromedp.Navigate(strings.Replace(site, "127.0.0.1", "localhost", 1)))
		// But for the resolver rules, Chromium would take this name to our own server.
		err := chromedp.Do(browser.Context, chromedp.Navigate(strings.Replace(site, "127.0.0.1", "other.localhost", 1)))
		if err == nil || !strings.Contains(err.Error(), "NAME_NOT_RESOLVED") {
			t.Errorf("error = %v, want an unresolved name", err)
		}
	})
}
