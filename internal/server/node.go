package server

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"net"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

const purgePeriod = 10 * time.Minute

// Node is a Site as lanyard serve runs it: perhaps one of several, behind a proxy or serving TLS itself.
type Node struct {
	site *Site
	// presence is nil on SQLite, which has one node.
	presence *database.Presence
	// outdatedAt is when a node with a newer file was last seen to run. It is zero once this node's file has been applied.
	outdatedAt time.Time
}

// Join applies the configuration as Declare does, unless a newer one has
// replaced it and is in use. A node that restarts in the middle of a rollout would
// otherwise disable the new clients, end their tokens, and bring back a replaced secret.
// The release counts as part of the configuration, since it declares scopes of its own.
func (s *Site) Join(ctx context.Context, release string) (*Node, error) {
	n, c := &Node{site: s}, s.Config
	if c.Database == "" {
		return n, s.Declare(ctx)
	}
	if err := s.CheckSameSite(ctx); err != nil {
		return nil, err
	}
	declared, err := json.Marshal([]any{release, c.SiteName, c.Branding, c.Compat, c.NoCommandLine, c.Operators, c.Providers, c.Clients})
	if err != nil {
		return nil, err
	}
	n.presence = s.DB.NewPresence(hex.EncodeToString(s.Keys.Digest("declaration", string(declared))))
	return n, n.declare(ctx)
}

func (n *Node) declare(ctx context.Context) error {
	s := n.site
	outdated, err := n.presence.Declare(ctx, func(tx *database.Tx) error { return s.declare(ctx, tx) })
	if err != nil {
		return err
	}
	if outdated {
		n.outdatedAt = s.DB.Now()
		s.Logger.Warn("other nodes run a newer configuration or release; this node's providers and clients are not applied while they do")
		return nil
	}
	n.outdatedAt = time.Time{}
	return s.Federations.ReadNewFiles(ctx)
}

// Attend tells the other nodes that this one runs. If its file was set aside, and
// the nodes with the newer one have been gone for longer than a restart takes, it applies its own.
func (n *Node) Attend(ctx context.Context) error {
	db := n.site.DB
	err := n.presence.Renew(ctx)
	if n.outdatedAt.IsZero() {
		return err
	}
	var outdated bool
	if err == nil {
		outdated, err = n.presence.Outdated(ctx, db)
	}
	switch {
	case outdated || err != nil:
		// Without the database the others cannot say that they run.
		n.outdatedAt = db.Now()
	case db.Now().Sub(n.outdatedAt) > database.PresenceTerm:
		n.site.Logger.Warn("no node runs the newer configuration any more, so this node's is applied")
		return n.declare(ctx)
	}
	return err
}

// Leave tells the other nodes that this one has stopped. If it cannot, they find out in time.
func (n *Node) Leave(ctx context.Context) {
	if n.presence == nil {
		return
	}
	if err := n.presence.End(context.WithoutCancel(ctx)); err != nil {
		n.site.Logger.Warn("the other nodes were not told that this one has stopped", "cause", err)
	}
}

// Serve is Site.Serve, which carries on for drainDelay after ctx ends. In that
// time /readyz fails, so that a proxy turns to other nodes before this one stops listening.
func (n *Node) Serve(ctx context.Context, listener net.Listener, drainDelay time.Duration) error {
	s := n.site
	var chores []chore
	if n.presence != nil {
		chores = append(chores, chore{name: "tell other nodes of this one", every: database.PresenceTerm / 3, do: n.Attend})
	}
	if s.Config.TLS.Enabled() {
		certificate, err := newRenewable(s.Config.TLS, s.Logger)
		if err != nil {
			return err
		}
		listener = certificate.secure(listener)
		chores = append(chores, chore{name: "reload the TLS certificate", every: time.Second, do: certificate.renew})
	}

	var running sync.WaitGroup
	defer running.Wait()
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	for _, c := range chores {
		running.Go(func() { s.repeat(serving, c) })
	}
	defer context.AfterFunc(ctx, func() {
		s.Logger.Info("draining", "delay", drainDelay)
		time.AfterFunc(drainDelay, stop)
	})()
	return s.serve(serving, listener, ctx.Done())
}

// PurgeInTurn purges unless some node has lately done so.
func (s *Site) PurgeInTurn(ctx context.Context) error {
	return s.DB.OnceEvery(ctx, "purge", purgePeriod, s.Purge)
}
