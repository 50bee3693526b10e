//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// nodeCounts go up, since nodes are only added.
var nodeCounts = []int{1, 2, 4}

// nodeSample is the work of PostgreSQL while some nodes answered introspections.
type nodeSample struct {
	nodes, connections     int
	requests, queries      float64
	elapsed, processorTime time.Duration
}

// node is a Lanyard that also serves its metrics, which count its queries.
type node struct {
	target
	metrics string
}

// measureNodes gives each node a load of its own: first a full one, then one connection, with which no read is shared.
func (b *bench) measureNodes(ctx context.Context) error {
	site := b.targets[onPostgres]
	if site == nil || !b.wants(nodes.name) {
		return nil
	}
	var running []*node
	for _, count := range nodeCounts {
		log.Printf("counting queries with nodes: %d", count)
		for len(running) < count {
			n, err := b.startNode(ctx, site, fmt.Sprint("node", len(running)+1))
			if err != nil {
				return err
			}
			defer n.server.stop()
			if _, err := b.wrk(ctx, &n.target, nodes.calls, b.connections, onePass); err != nil {
				return err
			}
			running = append(running, n)
		}
		for _, connections := range []int{b.connections, 1} {
			s, err := b.driveNodes(ctx, site.db, running, connections)
			if err != nil {
				return err
			}
			b.nodeSamples = append(b.nodeSamples, s)
		}
	}
	return nil
}

func (b *bench) startNode(ctx context.Context, site *target, name string) (*node, error) {
	address, addressErr := freeAddress()
	metrics, metricsErr := freeAddress()
	file, err := site.configure(name, address, "metrics: {listen: '"+metrics+"'}")
	if err := errors.Join(addressErr, metricsErr, err); err != nil {
		return nil, err
	}
	n := &node{target: target{name: name, address: address, calls: site.calls}, metrics: metrics}
	n.server, err = b.serve(ctx, file, address)
	return n, err
}

func (b *bench) driveNodes(ctx context.Context, db *postgres, running []*node, connections int) (nodeSample, error) {
	s := nodeSample{nodes: len(running), connections: connections, elapsed: 2 * b.duration}
	queries, err := countQueries(ctx, running)
	if err != nil {
		return s, err
	}
	before, each := db.processorTime(), make([]sample, len(running))
	var driving errgroup.Group
	for i, n := range running {
		driving.Go(func() (err error) {
			each[i], err = b.wrk(ctx, &n.target, nodes.calls, connections, s.elapsed)
			return err
		})
	}
	if err := driving.Wait(); err != nil {
		return s, err
	}
	s.processorTime = db.processorTime() - before
	for _, one := range each {
		s.requests += float64(one.requests)
		s.elapsed = max(s.elapsed, one.elapsed)
	}
	s.queries, err = countQueries(ctx, running)
	s.queries -= queries
	return s, err
}

func countQueries(ctx context.Context, running []*node) (total float64, err error) {
	const counter = "\nlanyard_database_queries_total "
	for _, n := range running {
		page, err := call{path: "/metrics"}.wanting(counter).send(ctx, n.metrics)
		if err != nil {
			return 0, err
		}
		_, rest, _ := strings.Cut(page, counter)
		count, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}
