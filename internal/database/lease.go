package database

import (
	"context"
	"crypto/rand"
	"errors"
	"time"
)

// leaseTerm is how long work stays undone after the node that held it has died.
const leaseTerm = time.Minute

var errLeaseLost = errors.New("another node has taken over the work")

// Exclusively runs work unless it is running already, on this node or another.
// The work's context ends if this node can no longer show that it is alive.
func (db *DB) Exclusively(ctx context.Context, name string, work func(context.Context) error) error {
	holder := rand.Text()
	busy, err := Exists(ctx, db, `SELECT 1 FROM leases WHERE name = $1 AND expires_at > $2`, name, db.Now())
	if err != nil || busy {
		return err
	}
	if held, err := db.holdLease(ctx, name, holder); err != nil || !held {
		return err
	}

	leased, end := context.WithCancelCause(ctx)
	renewing := make(chan struct{})
	go func() {
		defer close(renewing)
		end(db.renewLease(leased, name, holder))
	}()
	err = work(leased)
	end(nil)
	<-renewing
	return errors.Join(err, db.Exec(context.WithoutCancel(ctx), `DELETE FROM leases WHERE name = $1 AND holder = $2`, name, holder))
}

func (db *DB) renewLease(ctx context.Context, name, holder string) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(leaseTerm / 4):
		}
		if held, err := db.holdLease(ctx, name, holder); err != nil || !held {
			return errors.Join(errLeaseLost, err)
		}
	}
}

func (db *DB) holdLease(ctx context.Context, name, holder string) (held bool, err error) {
	err = db.Write(ctx, func(tx *Tx) error {
		taken, err := tx.Count(ctx, `
			INSERT INTO leases AS l (name, holder, expires_at) VALUES ($1, $2, $3)
			ON CONFLICT (name) DO UPDATE SET holder = $2, expires_at = $3 WHERE l.holder = $2 OR l.expires_at <= $4`,
			name, holder, tx.Now().Add(leaseTerm), tx.Now())
		held = taken == 1
		return err
	})
	return held, err
}
