package testpeer

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// otherGlobusServices are the rest of the names that the Python and JavaScript
// SDKs look up as GLOBUS_SDK_SERVICE_URL_<name>.
var otherGlobusServices = []string{
	"ACTIONS", "APP", "COMPUTE", "FLOWS", "GLOBUS_CONNECT_SERVER", "NEXUS", "SEARCH", "TIMER", "TIMERS", "TRANSFER",
}

// Globus runs the official Globus clients as one person on one computer. Left
// alone they call Globus itself, so tests start them in no other way.
type Globus struct {
	t testing.TB
	// services maps each GLOBUS_SDK_SERVICE_URL_ setting to its address.
	services map[string]string
	home     string
	env      []string
}

// GlobusClients points the clients' Auth and Groups at a Lanyard on loopback.
// Every other service, and the proxy for any other host, is a local server that
// fails the test when called. The clients inherit no environment, keep their
// tokens in an empty home, and print an address instead of opening a browser.
func GlobusClients(t testing.TB, issuer string) *Globus {
	t.Helper()
	if address, err := url.Parse(issuer); err != nil || address.Hostname() != "127.0.0.1" {
		t.Fatalf("the Globus clients may call only 127.0.0.1, not %s", issuer)
	}
	trap := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("a Globus client called something other than Lanyard: %s %s", r.Method, r.RequestURI)
		http.Error(w, "Only Lanyard may be called.", http.StatusForbidden)
	}))
	t.Cleanup(trap.Close)

	const setting = "GLOBUS_SDK_SERVICE_URL_"
	g := &Globus{t: t, home: t.TempDir(), services: map[string]string{setting + "AUTH": issuer + "/", setting + "GROUPS": issuer + "/"}}
	for _, service := range otherGlobusServices {
		g.services[setting+service] = trap.URL + "/" + service + "/"
	}
	g.env = []string{
		"HOME=" + g.home, "PATH=" + g.home, "BROWSER=" + findProgram(t, "echo", "echo"),
		// `globus version` asks the package index, whatever the settings above say.
		"http_proxy=" + trap.URL, "https_proxy=" + trap.URL, "no_proxy=127.0.0.1,localhost",
		"PYTHONUNBUFFERED=1", "PYTHONUTF8=1", "PYTHONDONTWRITEBYTECODE=1",
	}
	for name, address := range g.services {
		g.env = append(g.env, name+"="+address)
	}
	return g
}

// With adds NAME=value variables. They cannot replace those of GlobusClients.
func (g *Globus) With(variables ...string) *Globus {
	other := *g
	other.env = slices.Concat(variables, g.env) // The last of a name counts.
	return &other
}

// Python starts the Python that has globus-sdk, in the repository's root.
func (g *Globus) Python(args ...string) *Terminal {
	g.t.Helper()
	root := repositoryRoot(g.t)
	environment := filepath.Join(root, ".cache", "python")
	if !exists(filepath.Join(environment, "installed-requirements.txt")) {
		Missing(g.t, "globus-sdk for Python")
	}
	// Go's test cache notices a change only in files the test process has looked at.
	for _, arg := range args {
		inside, _ := filepath.Glob(filepath.Join(root, arg, "*.py"))
		for _, path := range append(inside, filepath.Join(root, arg)) {
			_, _ = os.Stat(path)
		}
	}
	cmd := exec.Command(filepath.Join(environment, "bin", "python"), args...)
	cmd.Dir, cmd.Env = root, g.env
	return startTerminal(g.t, cmd)
}

// CLI starts the globus command.
func (g *Globus) CLI(args ...string) *Terminal {
	g.t.Helper()
	return g.Python(append([]string{filepath.Join(".cache", "python", "bin", "globus")}, args...)...)
}

// IsLoginAddress reports whether a line of output is where a client sends someone to log in.
func IsLoginAddress(line string) bool {
	return strings.HasPrefix(line, "http://127.0.0.1:") && strings.Contains(line, "/v2/oauth2/authorize?")
}

// LoginAddress waits for a client to show or open the next login address.
func (term *Terminal) LoginAddress() string {
	term.t.Helper()
	for line := range term.Lines() {
		if IsLoginAddress(line) {
			return line
		}
	}
	term.fail(errors.New("ended without asking for a login"))
	return ""
}

// WebApp serves a page at every path, with @globus/sdk loaded as the global
// `globus`.
func (g *Globus) WebApp() http.Handler {
	g.t.Helper()
	bundle := filepath.Join(peersDir(g.t), "node_modules", "@globus", "sdk", "dist", "umd", "globus.production.js")
	if !exists(bundle) {
		Missing(g.t, "@globus/sdk")
	}
	settings, err := json.Marshal(g.services)
	must(g.t, err)
	app := http.NewServeMux()
	app.HandleFunc("/globus.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, bundle) })
	app.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = fmt.Fprintf(w, `<!doctype html><title>App</title><script>Object.assign(window, %s)</script><script src="/globus.js"></script><p>App`, settings)
	})
	return app
}

func repositoryRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	must(t, err)
	for !exists(filepath.Join(dir, "test", "peers", "package.json")) {
		if dir == filepath.Dir(dir) {
			t.Fatal("no test/peers above the working directory")
		}
		dir = filepath.Dir(dir)
	}
	return dir
}
