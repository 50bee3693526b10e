package database

import (
	"context"
	"crypto/rand"
	"errors"
	"time"
)

// What nodes tell each other is kept beside the leases, under these names.
const (
	markDone     = "done: "
	markNode     = "node: "
	markDeclared = "declared: "
	markInForce  = "declaration in force"
)

// PresenceTerm is how long a node counts as running after it last said so.
const PresenceTerm = 30 * time.Second

func setMark(ctx context.Context, tx *Tx, name, value string, term time.Duration) error {
	return tx.Exec(ctx, `INSERT INTO leases (name, holder, expires_at) VALUES ($1, $2, $3)
		ON CONFLICT (name) DO UPDATE SET holder = $2, expires_at = $3`, name, value, tx.Now().Add(term))
}

// OnceEvery runs work unless some node is running it, or has finished it within the period.
func (db *DB) OnceEvery(ctx context.Context, name string, period time.Duration, work func(context.Context) error) error {
	done := func() (bool, error) {
		return Exists(ctx, db, `SELECT 1 FROM leases WHERE name = $1 AND expires_at > $2`, markDone+name, db.Now())
	}
	if done, err := done(); done || err != nil {
		return err
	}
	return db.Exclusively(ctx, name, func(ctx context.Context) error {
		// Another node may have finished since the first look.
		if done, err := done(); done || err != nil {
			return err
		}
		if err := work(ctx); err != nil {
			return err
		}
		return db.Write(ctx, func(tx *Tx) error { return setMark(ctx, tx, markDone+name, "", period) })
	})
}

// Presence tells the other nodes that this one runs, and with which declaration.
type Presence struct {
	db                *DB
	name, declaration string
}

// NewPresence stores nothing yet. declaration is a digest of what the node's file declares.
func (db *DB) NewPresence(declaration string) *Presence {
	return &Presence{db: db, name: markNode + rand.Text(), declaration: declaration}
}

// Outdated reports whether another declaration has replaced this node's, and a node that has it is running.
func (p *Presence) Outdated(ctx context.Context, from Reader) (bool, error) {
	return Exists(ctx, from, `
		SELECT 1 FROM leases earlier, leases in_force, leases node
		WHERE earlier.name = $1 AND in_force.name = $2 AND in_force.holder <> $3
			AND node.name LIKE $4 AND node.holder = in_force.holder AND node.expires_at > $5`,
		markDeclared+p.declaration, markInForce, p.declaration, markNode+"%", p.db.Now())
}

// Declare runs apply and puts this node's declaration in force, unless it is Outdated.
func (p *Presence) Declare(ctx context.Context, apply func(*Tx) error) (outdated bool, err error) {
	err = p.db.Write(ctx, func(tx *Tx) error {
		if err := tx.Lock(ctx, markInForce); err != nil {
			return err
		}
		if err := tx.Exec(ctx, `DELETE FROM leases WHERE name LIKE $1 AND expires_at <= $2`, markNode+"%", tx.Now()); err != nil {
			return err
		}
		if err := setMark(ctx, tx, p.name, p.declaration, PresenceTerm); err != nil {
			return err
		}
		if outdated, err = p.Outdated(ctx, tx); outdated || err != nil {
			return err
		}
		if err := apply(tx); err != nil {
			return err
		}
		return errors.Join(setMark(ctx, tx, markDeclared+p.declaration, "", 0), setMark(ctx, tx, markInForce, p.declaration, 0))
	})
	return outdated, err
}

// Renew says that the node still runs.
func (p *Presence) Renew(ctx context.Context) error {
	return p.db.Write(ctx, func(tx *Tx) error { return setMark(ctx, tx, p.name, p.declaration, PresenceTerm) })
}

// End says that the node has stopped.
func (p *Presence) End(ctx context.Context) error {
	return p.db.Exec(ctx, `DELETE FROM leases WHERE name = $1`, p.name)
}
