package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// logIn runs lanyard login. The steps lead from the code's being entered to the end.
func (f folder) logIn(flags string, person *lt.Person, steps func(lt.Tab)) {
	f.t.Helper()
	var log bytes.Buffer
	command := f.command("login " + flags)
	command.Stderr = &log
	pipe, err := command.StdoutPipe()
	must(f.t, err)
	must(f.t, command.Start())
	var shown []string
	screen := bufio.NewReader(pipe)
	for len(shown) < 2 {
		line, err := screen.ReadString('\n')
		if err != nil {
			f.t.Fatal(command.Wait(), log.String())
		}
		if strings.HasPrefix(line, " ") {
			shown = append(shown, strings.TrimSpace(line))
		}
	}
	steps(person.Visit(shown[0]).Press("Continue", "user_code", shown[1]))
	rest, _ := io.ReadAll(screen)
	if err := command.Wait(); err != nil || log.Len() > 0 || !bytes.HasSuffix(rest, []byte("Logged in as kim@example.edu.\n")) {
		f.t.Fatalf("lanyard login: %v\n%s%s", err, rest, &log)
	}
}

func TestLoginTokenWhoamiAndLogout(t *testing.T) {
	f := newFolder(t)
	// Under strict rotation, two refreshes that overlap end the login.
	w := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.CLI, func(c *config.Client) { c.Protocol.DeviceFlow, c.Rotation = true, config.RotateStrictly }))
	kim := w.Member("kim")
	token := func(arguments string) string { return strings.TrimSuffix(f.run("token "+arguments, 0), "\n") }
	host, err := os.Hostname()
	must(t, err)

	if printed := f.run("token", 1, "not logged in", "lanyard login --issuer"); printed != "" {
		t.Errorf("a failure printed %q", printed)
	}
	f.run("login --issuer "+w.URL+" --scope nonesuch", 1, "invalid_scope", "nonesuch")
	f.logIn("--issuer "+w.URL+" --scope "+lt.Run, kim, func(tab lt.Tab) { tab.Says("Run workflows for you").Press("Allow") })
	kim.Consents().Says(host)
	first := token("")
	if !w.Active(lt.Workflow, first) || token("workflow.example.org") != first {
		t.Error("the token is not the workflow service's, or was not kept")
	}
	files, _ := filepath.Glob(filepath.Join(f.path, "config", "*.json"))
	if info, err := os.Stat(files[0]); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}

	f.logIn("--scope "+lt.Read+" --require-domain lab.example.org --client-id "+lt.CLI.ID, kim, func(tab lt.Tab) {
		tab.Says("lab.example.org").SignUp(lt.Lab, "kim").Says("Climate CLI", "Run workflows for you").Press("Allow")
	})
	if w.Active(lt.Workflow, first) {
		t.Error("the replaced login lives on")
	}
	f.run("token", 1, "say which", "workflow.example.org", "data.example.org")
	var status struct{ Sub string }
	if must(t, json.Unmarshal([]byte(f.run("whoami --json", 0, lt.Run)), &status)); status.Sub != w.IdentityID("kim@example.edu") {
		t.Errorf("whoami gave %+v", status)
	}

	var jobs sync.WaitGroup
	for range 6 {
		job := f.command("token --min-lifetime 1000h " + lt.Read)
		jobs.Go(func() {
			printed, err := job.Output()
			if err != nil || !w.Active(lt.Data, strings.TrimSpace(string(printed))) {
				t.Errorf("a job got no good token: %v", err)
			}
		})
	}
	jobs.Wait()
	last := token("--min-lifetime 1000h " + lt.Read)
	if !w.Active(lt.Data, last) {
		t.Error("parallel jobs lost the login")
	}

	f.run("logout", 0, "Logged out of "+w.URL)
	if left := w.Count("grants WHERE kind = 'offline' AND NOT ended"); left > 0 || w.Active(lt.Data, last) {
		t.Errorf("after logout, %d refresh tokens are left, or an access token works", left)
	}
	f.run("whoami", 1, "not logged in")
}

func TestLoginFlagsBecomeTheirParameters(t *testing.T) {
	f, sent := newFolder(t), make(chan string, 1)
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			body, _ := io.ReadAll(r.Body)
			sent <- string(body)
			http.Error(w, "", http.StatusTeapot)
			return
		}
		fmt.Fprintf(w, `{"issuer": %q, "device_authorization_endpoint": %[1]q, "token_endpoint": %[1]q, "userinfo_endpoint": %[1]q, "revocation_endpoint": %[1]q}`, "http://"+r.Host)
	}))
	defer issuer.Close()
	f.run("login --issuer "+issuer.URL+" --name n --require-identity a,b --require-policy p --require-mfa --acr-values c --max-age 0", 1, "answered 418")
	if len(sent) == 1 {
		says(t, "the request", <-sent, "acr_values=c&", "max_age=0&", "prefill_named_grant=n&",
			"session_required_identities=a%2Cb&session_required_mfa=true&session_required_policies=p")
	}
}
