package test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// The assertions are in test/peers/globus_sdk_tests. This side is the site, and the people at its browsers.
func TestGlobusSDKForPython(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres)
	people := map[string]*lt.Person{"kim": w.Member("kim"), "lee": w.Member("lee")}
	people["kim"].Link(lt.Lab, "kim")
	site, err := json.Marshal(map[string]any{
		"issuer": w.URL, "native": lt.CLI, "portal": lt.Portal, "workflow": lt.Workflow, "data": lt.Data,
		"kim": w.IdentityID("kim@example.edu"), "kim_at_lab": w.IdentityID("kim@lab.example.org"), "lee": w.IdentityID("lee@example.edu"),
		"scopes": []string{lt.Run, lt.Read, lt.Write, lt.Erase, lt.Search, lt.Recall},
	})
	w.Must(err)

	pytest := testpeer.GlobusClients(t, w.URL).With("LANYARD_SITE="+string(site)).Python("-m", "pytest", "test/peers/globus_sdk_tests")
	var expected string
	for line := range pytest.Lines() {
		if name, announced := strings.CutPrefix(line, "next login: "); announced {
			if expected != "" {
				t.Errorf("the login by %s was never asked for", expected)
			}
			expected = name
		} else if testpeer.IsLoginAddress(line) {
			if expected == "" {
				t.Fatalf("the SDK asked for a login that it should not need: %s", line)
			}
			allowGlobusLogin(pytest, signInIfAsked(people[expected].Visit(line), expected))
			expected = ""
		}
	}
	report := strings.TrimSpace(pytest.Output())
	t.Log(report[strings.LastIndex(report, "\n")+1:])
	equal(t, "the login still expected", expected, "")
}

func signInIfAsked(tab lt.Tab, name string) lt.Tab {
	if tab.RedirectedTo == nil && !tab.Has("Allow") {
		return tab.SignIn(lt.Campus, name)
	}
	return tab
}

// allowGlobusLogin allows what a client has asked for, and gets the code to it in whichever way it chose.
func allowGlobusLogin(client *testpeer.Terminal, tab lt.Tab) {
	if tab.RedirectedTo == nil {
		tab = tab.Press("Allow")
	}
	switch {
	case tab.RedirectedTo != nil:
		client.Type(tab.Code())
	case tab.URL.Path == "/v2/web/auth-code":
		client.Type(tab.In("id", "code").Text())
	default:
		// This page is the client's own local server's.
		tab.Says("Login successful")
	}
}

// followLocalhost lets a person reach a program's local server under that name too.
func followLocalhost(p *lt.Person) *lt.Person {
	stop := p.StopAt
	p.StopAt = func(address *url.URL) bool { return address.Hostname() != "localhost" && stop(address) }
	return p
}
