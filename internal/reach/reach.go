// Package reach calls the addresses that clients have registered, which a stranger may have chosen.
package reach

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	timeout  = 5 * time.Second
	maxReply = 256 << 10
)

// ErrPrivate is an address that only the operator may have Lanyard call.
var ErrPrivate = errors.New("the address is in a private or loopback range; the operator can set allow_private_addresses")

// notPublic is what netip has no word for: the special-purpose ranges, and those that lead to an IPv4 address.
var notPublic = []string{
	"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4",
	"::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2001::/32", "2002::/16", "fec0::/10",
}

// Caller makes the calls.
type Caller struct{ forOperator, forStrangers *http.Client }

// New returns a Caller.
func New(allowPrivate bool) *Caller {
	c := &Caller{forOperator: newClient(http.DefaultTransport)}
	if c.forStrangers = c.forOperator; !allowPrivate {
		// The check is on the address being dialled, so no answer from DNS gets past it. A proxy would.
		dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
			if to, err := netip.ParseAddrPort(address); err != nil || !isPublic(to.Addr()) {
				return ErrPrivate
			}
			return nil
		}}
		c.forStrangers = newClient(&http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true, MaxResponseHeaderBytes: maxReply})
	}
	return c
}

func newClient(transport http.RoundTripper) *http.Client {
	return &http.Client{Transport: transport, Timeout: timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

func isPublic(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return address.IsGlobalUnicast() && !address.IsPrivate() &&
		!slices.ContainsFunc(notPublic, func(prefix string) bool { return netip.MustParsePrefix(prefix).Contains(address) })
}

// Call returns the body of a successful reply. A form makes it a POST.
func (c *Caller) Call(ctx context.Context, of *registry.Client, address string, form url.Values) ([]byte, error) {
	method, client := http.MethodGet, c.forOperator
	if form != nil {
		method = http.MethodPost
	}
	if of.SelfRegistered() {
		client = c.forStrangers
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusNoContent {
		return nil, fmt.Errorf("it answered with status %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxReply))
}
