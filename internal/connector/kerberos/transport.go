package kerberos

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// maxReplyBytes leaves room for the 64 KiB of groups that Active Directory can put in a ticket.
const maxReplyBytes = 128 << 10

// An exchange sends one message to a KDC and returns its reply.
type exchange func(request []byte) ([]byte, error)

// withAnyKDC moves on to the next KDC while none answers, and explains the outcome.
func (c *Connector) withAnyKDC(ctx context.Context, converse func(exchange) error) error {
	addresses, err := c.kdcs(ctx)
	if err != nil {
		return explain(err)
	}
	preferred, _ := c.preferred.Load().(string)
	first := max(0, slices.Index(addresses, preferred))
	var silences []error
	for _, address := range slices.Concat(addresses[first:], addresses[:first]) {
		err := c.withKDC(ctx, address, converse)
		outcome := explain(err)
		if failure, failed := errors.AsType[*connector.Failure](outcome); !failed || !failure.Unreachable {
			c.preferred.Store(address)
			return outcome
		}
		silences = append(silences, fmt.Errorf("%s: %w", address, err))
	}
	return unreachable(errors.Join(silences...))
}

// withKDC runs on the caller's goroutine and every wait ends with ctx, so an
// abandoned sign-in leaves nothing behind.
func (c *Connector) withKDC(ctx context.Context, address string, converse func(exchange) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, c.kdcTimeout)
	defer cancel()
	defer func() {
		// gokrb5 indexes into replies without checking their lengths.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errNonsense, cause)
		}
	}()
	return converse(func(request []byte) ([]byte, error) {
		reply, err := roundTrip(ctx, address, request)
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		return reply, nil
	})
}

// roundTrip uses TCP, which every KDC must offer (RFC 4120 §7.2.2). A KDC may
// hang up after each reply.
func roundTrip(ctx context.Context, address string, request []byte) ([]byte, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	size := uint32(len(request)) //nolint:gosec // a request holds little more than an earlier reply
	if _, err := conn.Write(append(binary.BigEndian.AppendUint32(nil, size), request...)); err != nil {
		return nil, err
	}
	if err := binary.Read(conn, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	if size > maxReplyBytes {
		return nil, fmt.Errorf("%w: it is larger than %d KiB", errNonsense, maxReplyBytes>>10)
	}
	reply := make([]byte, size)
	_, err = io.ReadFull(conn, reply)
	return reply, err
}

// kdcs returns at least one address. DNS need not be trusted, because the keytab
// shows up a false KDC wherever it came from.
func (c *Connector) kdcs(ctx context.Context) ([]string, error) {
	addresses := c.settings.KDCs
	if c.settings.DNSLookup {
		ctx, cancel := context.WithTimeout(ctx, c.kdcTimeout)
		defer cancel()
		_, records, err := c.lookupSRV(ctx, "kerberos", "tcp", c.settings.Realm+".")
		if len(records) == 0 && err != nil {
			return nil, err
		}
		for _, record := range records {
			addresses = append(addresses, net.JoinHostPort(record.Target, strconv.Itoa(int(record.Port))))
		}
	}
	if len(addresses) == 0 {
		return nil, errors.New("the realm has no KDC")
	}
	return addresses, nil
}
