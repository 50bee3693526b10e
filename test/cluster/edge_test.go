//go:build linux

package cluster

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestServingTLS(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	first, second := s.authority.IssueServer(), s.authority.IssueServer()
	n := s.newNode("", "--drain-delay", "1h")
	issuer := "https://" + n.address + "/auth"
	n.settings = fmt.Sprintf("issuer: %s\ntls: {certificate_file: %s, key_file: %s}", issuer, first.CertificateFile, first.KeyFile)
	n.start(t)
	w := lt.Remote(t, issuer, s.transport)
	page := w.Member("kim").Identities()

	t.Run("headers", func(t *testing.T) {
		w := w.In(t)
		for name, header := range map[string]http.Header{
			"a page": page.Header, "JSON": w.Get("", "/jwk.json").Header, "a redirect": w.Get("", "/").Header, "an error": w.Get("", "/nowhere").Header,
		} {
			policy := header.Values("Content-Security-Policy")
			if header.Get("Strict-Transport-Security") != "max-age=31536000" || header.Get("X-Content-Type-Options") != "nosniff" ||
				len(policy) != 1 || !strings.Contains(policy[0], "default-src 'none'") || !strings.Contains(policy[0], "frame-ancestors 'none'") {
				t.Errorf("%s has the headers %v", name, header)
			}
		}
	})

	handshake := func(settings *tls.Config) (string, error) {
		settings.RootCAs = s.authority.Pool()
		conn, err := tls.Dial("tcp", n.address, settings)
		if err != nil {
			return "", err
		}
		return conn.ConnectionState().PeerCertificates[0].SerialNumber.String(), conn.Close()
	}
	t.Run("old protocols", func(t *testing.T) {
		_, err := handshake(&tls.Config{MaxVersion: tls.VersionTLS12})
		must(t, err)
		for name, settings := range map[string]*tls.Config{
			"TLS 1.1": {MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11},
			"CBC":     {MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA}},
		} {
			if _, err := handshake(settings); err == nil {
				t.Errorf("%s was accepted", name)
			}
		}
	})

	t.Run("renewal", func(t *testing.T) {
		must(t, os.Rename(second.CertificateFile, first.CertificateFile))
		n.AwaitOutput(t, "does not match", 1)
		if serial, err := handshake(&tls.Config{}); serial != first.Certificate.SerialNumber.String() {
			t.Errorf("with half a new pair, it serves %q: %v", serial, err)
		}
		must(t, os.Rename(second.KeyFile, first.KeyFile))
		n.AwaitOutput(t, "loaded the TLS certificate", 2)
		if serial, err := handshake(&tls.Config{}); serial != second.Certificate.SerialNumber.String() {
			t.Errorf("with a whole new pair, it serves %q: %v", serial, err)
		}
	})

	t.Run("draining", func(t *testing.T) {
		w := w.In(t)
		closes := func() bool {
			response, err := s.transport.RoundTrip(w.ClientRequest(lt.Hub, tokenPath, "grant_type", "client_credentials", "scope", lt.Read))
			must(t, err)
			defer response.Body.Close()
			if response.StatusCode != http.StatusOK {
				t.Errorf("a request gave %d", response.StatusCode)
			}
			return response.Close
		}
		if w.OK(w.Get("", "/readyz")); closes() {
			t.Error("a connection was not kept")
		}
		must(t, n.Signal(syscall.SIGTERM))
		n.AwaitOutput(t, "msg=draining", 1)
		for _, at := range []string{issuer, "https://" + n.address} {
			if reply := lt.Remote(t, at, s.transport).Get("", "/readyz"); reply.Status != http.StatusServiceUnavailable {
				t.Errorf("%s/readyz gave %d", at, reply.Status)
			}
		}
		if w.OK(w.Get("", "/healthz")); !closes() {
			t.Error("a connection was kept")
		}
		n.Await(t, "stop at a second signal", func() bool { return n.Signal(syscall.SIGTERM) != nil })
	})
}

