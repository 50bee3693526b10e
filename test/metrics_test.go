package test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

func TestMetricsCountWhatHappens(t *testing.T) {
	idps := fileWith(t, "idps.xml", samltest.NewIdP("North Campus", "north.example", samltest.NewKeyPair(t)).Metadata(t))
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		w.Person().Identities().Press(lt.Campus).Press("Sign in", "username", "kim", "password", "not hers")
		login := kim.Login(lt.Portal, lt.Run+" offline_access")
		w.OK(w.Refresh(lt.Portal, login.Object))
		w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run)))
		w.Refused(w.Token(lt.Portal, "telepathy"), 400, "unsupported_grant_type", "")
		w.Config.Mail.Print = true
		w.Must(w.DB.Write(t.Context(), func(tx *database.Tx) error {
			return w.Outbox.Queue(t.Context(), tx, mail.Message{To: "kim@example.edu", Subject: "Hello"})
		}))
		ran := w.Metrics.Chore("a task")
		ran(nil)
		ran(io.EOF)
		for series, want := range map[string]float64{
			`lanyard_requests_total{method="POST",route="/v2/oauth2/token",status="200"}`: 3,
			`lanyard_requests_total{method="POST",route="/v2/oauth2/token",status="400"}`: 1,
			`lanyard_request_duration_seconds_count{route="/v2/oauth2/token"}`:            4,
			`lanyard_token_replies_total{grant="authorization_code"}`:                     1,
			`lanyard_token_replies_total{grant="refresh_token"}`:                          1,
			`lanyard_token_replies_total{grant="dependent_token"}`:                        1,
			`lanyard_sign_ins_total{provider="campus",result="success"}`:                  1,
			`lanyard_sign_ins_total{provider="campus",result="failure"}`:                  1,
			`lanyard_refusals_total{error="unsupported_grant_type"}`:                      1,
			`lanyard_refused_attempts_total{action="session.sign_in_failed"}`:             1,
			`lanyard_intrusion_signs_total{sign="grant.code_replayed"}`:                   0,
			`lanyard_task_runs_total{result="failure",task="a task"}`:                     1,
			`lanyard_federation_sources_failing{provider="fed"}`:                          0,
			`lanyard_database_up`:   1,
			`lanyard_mail_queued`:   1,
			`lanyard_mail_retrying`: 0,
		} {
			equal(t, series, figure(w, series), want)
		}
		w.Skip(50 * time.Hour)
		equal(t, "the metadata's age in hours", int(figure(w, `lanyard_federation_metadata_age_seconds{provider="fed"}`)/3600), 50)

		t.Run("alerts name only what exists", func(t *testing.T) { alertsNameOnlyWhatExists(t, scrape(w)) })
		t.Run("callers cannot add series", func(t *testing.T) { callersCannotAddSeries(t, w.In(t)) })
		w.Must(w.DB.Close())
		equal(t, "up, without a database", figure(w, "lanyard_database_up"), 0)
	}, lt.AddProviders(t, "- {slug: fed, name: Federation, type: saml, metadata: [{file: %q}]}", idps))
}

func alertsNameOnlyWhatExists(t *testing.T, scraped string) {
	text, err := os.ReadFile("../deploy/alerts.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	if err := yaml.Unmarshal(text, &file); err != nil {
		t.Fatal(err)
	}
	selector, label := regexp.MustCompile(`(lanyard_\w+)(\{[^}]*\})?`), regexp.MustCompile(`(\w+)=`)
	named := 0
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			for _, found := range selector.FindAllStringSubmatch(rule.Expr, -1) {
				named++
				series := regexp.MustCompile(`(?m)^` + found[1] + `[ {].*`).FindString(scraped)
				if series == "" {
					t.Errorf("%s names %s, which does not exist", rule.Alert, found[1])
				}
				for _, used := range label.FindAllString(found[2], -1) {
					if !strings.Contains(series, used) {
						t.Errorf("%s uses the label %s, which %s lacks", rule.Alert, used, series)
					}
				}
			}
		}
	}
	if named < 10 {
		t.Errorf("only %d metrics were found in the rules", named)
	}

	manual, err := os.ReadFile("../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, found := range regexp.MustCompile(`# TYPE lanyard_(\w+)`).FindAllStringSubmatch(scraped, -1) {
		if !strings.Contains(string(manual), "`"+found[1]+"`") {
			t.Errorf("the manual does not list %s", found[1])
		}
	}
}

