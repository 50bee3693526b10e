package certificate

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// publisher serves an authority's list to a connector whose clock the test moves.
type publisher struct {
	*testpeer.Authority
	connector *Connector
	elapsed   time.Duration
	// list is nil while the server is failing.
	list      atomic.Pointer[[]byte]
	downloads atomic.Int32
}

func newPublisher(t *testing.T) *publisher {
	p := &publisher{Authority: testpeer.NewAuthority(t, "Root")}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		p.downloads.Add(1)
		if list := p.list.Load(); list != nil {
			_, _ = w.Write(*list)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	t.Cleanup(server.Close)
	p.publish()
	settings := trusting(p.Authority)
	settings.CRLFiles, settings.CRLURLs = nil, []string{server.URL}
	p.connector = New(settings)
	start := time.Now()
	p.connector.now = func() time.Time { return start.Add(p.elapsed) }
	return p
}

func (p *publisher) publish() { p.list.Store(new(p.WriteCRL())) }

func TestListAtAURLIsRefreshedBeforeTheNextSignIn(t *testing.T) {
	p := newPublisher(t)
	lost := p.IssueClient(kim)
	var crowd sync.WaitGroup
	for range 10 {
		crowd.Go(func() {
			if _, err := p.connector.VerifyChain(t.Context(), lost.Chain); err != nil {
				t.Error(err)
			}
		})
	}
	crowd.Wait()
	if downloads := p.downloads.Load(); downloads != 1 {
		t.Errorf("%d downloads, want 1", downloads)
	}

	p.Revoke(lost.Certificate)
	p.publish()
	p.elapsed = refreshInterval
	wantRefused(t, p.connector, lost, "has been revoked")
}

func TestLastGoodListServesUntilItExpires(t *testing.T) {
	for name, fault := range map[string]*[]byte{"down": nil, "nonsense": new([]byte("<html>"))} {
		t.Run(name, func(t *testing.T) {
			p := newPublisher(t)
			credential := p.IssueClient(kim)
			signIn(t, p.connector, credential)

			p.list.Store(fault)
			p.elapsed = 24 * time.Hour
			signIn(t, p.connector, credential)
			wantFailure(t, p.connector.Check(t.Context()), "could not be read")

			p.elapsed = 9 * 24 * time.Hour
			if unreachable := wantRefused(t, p.connector, credential, "expired on"); unreachable != (fault == nil) {
				t.Errorf("Unreachable = %t", unreachable)
			}
		})
	}
}

func TestServerThatIsDownAtFirstRecoversByItself(t *testing.T) {
	p := newPublisher(t)
	credential := p.IssueClient(kim)
	p.list.Store(nil)
	wantRefused(t, p.connector, credential, "status 503")
	wantRefused(t, p.connector, credential, "status 503")
	if downloads := p.downloads.Load(); downloads != 1 {
		t.Errorf("%d downloads, want 1", downloads)
	}
	p.publish()
	p.elapsed = retryInterval
	signIn(t, p.connector, credential)
}
