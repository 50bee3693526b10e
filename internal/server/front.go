package server

import (
	"context"
	"errors"
	"io"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
)

const (
	// A body is read into memory. So that many callers at once cannot exhaust it,
	// only largeBodies requests at a time are read past smallBody. The rest wait their turn.
	smallBody     = 64 << 10
	largeBodies   = 32
	largeBodyWait = 20 * time.Second
)

// front is what every request to the main listener passes on its way to the router.
// draining is closed when the node has been told to stop.
func (s *Site) front(router http.Handler, draining <-chan struct{}) http.Handler {
	// Pages replace this. Nothing else is meant to be shown in a browser.
	headers := edge.FixedHeaders{{"Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'"}}
	if strings.HasPrefix(s.Config.Issuer, "https://") {
		// Without includeSubDomains: what else is under this name is not ours to decide.
		headers = append(headers, [2]string{"Strict-Transport-Security", "max-age=31536000"})
	}
	turns := make(chan struct{}, largeBodies)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		headers.SetOn(w.Header())
		select {
		case <-draining:
			// Closing a connection when it is idle can cut off the request that is just being sent.
			w.Header().Set("Connection", "close")
			if at := path.Clean("/" + r.URL.Path); path.Base(at) == "readyz" && (at == "/readyz" || strings.HasSuffix(s.Config.Issuer, path.Dir(at))) {
				w.Header().Set("Cache-Control", "no-store")
				http.Error(w, "draining", http.StatusServiceUnavailable)
				return
			}
		default:
		}
		if r.ContentLength < 0 || r.ContentLength > smallBody {
			body := &queuedBody{ReadCloser: r.Body, ctx: r.Context(), turns: turns}
			defer body.yield()
			// The server looks at the original's body when the reply is written.
			r = r.WithContext(r.Context())
			r.Body = body
		}
		router.ServeHTTP(w, r)
	})
}

// queuedBody takes a turn once it proves to be large.
type queuedBody struct {
	io.ReadCloser
	ctx     context.Context
	turns   chan struct{}
	read    int
	hasTurn bool
}

func (b *queuedBody) Read(into []byte) (int, error) {
	if b.read > smallBody && !b.hasTurn {
		select {
		case b.turns <- struct{}{}:
			b.hasTurn = true
		case <-b.ctx.Done():
			return 0, b.ctx.Err()
		case <-time.After(largeBodyWait):
			return 0, errors.New("too many large requests at once")
		}
	}
	n, err := b.ReadCloser.Read(into)
	b.read += n
	return n, err
}

func (b *queuedBody) yield() {
	if b.hasTurn {
		<-b.turns
	}
}
