//go:build linux

// Package cluster runs the built binary as real processes on loopback, and does
// harm to them. With LANYARD_SOAK=1 the tests named TestSoak… do so for longer.
package cluster

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const (
	tokenPath      = "/v2/oauth2/token"
	introspectPath = tokenPath + "/introspect"
	revokePath     = tokenPath + "/revoke"
)

var binaryFolder string

var build = sync.OnceValues(func() ([]byte, error) {
	// Looking at the command's files makes a change in them void a cached result.
	sources, _ := filepath.Glob("../../cmd/lanyard/*.go")
	for _, source := range sources {
		_, _ = os.Stat(source)
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", binaryFolder, "../../cmd/lanyard")
	if os.Getenv("CI") == "true" {
		// There, what make build compiled is in Go's cache.
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS="+os.Getenv("GOFLAGS")+" -trimpath")
	}
	return cmd.CombinedOutput()
})

func TestMain(m *testing.M) {
	var err error
	if binaryFolder, err = os.MkdirTemp("", "lanyard-binary-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaryFolder)
	m.Run()
}

// size is how much a test does.
type size struct {
	// rounds are of revoking on one node and introspecting on another.
	rounds int
	// faults is how often each fault is injected, and between is how many rounds of load succeed before and after it.
	faults, between int
}

var short = size{rounds: 150, faults: 1, between: 20}

func soak(t *testing.T) size {
	if os.Getenv("LANYARD_SOAK") != "1" {
		t.Skip("set LANYARD_SOAK=1 to run this")
	}
	t.Parallel()
	return size{rounds: 10_000, faults: 3, between: 200}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// site is what its nodes share.
type site struct {
	// t is the test that the nodes last as long as.
	t         *testing.T
	authority *testpeer.Authority
	transport *http.Transport
}

func newSite(t *testing.T) *site {
	if output, err := build(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	s := &site{t: t, authority: testpeer.NewAuthority(t, "Test authority")}
	s.transport = &http.Transport{MaxIdleConnsPerHost: 16, TLSClientConfig: &tls.Config{RootCAs: s.authority.Pool()}}
	t.Cleanup(s.transport.CloseIdleConnections)
	return s
}

// node is one lanyard serve. It keeps its address and its folder from one start to the next.
type node struct {
	*testpeer.Service
	site            *site
	address, folder string
	// settings go before the providers and clients of every test site, and clients after them.
	settings, clients string
	flags             []string
}

func (s *site) newNode(settings string, flags ...string) *node {
	return &node{site: s, address: testpeer.ReserveAddress(s.t), folder: s.t.TempDir(), settings: settings, flags: flags}
}

func (n *node) launch(t *testing.T) {
	file := filepath.Join(n.folder, "lanyard.yaml")
	text := fmt.Sprintf("listen: %s\nmaster_key: %s\n%s\n%s%s", n.address, strings.Repeat("ab", 32), n.settings, lt.SiteYAML(), n.clients)
	must(t, os.WriteFile(file, []byte(text), 0o600))
	cmd := exec.Command(filepath.Join(binaryFolder, "lanyard"), append([]string{"serve", "--config", file}, n.flags...)...)
	n.Service = testpeer.StartService(n.site.t, cmd, syscall.SIGKILL)
}

func (n *node) awaitServing(t *testing.T) {
	t.Helper()
	n.AwaitOutput(t, "msg=serving ", 1)
}

func (n *node) start(t *testing.T) *node {
	t.Helper()
	n.launch(t)
	n.awaitServing(t)
	return n
}

// stop fails the test unless the node ends in good order.
func (n *node) stop(t *testing.T) {
	t.Helper()
	must(t, n.Signal(syscall.SIGTERM))
	must(t, n.Wait())
}

// world reaches the node directly.
func (n *node) world(t *testing.T) *lt.World {
	return lt.Remote(t, "http://"+n.address, n.site.transport)
}

func (n *node) awaitReady(t *testing.T) {
	t.Helper()
	n.Await(t, "become ready", func() bool { return n.world(t).Get("", "/readyz").Status == http.StatusOK })
}
