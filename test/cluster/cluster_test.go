//go:build linux

package cluster

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// cluster is three nodes behind HAProxy, on a primary with a synchronous standby.
type cluster struct {
	*site
	size
	nodes            [3]*node
	proxy            *testpeer.Service
	primary, standby *testpeer.Postgres
	// w goes through the proxy.
	w   *lt.World
	kim *lt.Person
}

func TestThreeNodes(t *testing.T) {
	t.Parallel()
	testThreeNodes(t, short)
}

func TestSoakThreeNodes(t *testing.T) { testThreeNodes(t, soak(t)) }

func testThreeNodes(t *testing.T, size size) {
	c := startCluster(t, size)
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"nodes that start together agree", c.nodesAgree},
		{"each step of a login reaches another node", c.loginAcrossNodes},
		{"no stale yes", c.noStaleYes},
		{"a rolling restart fails no request", c.rollingRestart},
		{"kill -9 of a node", c.killNode},
		{"kill -9 of the primary", c.killPrimary},
		{"no database", c.noDatabase},
	} {
		// Each step needs the cluster as the last one left it.
		if !t.Run(step.name, step.run) {
			return
		}
	}
}

func startCluster(t *testing.T, size size) *cluster {
	c := &cluster{site: newSite(t), size: size, primary: testpeer.StartPostgres(t)}
	var database string
	c.standby, database = c.primary.StartStandby(true)
	address := testpeer.ReserveAddress(t)
	var addresses [3]string
	for i := range c.nodes {
		c.nodes[i] = c.newNode(fmt.Sprintf("issuer: https://%s\ntrusted_proxies: 127.0.0.1\ndatabase: %s", address, database), "--drain-delay", "2s")
		c.nodes[i].launch(t)
		addresses[i] = c.nodes[i].address
	}
	for _, n := range c.nodes {
		n.awaitServing(t)
	}
	c.proxy = testpeer.StartHAProxy(t, "../../deploy/haproxy.cfg", address, c.authority.IssueServer(), addresses)
	c.w = lt.Remote(t, "https://"+address, c.transport)
	c.kim = member(c.w)
	return c
}

// awaitInService returns once the proxy sends requests to every node.
func (c *cluster) awaitInService(t *testing.T) {
	t.Helper()
	c.proxy.Await(t, "use every node", func() bool {
		before := len(c.proxy.Output())
		for range 2 * len(c.nodes) {
			c.w.In(t).Get("", "/healthz")
		}
		since := c.proxy.Output()[before:]
		return strings.Contains(since, "node1 200") && strings.Contains(since, "node2 200") && strings.Contains(since, "node3 200")
	})
}

func (c *cluster) nodesAgree(t *testing.T) {
	keys := c.w.In(t).Get("", "/jwk.json")
	for i, n := range c.nodes {
		if own := n.world(t).Get("", "/jwk.json"); own.Body != keys.Body || len(own.Objects("keys")) != 3 {
			t.Errorf("node %d has the keys %s", i+1, own.Body)
		}
	}
}

func (c *cluster) loginAcrossNodes(t *testing.T) {
	w, before := c.w.In(t), len(c.proxy.Output())
	login := w.OK(w.Redeem(lt.Portal, w.Person().Authorize(lt.Portal, "openid "+lt.Run).SignIn(lt.Campus, "kim").Press("Allow").Code()))
	w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run)))
	w.OK(w.Get(login.Access("openid"), "/v2/oauth2/userinfo"))
	c.proxy.AwaitOutput(t, "/v2/oauth2/userinfo", 1)

	log := c.proxy.Output()[before:]
	steps := regexp.MustCompile(`(node\d) \d+ \d+ (.*)`).FindAllStringSubmatch(log, -1)
	for i := 1; i < len(steps); i++ {
		if steps[i][1] == steps[i-1][1] {
			t.Errorf("%s and then %s both reached %s", steps[i-1][2], steps[i][2], steps[i][1])
		}
	}
	if t.Logf("%d steps", len(steps)); len(steps) < 8 || strings.Contains(log, "?") {
		t.Errorf("the proxy logged too few steps, or a query:\n%s", log)
	}
}

