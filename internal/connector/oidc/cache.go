package oidc

import (
	"context"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

const (
	// refreshInterval also ends trust in keys that the provider has withdrawn,
	// since each discovery starts with an empty key set.
	refreshInterval = time.Hour
	// retryInterval spaces the refreshes after one has failed.
	retryInterval = time.Minute
	// maxStaleness is how long the last good document may stand in for a new one.
	maxStaleness = 24 * time.Hour
)

type cachedProvider struct {
	provider  *provider
	refreshAt time.Time
	expiresAt time.Time
}

// provider waits for the network only when there is no usable document. A
// failure is not remembered, so the first sign-in after an outage works.
func (c *Connector) provider(ctx context.Context) (*provider, error) {
	if cached := c.cached.Load(); cached != nil && c.now().Before(cached.expiresAt) {
		if c.now().After(cached.refreshAt) {
			c.refresh(ctx)
		}
		return cached.provider, nil
	}
	select {
	case result := <-c.refresh(ctx):
		if result.Err != nil {
			return nil, result.Err
		}
		return result.Val.(*provider), nil
	case <-ctx.Done():
		return nil, outbound.Unreachable(ctx.Err())
	}
}

// refresh starts a discovery, or joins the one under way, so that a crowd waits
// out one time-out together. The discovery outlives a caller who gives up.
func (c *Connector) refresh(ctx context.Context) <-chan singleflight.Result {
	return c.discoveries.DoChan("", func() (any, error) {
		p, err := c.discover(context.WithoutCancel(ctx))
		now := c.now()
		if err == nil {
			c.cached.Store(&cachedProvider{provider: p, refreshAt: now.Add(refreshInterval), expiresAt: now.Add(maxStaleness)})
		} else if last := c.cached.Load(); last != nil {
			c.cached.Store(&cachedProvider{provider: last.provider, refreshAt: now.Add(retryInterval), expiresAt: last.expiresAt})
		}
		return p, err
	})
}
