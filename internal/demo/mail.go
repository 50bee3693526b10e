package demo

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"sync"
)

var recipient = regexp.MustCompile(`Mail to (\S+)`)

// mailbox passes printed mail on to the terminal, and keeps each address's newest message.
type mailbox struct {
	terminal io.Writer
	newest   sync.Map
}

// Write gets one whole message.
func (m *mailbox) Write(message []byte) (int, error) {
	if to := recipient.FindSubmatch(message); to != nil {
		m.newest.Store(string(to[1]), string(message))
	}
	return m.terminal.Write(message)
}

// mailed returns what matches a pattern in the newest message to an address.
func (d *Demo) mailed(ctx context.Context, address string, pattern *regexp.Regexp) (string, error) {
	if err := d.lanyard.Outbox.Deliver(ctx); err != nil {
		return "", err
	}
	stored, _ := d.mail.newest.Load(address)
	message, _ := stored.(string)
	found := pattern.FindString(message)
	if found == "" {
		return "", fmt.Errorf("no mail to %s has %s", address, pattern)
	}
	return found, nil
}
