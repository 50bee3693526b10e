package audit

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

const (
	// Window is how long a node goes on counting repeats of an attempt before it writes their number.
	Window = 10 * time.Minute
	// In one window, so many different attempts of one action are told apart: from one network, and in all.
	kindsPerNetwork, kindsPerAction = 20, 100
	// mostUnwritten bounds what waits for a database that is down.
	mostUnwritten = 5_000
	writeBatch    = 100
	// A burst from everywhere is this many times the size of one from a single network.
	everywhereFactor = 10
)

// A burst is so many attempts from one network in one window that they are a sign.
type burst struct {
	size int
	sign Action
	what string
}

var bursts = map[Action]burst{
	// A class of 300 behind one address mistypes less than this.
	SignInFailed:  {200, SignInGuessing, "failed sign-ins"},
	ClientRefused: {1_000, SecretGuessing, "refused client credentials"},
	TokenForged:   {50, ForgedTokenBurst, "forged tokens"},
}

// Counter keeps running totals.
type Counter interface {
	// Attempt is a refused attempt that is no sign by itself.
	Attempt(Action)
	Warning(Action)
	// SignIn names an entry of identity_providers by its slug.
	SignIn(entry string, succeeded bool)
}

// Watch gathers refused attempts in memory, so that making one costs no query,
// and no number of them makes more than a few rows. The first of each kind is
// written by the next Write, and the number of its repeats when the window closes.
type Watch struct {
	db      *database.DB
	logger  *slog.Logger
	counter Counter

	mutex     sync.Mutex
	window    window
	unwritten []Entry
}

type window struct {
	closes  time.Time
	repeats map[kind]*Entry
	// kinds and attempts are counted for each network, and under none for all of them.
	kinds, attempts map[source]int
	logged          map[Action]int
}

// Attempts of one kind differ only in their time and request.
type kind struct {
	Event
	network string
}

type source struct {
	action  Action
	network string
}

// NewWatch returns a Watch.
func NewWatch(db *database.DB, logger *slog.Logger, counter Counter) *Watch {
	return &Watch{db: db, logger: logger, counter: counter}
}

// Notice tells the request's Watch of a refused attempt. Nothing that the caller typed may be in the event.
func Notice(ctx context.Context, event Event) {
	origin := OriginOf(ctx)
	w := origin.Watch
	if w == nil {
		return
	}
	entry, network := origin.entry(event, w.db.Now()), origin.Network()
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.turn(entry.At)
	network = w.tally(entry, network)
	b, watched := bursts[event.Action]
	if !watched {
		return
	}
	if network != "" && w.reaches(source{event.Action, network}, b.size) {
		entry.Event = Event{Action: b.sign, ClientID: event.ClientID, Detail: b.words(b.size, network)}
		w.tally(entry, network)
	}
	if w.reaches(source{event.Action, ""}, b.size*everywhereFactor) {
		w.tally(Entry{Event: Event{Action: b.sign, Detail: b.words(b.size*everywhereFactor, "all networks")}, At: entry.At}, "")
	}
}

// CountSignIn counts a sign-in at an entry of identity_providers.
func CountSignIn(ctx context.Context, entry string, succeeded bool) {
	if w := OriginOf(ctx).Watch; w != nil {
		w.counter.SignIn(entry, succeeded)
	}
}

func (b burst) words(n int, from string) string {
	return fmt.Sprintf("%d %s from %s within %.0f minutes", n, b.what, from, Window.Minutes())
}

func (w *Watch) reaches(from source, size int) bool {
	w.window.attempts[from]++
	return w.window.attempts[from] == size
}

// tally returns the network that the attempt was counted under, which is none once there are too many.
func (w *Watch) tally(entry Entry, network string) string {
	action := entry.Action
	if entry.Warning = isSign(action); entry.Warning {
		w.counter.Warning(action)
	} else {
		w.counter.Attempt(action)
	}
	isNew := func() bool { return w.window.repeats[kind{entry.Event, network}] == nil }
	if isNew() && w.window.kinds[source{action, network}] >= kindsPerNetwork {
		entry.Event = Event{Action: action, Detail: "more from this network, too varied to list"}
	}
	if isNew() && w.window.kinds[source{action, ""}] >= kindsPerAction {
		entry.Event, entry.Address, network = Event{Action: action, Detail: "more, from too many networks to list"}, "", ""
	}
	if latest := w.window.repeats[kind{entry.Event, network}]; latest != nil {
		entry.Attempts = latest.Attempts + 1
		*latest = entry
		return network
	}

	w.window.repeats[kind{entry.Event, network}] = &Entry{}
	w.window.kinds[source{action, ""}]++
	if network != "" {
		w.window.kinds[source{action, network}]++
	}
	if entry.Attempts = 1; entry.Warning {
		w.log(entry)
	}
	w.queue(entry)
	return network
}

func (w *Watch) queue(entries ...Entry) {
	w.unwritten = append(w.unwritten, entries[:min(len(entries), mostUnwritten-len(w.unwritten))]...)
}

// turn opens a new window if the last has closed.
func (w *Watch) turn(now time.Time) {
	if now.Before(w.window.closes) {
		return
	}
	for _, repeated := range w.window.repeats {
		if repeated.Attempts > 0 {
			w.queue(*repeated)
		}
	}
	w.window = window{
		closes: now.Add(Window), repeats: map[kind]*Entry{}, kinds: map[source]int{}, attempts: map[source]int{}, logged: map[Action]int{},
	}
}

// Write stores what is ready. What it cannot store waits for the next call.
func (w *Watch) Write(ctx context.Context) error {
	w.mutex.Lock()
	w.turn(w.db.Now())
	ready := w.unwritten
	w.unwritten = nil
	w.mutex.Unlock()

	for batch := range slices.Chunk(ready, writeBatch) {
		err := w.db.Write(ctx, func(tx *database.Tx) error {
			for _, entry := range batch {
				if err := insert(ctx, tx, entry); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			w.mutex.Lock()
			w.queue(ready...)
			w.mutex.Unlock()
			return err
		}
		ready = ready[len(batch):]
	}
	return nil
}

// WriteAll closes the window early, for a node that is stopping.
func (w *Watch) WriteAll(ctx context.Context) error {
	w.mutex.Lock()
	w.window.closes = time.Time{}
	w.mutex.Unlock()
	return w.Write(ctx)
}