func callersCannotAddSeries(t *testing.T, w *lt.World) {
	scrapeAfter := func(word string) int {
		for _, method := range []string{http.MethodGet, strings.ToUpper(word)} {
			for _, path := range []string{"/" + word, "/v2/api/identities/" + word, "/v2/web/callback/" + word} {
				w.Do(w.JSONRequest(method, path, nil))
			}
		}
		w.Token(lt.Portal, word)
		w.Post(lt.Portal, tokenPath+"/introspect", "token", word, "grant_type", word)
		return strings.Count(scrape(w), "\nlanyard_")
	}
	equal(t, "series", scrapeAfter("wombat"), scrapeAfter("quokka"))
	equal(t, "a caller's word is a label", strings.Contains(strings.ToLower(scrape(w)), "quokka"), false)
}

func TestMetricsHaveAListenerOfTheirOwn(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	equal(t, "the status of /metrics on the service", w.Do(w.Request("/metrics", nil)).Status, 404)
	listen := func() net.Listener {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		w.Must(err)
		t.Cleanup(func() { _ = listener.Close() })
		return listener
	}
	w.Config.Metrics.Listen = listen().Addr().String()
	if err := w.Serve(t.Context(), listen()); err == nil || !strings.HasPrefix(err.Error(), "metrics: ") {
		t.Errorf("with the port taken: %v", err)
	}

	w.Config.Metrics.Listen = "127.0.0.1:0"
	front, stopped := listen(), make(chan error)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go func() { stopped <- w.Serve(ctx, front) }()
	node := w.In(t)
	node.URL = "http://" + front.Addr().String()
	for range 3 {
		w.Refused(node.Get("forged", "/v2/oauth2/userinfo"), 401, "invalid_token", "")
	}
	node.URL = "http://" + regexp.MustCompile(`"serving metrics" listen=(\S+)`).FindStringSubmatch(w.Log())[1]
	equal(t, "figures are served", strings.Contains(node.Do(node.Request("/metrics", nil)).Body, `lanyard_refusals_total{error="invalid_token"} 3`), true)
	equal(t, "the status of a page there", node.Do(node.Request("/v2/web/identities", nil)).Status, 404)
	stop()
	w.Must(<-stopped)
	equal(t, "rows written by the time it stops", w.Count("audit_events WHERE action = 'token.forged'"), 2)
}

func TestTheMonitoringSettings(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	for text, want := range map[string]string{
		"site_name: Plain":                    fmt.Sprint(" ", 400*day),
		"metrics: {listen: '127.0.0.1:9464'}": fmt.Sprint("127.0.0.1:9464 ", 400*day),
		"audit: {retention: 90d}":             fmt.Sprint(" ", 90*day),
		"audit: {retention: forever}":         " 0s",
		"metrics: {listen: 9464}":             "is not a host and port",
		"metrics: {listen: '127.0.0.1:8080'}": "where the service itself listens",
		"audit: {retention: 1h}":              "is not between 1d and",
		"audit: {retension: 9d}":              "retention",
	} {
		c, err := config.Parse("site.yaml", []byte(text))
		got := fmt.Sprint(err)
		if err == nil {
			got = c.Metrics.Listen + " " + c.Audit.KeptFor().String()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s gave %s, want %s", text, got, want)
		}
	}
}

func TestOnlyATrustedProxyNamesARequest(t *testing.T) {
	t.Parallel()
	behind, direct := lt.Start(t, lt.SQLite, believesForwarding), lt.Start(t, lt.SQLite)
	believes := func(w *lt.World, id string) bool {
		request := w.Request("/nowhere", nil)
		request.Header.Set("X-Request-Id", id)
		given := w.Do(request).Header.Get("X-Request-Id")
		equal(t, "the log has the reply's id", strings.Contains(w.Log(), "request="+given), true)
		return given == id
	}
	const nginx = "7f3c1b0a9d2e4f6a8b5c7d9e0f1a2b3c"
	equal(t, "from a proxy", believes(behind, nginx), true)
	equal(t, "from anyone", believes(direct, nginx), false)
	for _, id := range []string{"short", "two words here", `"quoted-quoted"`, "=1+1+1+1+1", "naïve-naïve", strings.Repeat("a", 129)} {
		equal(t, id, believes(behind, id), false)
	}
}
