package database

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	// rivalWait is how long the other hosts get to answer, once one has said that it is the primary.
	rivalWait = 250 * time.Millisecond
	epochKey  = "epoch"
)

// primaryConnector connects to whichever of a URL's hosts is the primary. It
// asks all at once: in turn, one that has gone silent would use up a request's time.
type primaryConnector struct {
	db    *DB
	hosts []driver.Connector
}

// candidate is a host's answer. It has a connection or an error.
type candidate struct {
	conn   *stdlib.Conn
	server server
	err    error
}

func newPrimaryConnector(db *DB, config *pgx.ConnConfig) *primaryConnector {
	c := &primaryConnector{db: db}
	for _, host := range splitByHost(config) {
		c.hosts = append(c.hosts, stdlib.GetConnector(*host,
			stdlib.OptionShouldPing(func(_ context.Context, idle stdlib.ShouldPingParams) bool {
				return idle.IdleDuration > time.Second && c.current(idle.Conn)
			}),
			stdlib.OptionResetSession(func(_ context.Context, conn *pgx.Conn) error {
				if !c.current(conn) {
					return driver.ErrBadConn
				}
				return nil
			})))
	}
	return c
}

// splitByHost keeps together the ways to reach one host: sslmode=prefer has two.
func splitByHost(config *pgx.ConnConfig) []*pgx.ConnConfig {
	hosts := []*pgx.ConnConfig{config.Copy()}
	hosts[0].Fallbacks = nil
	for _, way := range config.Fallbacks {
		if last := hosts[len(hosts)-1]; last.Host == way.Host && last.Port == way.Port {
			last.Fallbacks = append(last.Fallbacks, way)
			continue
		}
		host := config.Copy()
		host.Host, host.Port, host.TLSConfig, host.Fallbacks = way.Host, way.Port, way.TLSConfig, nil
		hosts = append(hosts, host)
	}
	return hosts
}

func (c *primaryConnector) current(conn *pgx.Conn) bool {
	return conn.PgConn().CustomData()[epochKey] == c.db.feed.link.epoch.Load()
}

func (c *primaryConnector) Driver() driver.Driver { return c.hosts[0].Driver() }

// Connect prefers the later timeline if two hosts take writes, as they do when
// a primary that crashed is started again without being told of its successor.
func (c *primaryConnector) Connect(ctx context.Context) (driver.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan candidate)
	for _, host := range c.hosts {
		go func() { answers <- ask(ctx, host) }()
	}
	var best candidate
	var failures error
	for range c.hosts {
		switch answer := <-answers; {
		case answer.err != nil:
			failures = errors.Join(failures, answer.err)
		case best.conn == nil:
			best = answer
			time.AfterFunc(rivalWait, cancel)
		default:
			if answer.server.timeline > best.server.timeline {
				best, answer = answer, best
			}
			_ = answer.conn.Close() // Nothing was done on it.
		}
	}
	if best.conn == nil {
		return nil, failures
	}
	epoch, err := c.db.feed.link.admit(best.server)
	if err != nil {
		return nil, errors.Join(err, best.conn.Close())
	}
	best.conn.Conn().PgConn().CustomData()[epochKey] = epoch
	return best.conn, nil
}

func ask(ctx context.Context, host driver.Connector) candidate {
	opened, err := host.Connect(ctx)
	if err != nil {
		return candidate{err: err}
	}
	found := candidate{conn: opened.(*stdlib.Conn)}
	err = found.conn.Conn().QueryRow(ctx, `
		SELECT system_identifier, ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::BIT(32)::BIGINT, pg_postmaster_start_time()::TEXT
		FROM pg_control_system()`, pgx.QueryExecModeExec).Scan(&found.server.system, &found.server.timeline, &found.server.started)
	// Some hosted services withhold these functions. Their servers cannot be told apart.
	if _, withheld := errors.AsType[*pgconn.PgError](err); err != nil && (!withheld || primaryLost(err)) {
		return candidate{err: errors.Join(err, opened.Close())}
	}
	return found
}
