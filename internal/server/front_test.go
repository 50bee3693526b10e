package server

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
)

func TestOnlySoManyLargeBodiesAreHeldAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var read, refused atomic.Int64
		finish := make(chan struct{})
		front := (&Site{Config: config.Default()}).front(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if _, err := io.Copy(io.Discard, r.Body); err != nil {
				refused.Add(1)
				return
			}
			read.Add(1)
			<-finish
		}), nil)
		send := func(size int) {
			request := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(strings.Repeat("a", size)))
			request.ContentLength = -1
			go front.ServeHTTP(httptest.NewRecorder(), request)
		}
		expect := func(when string, wantRead, wantRefused int64) {
			t.Helper()
			if synctest.Wait(); read.Load() != wantRead || refused.Load() != wantRefused {
				t.Errorf("%s, %d bodies have been read and %d refused", when, read.Load(), refused.Load())
			}
		}

		for range largeBodies + 2 {
			send(2 * smallBody)
		}
		expect("at first", largeBodies, 0)
		finish <- struct{}{}
		expect("once one is done", largeBodies+1, 0)
		send(smallBody)
		expect("after a small one", largeBodies+2, 0)
		time.Sleep(largeBodyWait)
		expect("after the wait", largeBodies+2, 1)
		close(finish)
	})
}
