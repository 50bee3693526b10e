// Package metrics keeps one node's figures for Prometheus. Every label value
// comes from the code or from an operator, and none from a caller.
package metrics

import (
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lanyard-auth/lanyard/internal/audit"
)

// Metrics is the figures.
type Metrics struct {
	registry *prometheus.Registry
	logger   *slog.Logger

	requests, refusals, tokens, signIns, attempts, warnings, choreRuns *prometheus.CounterVec
	latency                                                            *prometheus.HistogramVec
	choreSuccess                                                       *prometheus.GaugeVec
}

// New returns figures that start at zero.
func New(sources Sources, logger *slog.Logger) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry(), logger: logger}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), state{sources, logger})
	add := promauto.With(m.registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m.requests = counter("lanyard_requests_total", "Requests answered.", "route", "method", "status")
	m.refusals = counter("lanyard_refusals_total", "Requests refused, by error code.", "error")
	m.tokens = counter("lanyard_token_replies_total", "Token requests that were granted.", "grant")
	m.signIns = counter("lanyard_sign_ins_total", "Sign-ins, by entry of identity_providers.", "provider", "result")
	m.attempts = counter("lanyard_refused_attempts_total", "Refused attempts, by their action in the audit log.", "action")
	m.warnings = counter("lanyard_intrusion_signs_total", "Signs of intrusion, by their action in the audit log.", "sign")
	m.choreRuns = counter("lanyard_task_runs_total", "Runs of background tasks.", "task", "result")
	m.choreSuccess = add.NewGaugeVec(prometheus.GaugeOpts{
		Name: "lanyard_task_last_success_timestamp_seconds", Help: "When a background task last succeeded, or else when the node started.",
	}, []string{"task"})
	m.latency = add.NewHistogramVec(prometheus.HistogramOpts{
		Name: "lanyard_request_duration_seconds", Help: "Time from a request's arrival until its reply was ready.",
		Buckets: []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
	}, []string{"route"})
	// increase() misses the first event of a series that was not there before it.
	for sign := range audit.Signs {
		m.warnings.WithLabelValues(string(sign))
	}
	return m
}

// Handler serves /metrics, and nothing else.
func (m *Metrics) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{
		ErrorLog: slog.NewLogLogger(m.logger.Handler(), slog.LevelWarn), ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 4,
	}))
	return mux
}

// Request counts one that has been answered.
func (m *Metrics) Request(route, method string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, method, strconv.Itoa(status)).Inc()
	m.latency.WithLabelValues(route).Observe(took.Seconds())
}

// Refusal counts one by its code.
func (m *Metrics) Refusal(code string) { m.refusals.WithLabelValues(code).Inc() }

// Granted counts a token request that succeeded.
func (m *Metrics) Granted(grant string) { m.tokens.WithLabelValues(grant).Inc() }

// SignIn implements audit.Counter.
func (m *Metrics) SignIn(entry string, succeeded bool) {
	m.signIns.WithLabelValues(entry, result(succeeded)).Inc()
}

// Attempt implements audit.Counter.
func (m *Metrics) Attempt(action audit.Action) { m.attempts.WithLabelValues(string(action)).Inc() }

// Warning implements audit.Counter.
func (m *Metrics) Warning(action audit.Action) { m.warnings.WithLabelValues(string(action)).Inc() }

// Chore returns the function that counts each run of a background task.
func (m *Metrics) Chore(name string) func(error) {
	runs := map[bool]prometheus.Counter{true: m.choreRuns.WithLabelValues(name, result(true)), false: m.choreRuns.WithLabelValues(name, result(false))}
	lastSuccess := m.choreSuccess.WithLabelValues(name)
	lastSuccess.SetToCurrentTime()
	return func(err error) {
		if runs[err == nil].Inc(); err == nil {
			lastSuccess.SetToCurrentTime()
		}
	}
}

func result(succeeded bool) string {
	if succeeded {
		return "success"
	}
	return "failure"
}
