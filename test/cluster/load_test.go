//go:build linux

package cluster

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const (
	delegators = 4
	// The pauses keep the load from starving what it is aimed at, and logins within their rate limit.
	delegatorPause, loginPause = 40 * time.Millisecond, 250 * time.Millisecond
	// noAnswer counts as a status.
	noAnswer = "no answer"
)

// load logs in, delegates, introspects and revokes without a break, and remembers what was acknowledged.
type load struct {
	t         *testing.T
	w         *lt.World
	transport *http.Transport
	stop      func()

	mutex            sync.Mutex
	requests, rounds int
	failures         map[string]int
	// active has each token whose issue was acknowledged: false once its revocation was too.
	active map[string]bool
}

// startLoad needs a member.
func (s *site) startLoad(t *testing.T, w *lt.World, person *lt.Person) *load {
	l := &load{t: t, w: w.In(t), transport: s.transport, failures: map[string]int{}, active: map[string]bool{}}
	run := l.w.OK(l.w.Token(lt.Hub, "client_credentials", "scope", lt.Run)).Access(lt.Run)
	var workers sync.WaitGroup
	stopped := make(chan struct{})
	l.stop = sync.OnceFunc(func() { close(stopped); workers.Wait() })
	t.Cleanup(l.stop)
	repeat := func(pause time.Duration, holder lt.Client, issue func() lt.Reply) {
		for round := 0; ; round++ {
			select {
			case <-stopped:
				return
			case <-time.After(pause):
				l.use(holder, issue().For(lt.Read), round%2 == 0)
			}
		}
	}
	for range delegators {
		workers.Go(func() {
			repeat(delegatorPause, lt.Workflow, func() lt.Reply {
				return l.post(lt.Workflow, tokenPath, "grant_type", globus.DependentGrant, "token", run, "scope", lt.Read, "access_type", "offline")
			})
		})
	}
	workers.Go(func() { repeat(loginPause, lt.Portal, func() lt.Reply { return l.logIn(person) }) })
	return l
}

const loadScopes = "offline_access " + lt.Read

func (l *load) logIn(person *lt.Person) lt.Reply {
	page, err := person.Open(l.t.Context(), l.w.URL+"/v2/oauth2/authorize?"+lt.AuthorizeParameters(lt.Portal, loadScopes).Encode())
	switch {
	case err != nil:
		l.count(noAnswer)
	case page.RedirectedTo == nil:
		l.count("page " + strconv.Itoa(page.Status))
	case !page.RedirectedTo.Query().Has("code"):
		l.count(page.RedirectedTo.Query().Get("error"))
	default:
		l.count("")
		return l.post(lt.Portal, tokenPath, "grant_type", "authorization_code", "code", page.RedirectedTo.Query().Get("code"), "redirect_uri", lt.Portal.Redirect)
	}
	return lt.Reply{}
}

func (l *load) use(holder lt.Client, issued lt.Object, revoke bool) {
	token := issued.String("access_token")
	if token == "" {
		return
	}
	l.expect(token, true)
	if revoke {
		// A revocation that got no answer may or may not have happened.
		if l.post(holder, revokePath, "token", issued.String("refresh_token")).Status != http.StatusOK {
			return
		}
		l.expect(token, false)
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.active[token] = !revoke
	l.rounds++
}

func (l *load) expect(token string, active bool) {
	if reply := l.post(lt.Data, introspectPath, "token", token); reply.Status == http.StatusOK && reply.Object["active"] != active {
		l.t.Errorf("introspection says %s, want active: %v", reply.Body, active)
	}
}

// post counts a failure, where World.Post would fail the test.
func (l *load) post(client lt.Client, path string, pairs ...string) (reply lt.Reply) {
	var body []byte
	response, err := l.transport.RoundTrip(l.w.ClientRequest(client, path, pairs...))
	if err == nil {
		defer response.Body.Close()
		body, err = io.ReadAll(response.Body)
	}
	switch {
	case err != nil:
		l.count(noAnswer)
	case response.StatusCode != http.StatusOK:
		l.count(strconv.Itoa(response.StatusCode))
	default:
		l.count("")
		if reply.Status, reply.Body = http.StatusOK, string(body); json.Unmarshal(body, &reply.Object) != nil {
			_ = json.Unmarshal(body, &reply.Array) // A reply with no token in it is no round, which await notices.
		}
	}
	return reply
}

func (l *load) count(failure string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.requests++; failure != "" {
		l.failures[failure]++
	}
}

// await returns once a count has grown by so much.
func (l *load) await(what string, more int, count func() int) {
	l.t.Helper()
	read := func() (int, string) {
		l.mutex.Lock()
		defer l.mutex.Unlock()
		return count(), fmt.Sprint(l.failures)
	}
	before, _ := read()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if now, failures := read(); now >= before+more {
			return
		} else if time.Now().After(deadline) {
			l.t.Fatalf("%d more %s, want %d; the failures are %s", now-before, what, more, failures)
		}
	}
}

func (l *load) awaitRounds(more int) {
	l.t.Helper()
	l.await("rounds", more, func() int { return l.rounds })
}

func (l *load) awaitUnavailable(more int) {
	l.t.Helper()
	l.await("answers of 503", more, func() int { return l.failures["503"] })
}

// unavailable is how a 503 reaches a program, a person, and an app that sent the person.
var unavailable = []string{"503", "page 503", "temporarily_unavailable"}

// finish fails the test if anything acknowledged has been lost, or a request failed in a way that is not allowed.
func (l *load) finish(allowed ...string) {
	l.t.Helper()
	l.stop()
	for failure := range l.failures {
		if !slices.Contains(allowed, failure) {
			l.t.Errorf("%d requests failed with: %s", l.failures[failure], failure)
		}
	}
	lost := 0
	for token, active := range l.active {
		if l.w.Active(lt.Data, token) != active {
			lost++
		}
	}
	if lost > 0 {
		l.t.Errorf("%d acknowledged changes were lost", lost)
	}
	l.t.Logf("%d requests, failures %v; %d tokens checked afterwards, %d wrong", l.requests, l.failures, len(l.active), lost)
}

// member signs up, and allows what the load will ask for.
func member(w *lt.World) *lt.Person {
	w.T.Helper()
	person := w.Member("kim")
	person.Login(lt.Portal, loadScopes)
	return person
}