// noStaleYes has several callers, so that requests share reads of the change feed.
func (c *cluster) noStaleYes(t *testing.T) {
	const callers = 10
	run := c.w.In(t).Token(lt.Hub, "client_credentials", "scope", lt.Run).Access(lt.Run)
	var all sync.WaitGroup
	var rounds, stale atomic.Int64
	for caller := range callers {
		all.Go(func() {
			t.Run("caller", func(t *testing.T) {
				for round := caller; round < c.rounds; round += callers {
					if rounds.Add(1); c.activeAfterRevoking(t, run, round) {
						stale.Add(1)
					}
				}
			})
		})
	}
	all.Wait()
	if t.Logf("%d rounds, %d stale", rounds.Load(), stale.Load()); stale.Load() > 0 {
		t.Fail()
	}
}

// activeAfterRevoking gives every ordered pair of nodes its turn, with each kind of token.
func (c *cluster) activeAfterRevoking(t *testing.T, run string, round int) bool {
	revoker, asked := c.nodes[round%3].world(t), c.nodes[(round+1+round/3%2)%3].world(t)
	kind, access := "access_token", "online"
	if round/6%2 == 1 {
		kind, access = "refresh_token", "offline"
	}
	issued := revoker.OK(revoker.Delegate(lt.Workflow, run, "scope", lt.Read, "access_type", access)).For(lt.Read)
	if !asked.Active(lt.Data, issued.String("access_token")) {
		t.Fatalf("in round %d a new token is not active", round)
	}
	revoker.OK(revoker.Post(lt.Workflow, revokePath, "token", issued.String(kind)))
	return asked.Active(lt.Data, issued.String("access_token"))
}

var newcomer = lt.Client{ID: "00000000-0000-4000-8000-0000000000aa", Secret: "newcomer-secret-0123456789-0123456"}

// rollingRestart rolls out a file with a new client. Meanwhile one node restarts with the old file.
func (c *cluster) rollingRestart(t *testing.T) {
	w, l := c.w.In(t), c.startLoad(t, c.w, c.kim)
	restart := func(n *node) {
		n.stop(t)
		n.start(t)
		c.awaitInService(t)
		l.awaitRounds(c.between)
	}
	var token string
	l.awaitRounds(c.between)
	for i, n := range c.nodes {
		n.clients = fmt.Sprintf("  - {id: %s, name: Newcomer, secret: %s}\n", newcomer.ID, newcomer.Secret)
		if restart(n); i == 0 {
			old := c.nodes[1].world(t)
			token = old.OK(old.Token(newcomer, "client_credentials", "scope", lt.Read)).Access(lt.Read)
			restart(c.nodes[1])
			c.nodes[1].AwaitOutput(t, "other nodes run a newer configuration", 1)
		}
		if !w.Active(lt.Data, token) {
			t.Fatalf("the restart of node %d ended the new client's token", i+1)
		}
	}
	for i := range (c.faults - 1) * len(c.nodes) {
		restart(c.nodes[i%len(c.nodes)])
	}
	l.finish()
}

func (c *cluster) killNode(t *testing.T) {
	l := c.startLoad(t, c.w, c.kim)
	for i := range c.faults {
		n := c.nodes[i%len(c.nodes)]
		l.awaitRounds(c.between)
		n.Kill()
		l.awaitRounds(c.between)
		n.start(t)
		c.awaitInService(t)
	}
	// The proxy cannot know what became of a request that the node had taken.
	l.finish("502", "page 502", noAnswer)
}

func (c *cluster) killPrimary(t *testing.T) {
	l := c.startLoad(t, c.w, c.kim)
	for i := range c.faults {
		if i > 0 {
			c.standby.In(t).Follow(c.primary, true)
		}
		l.awaitRounds(c.between)
		c.primary.Kill()
		c.standby.In(t).Promote()
		c.primary, c.standby = c.standby, c.primary
		l.awaitRounds(c.between)
	}
	l.finish(unavailable...)
}

func (c *cluster) noDatabase(t *testing.T) {
	w := c.w.In(t)
	token := w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Read)).Access(lt.Read)
	for _, n := range c.nodes {
		n.world(t).Active(lt.Data, token)
	}
	l := c.startLoad(t, c.w, c.kim)
	l.awaitRounds(c.between)
	c.primary.Kill()
	l.awaitUnavailable(c.between)
	for _, n := range c.nodes {
		direct := n.world(t)
		direct.Refused(direct.Post(lt.Data, introspectPath, "token", token), http.StatusServiceUnavailable, "temporarily_unavailable", "database")
		direct.Refused(direct.Get("", "/readyz"), http.StatusServiceUnavailable, "temporarily_unavailable", "database")
		direct.OK(direct.Get("", "/healthz"))
	}
	c.primary.In(t).Start()
	c.awaitInService(t)
	l.awaitRounds(c.between)
	l.finish(unavailable...)
}
