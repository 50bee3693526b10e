package test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/headless"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// BenchmarkFederation runs the binary on a signed aggregate of 80 MB and 10,000
// IdPs. It needs Linux and 4 GiB, and is meant for -benchtime 1x.
func BenchmarkFederation(b *testing.B) {
	const count, mostSettledMiB, mostSearchCost = 10_000, 150, 20
	key := samlKey(b, 0)
	idps := samltest.Federation(count, key)
	document := key.Sign(b, samltest.Aggregate(b, time.Now().Add(publishedFor), idps...))
	debug.FreeOSMemory()
	b.ReportMetric(float64(len(document))/1e6, "document-MB")

	source := startPublisher(b, idps[0])
	s := startBinary(b, fmt.Sprintf("identity_providers: [{slug: fed, type: saml, new_accounts: automatic, refresh: 1s, metadata: [%s]}]", source.source))
	s.await(func() bool { return s.lists("u0.example") }, func() {})
	s.signIn(idps[0])

	// White space after the root element makes a new copy under the same signature.
	for i, stage := range []string{"first", "again"} {
		document = append(document, '\n')
		published := document
		source.handle(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("ETag", strconv.Quote(stage))
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(published))
		})
		var signIns []time.Duration
		took := durationOf(func() {
			s.await(func() bool { return strings.Count(s.log(), "idps=10000") > i && s.lists("u9999.example") },
				func() { signIns = append(signIns, durationOf(func() { s.signIn(idps[0]) })) })
		})
		b.Logf("%s: loaded in %v, during which %d sign-ins took %v at the median and %v at most", stage, took, len(signIns), medianOf(signIns), slices.Max(signIns))
	}
	s.signIn(idps[count-1])

	page := s.chooser()
	for _, query := range []string{
		"krakow 4242", "u4242.example", "kim@u4242.example", "zurich", "u", "Université de", "kim@example", "education higher research example de of u e",
	} {
		var plain, search []time.Duration
		for range 101 {
			plain = append(plain, durationOf(func() { s.fetch(page) }))
			search = append(search, durationOf(func() { s.fetch(page + "&q=" + url.QueryEscape(query)) }))
		}
		cost := float64(medianOf(search)) / float64(medianOf(plain))
		if b.Logf("%q: %v, %.1f times the plain page's %v", query, medianOf(search), cost, medianOf(plain)); cost >= mostSearchCost {
			b.Errorf("searching for %q costs too much", query)
		}
	}

	settled := s.memoryMiB("VmRSS")
	b.ReportMetric(settled, "settled-MiB")
	b.ReportMetric(s.memoryMiB("VmHWM"), "peak-MiB")
	if settled >= mostSettledMiB {
		b.Errorf("resident memory settled at %.0f MiB, after a peak of %.0f", settled, s.memoryMiB("VmHWM"))
	}
}

func durationOf(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func medianOf(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

// servedBinary is lanyard serve in a process of its own, whose memory is therefore its own.
type servedBinary struct {
	b            *testing.B
	url, logFile string
	process      *os.Process
	browser      *headless.Browser
}

func startBinary(b *testing.B, settings string) *servedBinary {
	folder := b.TempDir()
	s := &servedBinary{b: b, url: "http://" + testpeer.ReserveAddress(b), logFile: filepath.Join(folder, "log")}
	program := filepath.Join(folder, "lanyard")
	if output, err := exec.Command("go", "build", "-o", program, "../cmd/lanyard").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	log, err := os.Create(s.logFile)
	s.must(err)
	serve := exec.Command(program, "serve", "--config", fileWith(b, "lanyard.yaml", []byte("issuer: "+s.url+"\n"+settings)))
	serve.Stderr = log
	s.must(serve.Start())
	s.process = serve.Process
	b.Cleanup(func() { _, _, _ = serve.Process.Kill(), serve.Wait(), log.Close() })
	s.await(func() bool { return strings.Contains(s.log(), "msg=serving") }, func() {})
	return s
}

func (s *servedBinary) must(err error) {
	s.b.Helper()
	if err != nil {
		s.b.Fatalf("%v\n%s", err, s.log())
	}
}

func (s *servedBinary) log() string {
	text, _ := os.ReadFile(s.logFile) // Unread is as good as empty.
	return string(text)
}

// await keeps to a pace that stays within the limit on sign-ins from one network.
func (s *servedBinary) await(done func() bool, meanwhile func()) {
	pace, deadline := time.Tick(250*time.Millisecond), time.Now().Add(5*time.Minute)
	for !done() {
		if meanwhile(); time.Now().After(deadline) {
			s.must(os.ErrDeadlineExceeded)
		}
		<-pace
	}
}

// chooser opens a new browser, and returns the address of its sign-in page.
func (s *servedBinary) chooser() string {
	s.browser = headless.New()
	s.browser.StopAt = func(address *url.URL) bool { return address.Hostname() != "127.0.0.1" }
	page, err := s.browser.Open(s.b.Context(), s.url+"/v2/web/identities")
	s.must(err)
	return s.url + "/v2/web/sign-in?flow=" + page.URL.Query().Get("flow")
}

// fetch does not parse the page, which would count against the server.
func (s *servedBinary) fetch(address string) string {
	request, err := http.NewRequestWithContext(s.b.Context(), http.MethodGet, address, nil)
	s.must(err)
	response, err := s.browser.Client.Do(request)
	s.must(err)
	defer response.Body.Close()
	var page bytes.Buffer
	_, err = page.ReadFrom(response.Body)
	if s.must(err); response.StatusCode != http.StatusOK || response.Request.URL.String() != address {
		s.b.Fatalf("%s: status %d at %s", address, response.StatusCode, response.Request.URL)
	}
	return page.String()
}

func (s *servedBinary) lists(domain string) bool {
	page := s.chooser()
	return strings.Contains(s.fetch(page+"&q="+domain), "1 match")
}

func (s *servedBinary) signIn(idp samltest.IdP) {
	address := s.chooser()
	page, err := s.browser.Open(s.b.Context(), address+"&q="+idp.Scopes[0])
	s.must(err)
	page, err = page.Press(s.b.Context(), idp.Names["en"], nil)
	s.must(err)
	response := idp.Answer(s.b, page.RedirectedTo.String(), principal("kim@"+idp.Scopes[0]))
	page, err = s.browser.Send(s.b.Context(), http.MethodPost, response.Destination, response.Form(s.b))
	if s.must(err); !strings.Contains(page.Text(), "Your identities") {
		s.b.Fatalf("a sign-in failed: %s", page.Text())
	}
}

func (s *servedBinary) memoryMiB(field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	s.must(err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	s.must(err)
	return kib / 1024
}
