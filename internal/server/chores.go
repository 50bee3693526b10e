package server

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

type chore struct {
	name  string
	every time.Duration
	do    func(context.Context) error
	// overlaps lets the next run begin while a slow one is still going.
	overlaps bool
}

func (s *Site) chores() []chore {
	return append(s.keyChores(), []chore{
		// Requests read the feed themselves. This keeps a quiet node from falling so far behind that it must empty its caches.
		{name: "follow the change feed", every: 5 * time.Second, do: s.DB.Refresh},
		{name: "write times of last use", every: 15 * time.Second, do: s.Grants.WriteUses},
		{name: "write refused attempts", every: 2 * time.Second, do: s.Watch.Write},
		{name: "share guesses at secrets", every: 2 * time.Second, do: s.Secrets.Share},
		{name: "send mail", every: 500 * time.Millisecond, do: s.Outbox.Deliver},
		{name: "tell clients of sign-outs", every: time.Second, do: s.Backchannel.Deliver},
		{name: "refresh federation metadata", every: time.Second, do: s.Federations.Refresh, overlaps: true},
		{name: "purge expired rows", every: time.Minute, do: s.PurgeInTurn},
	}...)
}

// repeat logs a chore's failure once, and its recovery, rather than every attempt.
func (s *Site) repeat(ctx context.Context, c chore) {
	var failing atomic.Bool
	ran := s.Metrics.Chore(c.name)
	run := func() {
		err := c.do(ctx)
		ran(err)
		switch wasFailing := failing.Swap(err != nil); {
		case ctx.Err() != nil:
		case err != nil && !wasFailing:
			s.Logger.Error("a background task is failing", "task", c.name, "cause", err)
		case err == nil && wasFailing:
			s.Logger.Info("a background task has recovered", "task", c.name)
		}
	}
	var running sync.WaitGroup
	defer running.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(c.every):
		}
		if c.overlaps {
			running.Go(run)
		} else {
			run()
		}
	}
}

// Purge drops the rows that can no longer matter. Any number of nodes may do so at once.
func (s *Site) Purge(ctx context.Context) error {
	return errors.Join(
		s.Grants.WriteUses(ctx), s.Grants.Purge(ctx), s.Sessions.Purge(ctx), s.SignIn.Purge(ctx),
		s.Federations.Purge(ctx), s.Outbox.Purge(ctx), s.Developers.Purge(ctx), s.Authorizer.Purge(ctx), s.Possession.Purge(ctx),
		s.Tickets.Purge(ctx), s.Limiter.Purge(ctx), s.Secrets.Purge(ctx), s.Audit.Purge(ctx), s.DB.PurgeFeed(ctx),
	)
}
