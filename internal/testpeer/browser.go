package testpeer

import (
	"context"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// browserTimeout turns a wait for an element that never appears into a failure
// of that test, rather than a time-out of the whole package.
const browserTimeout = 3 * time.Minute

// ColorScheme is a value of the prefers-color-scheme media feature.
type ColorScheme string

// The color schemes.
const (
	Light ColorScheme = "light"
	Dark  ColorScheme = "dark"
)

// Browser is a tab in a headless Chromium with a fresh profile.
type Browser struct {
	// Context is for chromedp's own functions.
	Context context.Context
}

// StartBrowser starts Chromium, which can reach only 127.0.0.1 and localhost.
// To the browser those are two sites.
func StartBrowser(t testing.TB) *Browser {
	t.Helper()
	program := findProgram(t, "Chromium", "chromium", "chromium-browser", "google-chrome",
		"/Applications/Chromium.app/Contents/MacOS/Chromium",
		"/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
	// The defaults turn off background networking. chromedp also adds
	// --no-sandbox for root alone, ties the browser's life to ours, and removes
	// the profile.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.WindowSize(1280, 800),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
	)
	ctx, cancel := context.WithTimeout(context.Background(), browserTimeout)
	t.Cleanup(cancel)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stopBrowser)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	// Killed rather than asked to close, Chromium leaves a temporary folder behind.
	t.Cleanup(func() { _ = chromedp.Cancel(ctx) })

	browser := &Browser{Context: ctx}
	browser.Do(t, chromedp.Navigate("about:blank"))
	return browser
}

// Do runs steps in order, and fails the test if one fails.
func (b *Browser) Do(t testing.TB, steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	must(t, chromedp.Do(b.Context, steps...))
}

// Evaluate returns the value of a JavaScript expression on the current page, having awaited it.
func Evaluate[T any](t testing.TB, b *Browser, expression string) T {
	t.Helper()
	value, err := chromedp.Run(b.Context, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	must(t, err)
	return value
}

// PolicyViolations lists what the current page's Content-Security-Policy has blocked.
func (b *Browser) PolicyViolations(t testing.TB) []string {
	t.Helper()
	return Evaluate[[]string](t, b, `{
		const observer = new ReportingObserver(() => {}, {types: ['csp-violation'], buffered: true});
		observer.observe();
		observer.takeRecords().map(({body}) => body.effectiveDirective + ' blocked ' + body.blockedURL);
	}`)
}

// Emulate gives the tab a width in CSS pixels and a color scheme, until the
// next Emulate or Screenshot.
func (b *Browser) Emulate(t testing.TB, width int, scheme ColorScheme) {
	t.Helper()
	b.Do(t, chromedp.EmulateViewport(int64(width), 800))
	_, err := chromedp.Call(b.Context, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: string(scheme)}},
	})
	must(t, err)
}

// Screenshot calls Emulate and returns the whole page as a PNG.
func (b *Browser) Screenshot(t testing.TB, width int, scheme ColorScheme) []byte {
	t.Helper()
	b.Emulate(t, width, scheme)
	const lossless = 100
	image, err := chromedp.Run(b.Context, chromedp.FullScreenshot(lossless))
	must(t, err)
	return image
}