// wideScopes are a service's: east and west each stand for 1 + 17 + 17×17 scopes.
func wideScopes() string {
	text := "  - id: 00000000-0000-4000-8000-0000000000bb\n    name: Wide\n    secret: wide-secret-0123456789-0123456789-0\n    resource_server: wide.example.org\n    scopes:\n"
	var leaves, branches []string
	add := func(suffix string, needs []string) string {
		text += fmt.Sprintf("      - {suffix: %s, name: A scope, depends_on: [%s]}\n", suffix, strings.Join(needs, ", "))
		return `"` + wide + suffix + `"`
	}
	for i := range 17 {
		leaves = append(leaves, add(fmt.Sprint("leaf", i), nil))
	}
	for i := range 17 {
		branches = append(branches, add(fmt.Sprint("branch", i), leaves))
	}
	add("east", branches)
	add("west", branches)
	return text
}

const wide = "urn:globus:auth:scope:wide.example.org:"

// endless sends a request that has no end. It returns the start of the reply, and how much it could send.
func endless(address, head, filler string) (reply string, sent int, err error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return "", 0, err
	}
	var sending sync.WaitGroup
	sending.Go(func() {
		for next, more := []byte(head), []byte(filler); ; next = more {
			n, err := conn.Write(next)
			if sent += n; err != nil {
				return
			}
		}
	})
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err == nil {
		body, _ := io.ReadAll(response.Body) // The server may hang up first.
		reply = response.Status + " " + string(body)
		_ = response.Body.Close()
	}
	_ = conn.Close()
	sending.Wait()
	return reply, sent, err
}

func TestInputPastTheLimits(t *testing.T) {
	t.Parallel()
	n := newSite(t).newNode("")
	n.clients = wideScopes()
	w := n.start(t).world(t)
	token := w.OK(w.Token(lt.Hub, "client_credentials", "scope", "openid")).Access("openid")
	slow, err := net.Dial("tcp", n.address)
	must(t, err)
	defer slow.Close()
	_, err = io.WriteString(slow, "GET /healthz HTTP/1.1\r\nHost: lanyard\r\n")
	must(t, err)
	atRest := n.PeakMiB(t)

	filler := strings.Repeat("a", 0x8000)
	post := func(path, framing string) string {
		return "POST " + path + " HTTP/1.1\r\nHost: lanyard\r\nContent-Type: application/x-www-form-urlencoded\r\n" + framing + "\r\n\r\n"
	}
	const chunked, callers = "Transfer-Encoding: chunked", 4
	var flood sync.WaitGroup
	for _, request := range []struct{ head, filler, want string }{
		{post(tokenPath, "Content-Length: 1000000000000"), filler, "limit of 1 MiB"},
		{post(tokenPath, chunked), "8000\r\n" + filler + "\r\n", "limit of 1 MiB"},
		{post("/v2/web/callback/campus", chunked), "8000\r\n" + filler + "\r\n", "limit of 2 MiB"},
		{"GET /?a=", filler, "431"},
		{"GET / HTTP/1.1\r\n", strings.Repeat("A: b\r\n", 1000), "431"},
	} {
		for range callers {
			flood.Go(func() {
				// The kernel's buffers take some megabytes that the server never reads.
				if reply, sent, err := endless(n.address, request.head, request.filler); !strings.Contains(reply, request.want) || sent > 64<<20 {
					t.Errorf("%.40q gave %.200q, %v, after %d bytes", request.head, reply, err, sent)
				}
			})
		}
		flood.Wait()
	}

	scope := func(text string) lt.Reply { return w.Token(lt.Hub, "client_credentials", "scope", text) }
	w.Refused(scope(strings.Repeat("a[", 200_000)), 400, "invalid_scope", "16384 bytes")
	deep := "a"
	for i := range 1_000 {
		deep = fmt.Sprintf("s%d[%s]", i, deep)
	}
	w.Refused(scope(deep), 400, "invalid_scope", "12 levels")
	w.Refused(scope(wide+"east "+wide+"west"), 400, "invalid_scope", "more than 500")
	w.Refused(w.Get(token, "/v2/api/identities?usernames="+strings.Repeat("a@b,", 25_000)), 400, "invalid_request", "500")
	w.Refused(w.Get(token, "/v2/api/identities?"+strings.Repeat("a&", 50_000)), 400, "invalid_request", "too many")

	const mostMiB = 80
	grown := n.PeakMiB(t) - atRest
	if t.Logf("peak memory grew by %d MiB, from %d", grown, atRest); grown > mostMiB {
		t.Fail()
	}

	must(t, slow.SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := io.ReadAll(slow); err != nil {
		t.Errorf("a request that never ends its headers kept its connection: %v", err)
	}
}
