package test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const (
	firefoxOnWindows = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"
	safariOnIPhone   = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1"
)

// believesForwarding lets a test say where a request is from, in a header. No such address is contacted.
func believesForwarding(c *config.Config) {
	c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
}

type forwardedTransport struct {
	http.RoundTripper
	address, userAgent string
}

func (f forwardedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("X-Forwarded-For", f.address)
	r.Header.Set("User-Agent", f.userAgent)
	return f.RoundTripper.RoundTrip(r)
}

func personAt(w *lt.World, address, userAgent string) *lt.Person {
	p := w.Person()
	p.Client.Transport = forwardedTransport{p.Client.Transport, address, userAgent}
	return p
}

func sentFrom(address string, r *http.Request) *http.Request {
	r.Header.Set("X-Forwarded-For", address)
	return r
}

// recorded writes what the node has noticed, as its chore would, and returns the events of an action, newest first.
func recorded(w *lt.World, action audit.Action) []audit.Entry {
	w.T.Helper()
	w.Must(w.Watch.WriteAll(w.T.Context()))
	entries, err := w.Audit.Find(w.T.Context(), audit.Filter{Actions: []audit.Action{action}}, 10_000)
	w.Must(err)
	return entries
}

func attemptsIn(entries []audit.Entry) (n int64) {
	for _, e := range entries {
		n += e.Attempts
	}
	return n
}

func scrape(w *lt.World) string {
	reply := httptest.NewRecorder()
	w.Metrics.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return reply.Body.String()
}

// figure returns the value of one series, or -1 if there is none.
func figure(w *lt.World, series string) float64 {
	_, rest, found := strings.Cut(scrape(w), "\n"+series+" ")
	if !found {
		return -1
	}
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	w.Must(err)
	return value
}

func searchEvents(w *lt.World, pairs ...string) lt.Reply {
	return operate(w, http.MethodGet, "/events?"+url.Values.Encode(lt.Form(pairs...)), nil)
}
