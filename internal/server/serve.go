package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

// drainTimeout is how long requests in progress get to finish at a shutdown.
const drainTimeout = 25 * time.Second

// Serve answers requests and keeps house until ctx ends, then lets the requests in progress finish.
func (s *Site) Serve(ctx context.Context, listener net.Listener) error {
	return s.serve(ctx, listener, ctx.Done())
}

func (s *Site) serve(ctx context.Context, listener net.Listener, draining <-chan struct{}) error {
	router, err := s.Router()
	if err != nil {
		return err
	}
	var forMetrics net.Listener
	if at := s.Config.Metrics.Listen; at != "" {
		if forMetrics, err = net.Listen("tcp", at); err != nil {
			return fmt.Errorf("metrics: %w", err)
		}
		defer func() { _ = forMetrics.Close() }() // Serving closes it too.
	}
	forCertificates, err := s.CertificateListeners()
	if err != nil {
		return err
	}
	running, runningCtx := errgroup.WithContext(ctx)
	for _, chore := range s.chores() {
		running.Go(func() error {
			s.repeat(runningCtx, chore)
			return nil
		})
	}
	for _, other := range forCertificates {
		running.Go(func() error { return s.ServeCertificates(runningCtx, other, router) })
	}
	if forMetrics != nil {
		s.Logger.Info("serving metrics", "listen", forMetrics.Addr().String())
		running.Go(func() error { return ServeHTTP(runningCtx, forMetrics, s.Metrics.Handler(), s.Logger) })
	}
	running.Go(func() error { return ServeHTTP(runningCtx, listener, s.front(router, draining), s.Logger) })
	last := context.WithoutCancel(ctx)
	return errors.Join(running.Wait(), s.Grants.WriteUses(last), s.Watch.WriteAll(last))
}

// ServeHTTP runs a handler until ctx ends, with limits on slow and idle connections.
func ServeHTTP(ctx context.Context, listener net.Listener, handler http.Handler, logger *slog.Logger) error {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      90 * time.Second,
		IdleTimeout:       2 * time.Minute,
		// A scope request of 16 KiB is three times that in an address.
		MaxHeaderBytes: 128 << 10,
		ErrorLog:       slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		return errors.Join(errors.New("some requests had not finished in time"), server.Close())
	}
	return nil
}
