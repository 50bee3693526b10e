// Package metadata turns SAML metadata, from one IdP's file to a federation's
// signed aggregate, into small records of the IdPs in it.
//
// Load fetches one source, verifies it, and reads its entities one by one, so
// that an odd entity is reported and the rest still load.
package metadata

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// DefaultTimeout is enough for the largest aggregate over a slow link.
const DefaultTimeout = 10 * time.Minute

var (
	// ErrUnchanged says that the copy which Options.Previous describes is still current.
	ErrUnchanged = errors.New("the metadata has not changed")
	// ErrUnreachable marks the failures that a later attempt may not meet.
	ErrUnreachable = errors.New("the source is not answering")

	errExpired = errors.New("the metadata expired")
)

// oneAggregate keeps the memory that verifying takes from being needed twice over.
var oneAggregate sync.Mutex

// Options apply to one load.
type Options struct {
	// Allow and Deny hold entity IDs. An empty Allow allows all, and Deny wins.
	Allow, Deny []string
	// ECP keeps the IdPs that have only a SOAP endpoint.
	ECP bool
	// Previous is the Version of the copy that the caller holds, if it holds one.
	Previous Version
	// Timeout bounds fetching; zero means DefaultTimeout.
	Timeout time.Duration
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// Load reads one source whole, or fails. With a large aggregate it takes many
// seconds and much memory, so it must not run inside a request. The result pins
// scattered pages of that memory: store it, drop it, and call debug.FreeOSMemory.
func Load(ctx context.Context, source config.SAMLSource, options Options) (*Set, error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	l := &loader{source: source, options: options, now: options.Now(), seen: map[string]bool{}}
	err := l.load(ctx)
	if l.large {
		// Otherwise the runtime would keep the gigabyte or so for minutes.
		debug.FreeOSMemory()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source.Location(), err)
	}
	if len(l.set.IdPs) == 0 {
		l.set.warn("", "no IdP in this source is both usable and allowed")
	}
	set := l.set
	set.IdPs = Merge(set.IdPs)
	return &set, nil
}

// A loader is one run of Load.
type loader struct {
	source  config.SAMLSource
	options Options
	now     time.Time
	set     Set
	seen    map[string]bool
	// large is set once a document has been big enough to leave much garbage.
	large bool
}

func (l *loader) load(ctx context.Context) error {
	if l.source.File == "" && len(l.source.Signers) == 0 {
		return errors.New("a remote source needs its signer's certificate")
	}
	settings, err := json.Marshal([]any{l.source, l.options.Allow, l.options.Deny, l.options.ECP})
	if err != nil {
		return err
	}
	l.set.Version.Settings = digest(settings)

	ctx, cancel := context.WithTimeout(ctx, cmp.Or(l.options.Timeout, DefaultTimeout))
	defer cancel()
	if l.source.MDQ != "" && len(l.options.Allow) > 0 {
		return l.queryEach(ctx)
	}
	return l.loadDocument(ctx)
}

func (l *loader) loadDocument(ctx context.Context) error {
	previous := l.options.Previous
	if previous.Settings != l.set.Version.Settings || passed(previous.ValidUntil, l.now) {
		previous = Version{}
	}
	fetched, err := l.fetch(ctx, previous)
	if err != nil {
		return err
	}
	version := &l.set.Version
	version.Content, version.ETag, version.LastModified = digest(fetched.data), fetched.etag, fetched.lastModified
	if version.Content == previous.Content {
		return ErrUnchanged
	}
	if len(fetched.data) > 4<<20 {
		oneAggregate.Lock()
		defer oneAggregate.Unlock()
	}
	if version.ValidUntil, err = l.read(ctx, fetched.data, l.allowed); err != nil {
		return err
	}
	if version.ValidUntil.IsZero() && l.source.File == "" {
		l.set.warn("", "the metadata has no validUntil, so an old copy of it would be accepted for ever")
	}
	return nil
}

func (l *loader) allowed(entityID string) bool {
	return (&config.SAML{Allow: l.options.Allow, Deny: l.options.Deny}).Allows(entityID)
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }
