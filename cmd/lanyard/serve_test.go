package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/headless"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const siteFile = `issuer: http://%[1]s
listen: %[1]s
log: {level: debug, format: json}
identity_providers:
  - {slug: staff, name: Staff, type: local, domains: [example.org]}
  - {slug: guests, name: Guests, type: local, domains: [guests.example.org]}
clients:
  - {id: 00000000-0000-4000-8000-000000000001, name: Robot, secret: robot-secret-0123456789-0123456789}
`

// readUntil returns the lines up to the first that has the words.
func readUntil(t *testing.T, from *bufio.Reader, words string) (lines []string) {
	t.Helper()
	for {
		line, err := from.ReadString('\n')
		if err != nil {
			t.Fatalf("no line says %q: %v\n%s%s", words, err, strings.Join(lines, ""), line)
		}
		if lines = append(lines, strings.TrimSpace(line)); strings.Contains(line, words) {
			return lines
		}
	}
}

// opensAs checks a printed link, and returns the secret in it.
func opensAs(t *testing.T, link, words string) string {
	t.Helper()
	link = strings.TrimSpace(link)
	page, err := headless.New().Open(t.Context(), link)
	must(t, err)
	if says(t, link, page.Text(), words); page.Status != http.StatusOK {
		t.Errorf("%s gave %d: %s", link, page.Status, page.Text())
	}
	_, query, _ := strings.Cut(link, "=")
	secret, _, _ := strings.Cut(query, "&")
	return secret
}

// defaultsIn is the configuration that no file gives, but for its port and its folder.
func defaultsIn(f folder) *config.Config {
	c := config.Default()
	c.Listen, c.DataDir, c.Log.Level = testpeer.ReserveAddress(f.t), filepath.Join(f.path, "lanyard-data"), slog.LevelDebug
	c.Issuer = "http://" + c.Listen
	return c
}

func serveHere(ctx context.Context, c *config.Config, out, log io.Writer) error {
	command := &cobra.Command{}
	command.SetContext(ctx)
	command.SetOut(out)
	command.SetErr(log)
	return serve(command, c)
}

func TestServingOnTheDefaultsPrintsAnOperatorLinkAndNeverLogsIt(t *testing.T) {
	c := defaultsIn(newFolder(t))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, out := io.Pipe()
	var log bytes.Buffer
	done := make(chan error, 1)
	go func() { done <- errors.Join(serveHere(ctx, c, out, &log), out.Close()) }()

	lines := readUntil(t, bufio.NewReader(printed), c.Issuer)
	go func() { _, _ = io.Copy(io.Discard, printed) }()
	ticket := opensAs(t, lines[len(lines)-1], "Sign up")
	stop()
	must(t, <-done)
	if says(t, "the log", log.String(), "operator-link", "msg=stopped"); strings.Contains(log.String(), ticket) {
		t.Errorf("the log has the link: %s", &log)
	}
}

func TestTheLifeOfAConfiguredService(t *testing.T) {
	f, address := newFolder(t), testpeer.ReserveAddress(t)
	f.write("site.yaml", fmt.Sprintf(siteFile, address))
	var out bytes.Buffer
	service := f.command("serve --config site.yaml")
	service.Stdout = &out
	stderr, err := service.StderrPipe()
	must(t, err)
	must(t, service.Start())
	log := bufio.NewReader(stderr)
	lines := readUntil(t, log, "there is no operator")

	secrets := []string{
		opensAs(t, f.run("operator-link --config site.yaml", 0), "Sign in"),
		opensAs(t, f.run("invite --config site.yaml --provider guests", 0), "Sign up"),
	}
	f.run("invite --config site.yaml", 1, "--provider must be one of: staff, guests")
	f.run("check --config site.yaml", 0, "the master key opens it")
	f.run("serve --config site.yaml", 1, "stop what is using that address")

	stopDuringARequest(t, service.Process, address)
	lines = append(lines, readUntil(t, log, `"msg":"stopped"`)...)
	must(t, service.Wait())
	for _, line := range lines {
		if !json.Valid([]byte(line)) || strings.Contains(line, secrets[0]) || strings.Contains(line, secrets[1]) {
			t.Errorf("a line of the log is not JSON, or has a link's secret: %s", line)
		}
	}
	if out.Len() > 0 {
		t.Errorf("a configured service printed: %s", &out)
	}

	const forgotten = "name that file with --config"
	f.run("operator-link", 1, forgotten)
	f.run("check", 1, forgotten)
	// If it did start, the deadline would stop it.
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	says(t, "serve", fmt.Sprint(serveHere(ctx, defaultsIn(f), io.Discard, io.Discard)), forgotten)

	const keyFile = "lanyard-data/master.key"
	must(t, os.Remove(filepath.Join(f.path, keyFile)))
	f.run("serve --config site.yaml", 1, "master.key is missing")
	f.write(keyFile, strings.Repeat("ab", 32))
	f.run("serve --config site.yaml", 1, "the master key is not the one this database was set up with")
}

// stopDuringARequest holds back a request's body until the service has stopped listening.
func stopDuringARequest(t *testing.T, service *os.Process, address string) {
	const body = "grant_type=client_credentials&scope=openid&client_id=00000000-0000-4000-8000-000000000001&client_secret=robot-secret-0123456789-0123456789"
	conn, err := net.Dial("tcp", address)
	must(t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "POST /v2/oauth2/token HTTP/1.1\r\nHost: %s\r\nContent-Type: application/x-www-form-urlencoded\r\n"+
		"Content-Length: %d\r\nExpect: 100-continue\r\n\r\n", address, len(body))
	must(t, err)
	reply := bufio.NewReader(conn)
	readUntil(t, reply, "100 Continue")

	must(t, service.Signal(syscall.SIGTERM))
	for range time.Tick(10 * time.Millisecond) {
		probe, err := net.Dial("tcp", address)
		if err != nil {
			break
		}
		must(t, probe.Close())
	}
	_, err = io.WriteString(conn, body)
	must(t, err)
	rest, err := io.ReadAll(reply)
	must(t, err)
	says(t, "the request in flight", string(rest), "200 OK", "access_token")
}
