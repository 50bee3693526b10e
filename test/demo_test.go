package test

import (
	"io"
	"log/slog"
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/demo"
	"github.com/lanyard-auth/lanyard/internal/headless"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func startDemo(t *testing.T) *demo.Demo {
	t.Helper()
	d, err := demo.Start(t.Context(), io.Discard, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { equal(t, "closing", d.Close(), nil) })
	return d
}

func TestTheGlobusClientsWorkAsTheDemosGuideSays(t *testing.T) {
	t.Parallel()
	d := startDemo(t)
	guide, clients, browser := d.Guide(), testpeer.GlobusClients(t, d.Lanyard), headless.New()
	after := func(words string) string {
		_, rest, _ := strings.Cut(guide, words)
		line, _, _ := strings.Cut(rest, "\n")
		return line
	}
	equal(t, "the addresses to export", []string{after("_URL_AUTH="), after("_URL_GROUPS=")}, []string{d.Lanyard + "/", d.Lanyard + "/"})
	clients = clients.With("GLOBUS_PROFILE=" + after("GLOBUS_PROFILE="))
	logIn := func(program *testpeer.Terminal, presses ...string) string {
		page, err := browser.Open(t.Context(), program.LoginAddress())
		for _, words := range presses {
			var typed url.Values
			if words == "Sign in" {
				typed = url.Values{"username": {demo.Username}, "password": {demo.Password}}
			}
			if err == nil {
				page, err = page.Press(t.Context(), words, typed)
			}
		}
		if err != nil {
			t.Fatal(err)
		}
		program.Type(page.Within("id", "code").Text())
		return program.Output()
	}

	logIn(clients.CLI("login", "--no-local-server"), "Example University", "Sign in", "Allow")
	equal(t, "whoami", clients.CLI("whoami").Output(), "researcher@example.edu\n")
	if printed := logIn(clients.Python(strings.Fields(after("  python "))...), "Allow"); !strings.Contains(printed, "file: campus-temperature.csv") {
		t.Errorf("the script printed %s", printed)
	}
}
