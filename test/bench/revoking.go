//go:build linux

package main

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const revocationsPerSecond = 50

// whileRevoking revokes grants of the people in use for a length of time, and runs during meanwhile.
// It returns how many a second were acknowledged while during ran.
func (t *target) whileRevoking(ctx context.Context, length time.Duration, during func() error) (pace float64, err error) {
	tokens, err := t.revocable(ctx, int(length*revocationsPerSecond/time.Second))
	if err == nil {
		err = t.checkTokens(ctx, tokens, isActive)
	}
	if err != nil {
		return 0, err
	}
	var sending errgroup.Group
	var acknowledged atomic.Int64
	began := time.Now()
	for i, text := range tokens {
		// Each keeps its own time, however slow the answers to the others are.
		sending.Go(func() error {
			time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / revocationsPerSecond)))
			_, err := post(workflowID, revokePath, "token", text).send(ctx, t.address)
			acknowledged.Add(1)
			return err
		})
	}
	err = during()
	pace = float64(acknowledged.Load()) / time.Since(began).Seconds()
	if err := errors.Join(err, sending.Wait()); err != nil {
		return 0, err
	}
	return pace, t.checkTokens(ctx, tokens, `"active":false`)
}

// revocable makes new grants, so that no run uses up the fill. It returns their refresh tokens.
func (t *target) revocable(ctx context.Context, count int) ([]string, error) {
	delegations := t.calls[dependent.calls]
	calls := make([]call, count)
	for i := range calls {
		calls[i] = delegations[i*len(delegations)/count].wanting(`"refresh_token":"`)
		calls[i].body += "&access_type=offline"
	}
	tokens, err := sendAll(ctx, t.address, calls)
	for i, reply := range tokens {
		tokens[i] = tokenIn(reply, "refresh_token")
	}
	return tokens, err
}

// checkTokens introspects each token as its holder.
func (t *target) checkTokens(ctx context.Context, tokens []string, want string) error {
	var calls []call
	for _, text := range tokens {
		calls = append(calls, post(workflowID, introspectPath, "token", text).wanting(want))
	}
	_, err := sendAll(ctx, t.address, calls)
	return err
}
