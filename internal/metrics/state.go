package metrics

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// scrapeTimeout is well within Prometheus's own, so that a dead database shows as that, and not as a dead node.
const scrapeTimeout = 3 * time.Second

// Sources are asked for their state at each scrape.
type Sources struct {
	DB          *database.DB
	Outbox      *mail.Outbox
	Federations *federation.Service
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	databaseUp      = describe("lanyard_database_up", "1 if the database answered during this scrape.")
	queries         = describe("lanyard_database_queries_total", "Statements sent to the database.")
	transactions    = describe("lanyard_database_transactions_total", "Writing transactions begun.")
	conflicts       = describe("lanyard_database_conflicts_total", "Transactions that lost to another.")
	connections     = describe("lanyard_database_connections_in_use", "Connections that are busy.", "pool")
	connectionWait  = describe("lanyard_database_wait_seconds_total", "Time spent waiting for a connection.", "pool")
	mailWaiting     = describe("lanyard_mail_queued", "Messages of the whole site that are not yet sent.")
	mailRetried     = describe("lanyard_mail_retrying", "Queued messages that have been tried more than once.")
	metadataAge     = describe("lanyard_federation_metadata_age_seconds", "Time since the last good read of a SAML entry's stalest source.", "provider")
	metadataFailing = describe("lanyard_federation_sources_failing", "Metadata sources whose last read failed.", "provider")
)

type state struct {
	Sources
	logger *slog.Logger
}

// Describe sends nothing, which lets the set of metrics vary: those that need the database are absent without it.
func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	counter := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, labels...)
	}
	stats := s.DB.Stats()
	counter(queries, float64(stats.Queries))
	counter(transactions, float64(stats.Transactions))
	counter(conflicts, float64(stats.Conflicts))
	reads, writes := s.DB.Pools()
	for name, pool := range map[string]sql.DBStats{"read": reads, "write": writes} {
		gauge(connections, float64(pool.InUse), name)
		counter(connectionWait, pool.WaitDuration.Seconds(), name)
	}

	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	waiting, retried, mailErr := s.Outbox.Backlog(ctx)
	federations, federationErr := s.Federations.Health(ctx)
	if err := errors.Join(mailErr, federationErr); err != nil {
		s.logger.Debug("metrics could not read the database", "cause", err)
		gauge(databaseUp, 0)
		return
	}
	gauge(databaseUp, 1)
	gauge(mailWaiting, float64(waiting))
	gauge(mailRetried, float64(retried))
	for _, f := range federations {
		if gauge(metadataFailing, float64(f.Failing), f.Slug); !f.Oldest.IsZero() {
			gauge(metadataAge, s.DB.Now().Sub(f.Oldest).Seconds(), f.Slug)
		}
	}
}
