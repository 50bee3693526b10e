package testpeer

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// Asking the kernel for a port and closing it again is a race: any outgoing
// connection may take the number before the peer binds it. These ports lie below
// the range that kernels hand out, and test processes keep out of each other's
// way by listening on a twin port, a lock that the kernel frees when they die.
const (
	firstPort = 20000
	portCount = 6000
)

type reservedPort struct {
	number int
	twin   net.Listener
}

// ReserveAddress returns a loopback host:port that nothing listens on and that
// no other test is given until this one ends.
func ReserveAddress(t testing.TB) string {
	t.Helper()
	port, err := reservePort()
	must(t, err)
	t.Cleanup(port.release)
	return port.address()
}

func reservePort() (*reservedPort, error) {
	// A child forked during the trial would hold the port until it has started.
	forking.Lock()
	defer forking.Unlock()
	var lastErr error
	for range 200 {
		number := firstPort + rand.IntN(portCount)
		twin, err := net.Listen("tcp", loopback(number+portCount))
		if err != nil {
			lastErr = err
			continue
		}
		trial, err := net.Listen("tcp", loopback(number))
		if err != nil {
			lastErr = errors.Join(err, twin.Close())
			continue
		}
		return &reservedPort{number: number, twin: twin}, trial.Close()
	}
	return nil, fmt.Errorf("no free loopback port: %w", lastErr)
}

func (p *reservedPort) address() string { return loopback(p.number) }

func (p *reservedPort) release() { _ = p.twin.Close() }

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func listening(address string) func() error {
	return func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
