package database

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// failoverPatience is how long after losing its database a node still has
	// requests wait for it. From then on they are refused at once.
	failoverPatience = 5 * time.Second
	reconnectPause   = 100 * time.Millisecond
)

var (
	// errLost is a primary that has gone. What it had not been asked to commit has not happened.
	errLost = fmt.Errorf("%w", ErrUnavailable)

	errMaybeCommitted = errors.New("the commit may have happened")
	errReadOnly       = fmt.Errorf("%w: the server has become read-only", errLost)
	errSuperseded     = errors.New("the only server that takes writes is a former primary; make it a standby or, if it was restored on purpose, restart this node")
)

// server tells one run of a PostgreSQL server from another. Each promotion begins a later timeline.
type server struct {
	system, timeline int64
	started          string
}

// link is what a node knows of its primary.
type link struct {
	// epoch advances whenever the primary may have changed. Connections and
	// cached values from an earlier epoch are not used again.
	epoch atomic.Uint64
	// lostAt is nil while the primary answers.
	lostAt atomic.Pointer[time.Time]

	mutex   sync.Mutex
	primary server
}

// admit takes a server as the primary, and returns the epoch of a connection to it.
func (l *link) admit(found server) (uint64, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	switch {
	case found == l.primary:
		return l.epoch.Load(), nil
	case found.system == l.primary.system && found.timeline < l.primary.timeline:
		return 0, errSuperseded
	}
	l.primary = found
	return l.epoch.Add(1), nil
}

// lose returns when the outage began.
func (l *link) lose(cause error) time.Time {
	// The pool gives this error for a connection of an earlier epoch, which must not begin yet another.
	if !errors.Is(cause, driver.ErrBadConn) {
		l.epoch.Add(1)
	}
	now := time.Now()
	l.lostAt.CompareAndSwap(nil, &now)
	if since := l.lostAt.Load(); since != nil {
		return *since
	}
	return now
}

// persist runs attempt again while it fails for want of a primary, and says that it is safe to repeat.
func (l *link) persist(ctx context.Context, attempt func() (repeatable bool, err error)) error {
	began := time.Now()
	// The first retry does not wait, since often only the connection has gone.
	for pause := time.Duration(0); ; pause = reconnectPause {
		repeatable, err := attempt()
		if !errors.Is(err, errLost) {
			if err == nil && l.lostAt.Load() != nil {
				l.lostAt.Store(nil)
			}
			return err
		}
		if waited := max(time.Since(l.lose(err)), time.Since(began)); !repeatable || waited > failoverPatience || ctx.Err() != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(pause):
		}
	}
}
