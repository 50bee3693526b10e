package limit

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/bounded"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// SecretGuesses counts different secrets only: a replica that repeats an old one is not guessing.
var SecretGuesses = Rule{What: "wrong secrets for this client from your network", Max: 30, Window: 15 * time.Minute}

const (
	// Past the limit a node looks at one secret in each turn, and keeps nobody waiting longer than longestWait.
	turnLength, longestWait = 200 * time.Millisecond, time.Second

	mostSuspects, mostFamiliar = 2_000, 50_000
)

// Secrets limits guessing at client secrets. A source is one client at one
// network. Past the limit, its attempts wait their turn to be looked at, right
// or wrong, and those with no turn are refused unseen. Other sources are never
// slowed, nor is one that has given the right secret before, so a guesser cannot
// lock the real client out.
//
// Requests use only memory. Share pools the counts of all nodes.
type Secrets struct {
	db       *database.DB
	keys     *keyring.Keyring
	familiar bounded.Map

	mutex    sync.Mutex
	suspects map[string]*suspect
}

type suspect struct {
	// wrong is the count of all nodes, as far as this one knows. It includes unshared.
	wrong, unshared int
	// tried has digests of the first wrong secrets that this node saw.
	tried             []string
	expires, nextTurn time.Time
}

func (s *suspect) pastLimit(now time.Time) bool {
	return s != nil && s.wrong >= SecretGuesses.Max && now.Before(s.expires)
}

// NewSecrets returns a Secrets.
func NewSecrets(db *database.DB, keys *keyring.Keyring) *Secrets {
	return &Secrets{
		db: db, keys: keys, suspects: map[string]*suspect{}, familiar: bounded.New(mostFamiliar),
	}
}

func sourceOf(ctx context.Context, clientID string) string { return clientID + " " + Network(ctx) }

// IsFamiliar reports whether the client's right secret has come from the request's network.
func (s *Secrets) IsFamiliar(ctx context.Context, clientID string) bool {
	_, familiar := s.familiar.GetIfPresent(sourceOf(ctx, clientID))
	return familiar
}

// Right notes that it has.
func (s *Secrets) Right(ctx context.Context, clientID string) {
	s.familiar.Set(sourceOf(ctx, clientID), struct{}{})
}

// AwaitTurn returns when a secret from an unfamiliar network may be looked at, or refuses.
func (s *Secrets) AwaitTurn(ctx context.Context, clientID string) error {
	if !s.takeTurn(ctx, sourceOf(ctx, clientID)) {
		return refuseGuess(ctx, clientID, longestWait)
	}
	return nil
}

func (s *Secrets) takeTurn(ctx context.Context, source string) bool {
	now := s.db.Now()
	var wait time.Duration
	s.mutex.Lock()
	if found := s.suspects[source]; found.pastLimit(now) {
		if wait = max(found.nextTurn.Sub(now), 0); wait <= longestWait {
			found.nextTurn = now.Add(wait + turnLength)
		}
	}
	s.mutex.Unlock()
	if wait == 0 || wait > longestWait {
		return wait == 0
	}
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}

// Wrong counts a wrong secret. Past the limit it returns a refusal.
func (s *Secrets) Wrong(ctx context.Context, clientID, secret string) error {
	source, digest, now := sourceOf(ctx, clientID), string(s.keys.Digest("wrong client secret", secret)), s.db.Now()
	s.mutex.Lock()
	found := s.suspect(source, now)
	past, left := found.pastLimit(now), found.expires.Sub(now)
	if !slices.Contains(found.tried, digest) {
		found.wrong++
		found.unshared++
		if len(found.tried) < SecretGuesses.Max {
			found.tried = append(found.tried, digest)
		}
	}
	s.mutex.Unlock()
	if past {
		return refuseGuess(ctx, clientID, left)
	}
	return nil
}

func refuseGuess(ctx context.Context, clientID string, wait time.Duration) error {
	audit.Notice(ctx, audit.Event{Action: audit.SecretGuessing, ClientID: clientID, Detail: "the limit on wrong secrets was reached"})
	return SecretGuesses.refuse(wait)
}

// suspect returns a source's record for the window that is open. To make room
// it drops the one with the fewest guesses, so that a crowd cannot free a guesser.
func (s *Secrets) suspect(source string, now time.Time) *suspect {
	found := s.suspects[source]
	if found != nil && now.Before(found.expires) {
		return found
	}
	if found == nil && len(s.suspects) >= mostSuspects {
		var least string
		for other, record := range s.suspects {
			if least == "" || record.wrong < s.suspects[least].wrong {
				least = other
			}
		}
		delete(s.suspects, least)
	}
	found = &suspect{expires: now.Add(SecretGuesses.Window)}
	s.suspects[source] = found
	return found
}

// Share adds this node's counts to the database's, and learns which sources are past the limit.
func (s *Secrets) Share(ctx context.Context) error {
	now, unshared := s.db.Now(), map[string]int{}
	s.mutex.Lock()
	maps.DeleteFunc(s.suspects, func(_ string, record *suspect) bool { return !now.Before(record.expires) })
	for source, record := range s.suspects {
		if record.unshared > 0 {
			unshared[source], record.unshared = record.unshared, 0
		}
	}
	s.mutex.Unlock()

	// In one order on every node, or two of them could deadlock.
	for batch := range slices.Chunk(slices.Sorted(maps.Keys(unshared)), 100) {
		err := s.db.Write(ctx, func(tx *database.Tx) error {
			for _, source := range batch {
				err := tx.Exec(ctx, `
					INSERT INTO secret_guesses AS g (source, wrong, expires_at) VALUES ($1, $2, $3)
					ON CONFLICT (source) DO UPDATE SET
						wrong      = CASE WHEN g.expires_at > $4 THEN g.wrong + excluded.wrong ELSE excluded.wrong END,
						expires_at = CASE WHEN g.expires_at > $4 THEN g.expires_at ELSE excluded.expires_at END`,
					source, unshared[source], now.Add(SecretGuesses.Window), now)
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return s.learn(ctx, now)
}

func (s *Secrets) learn(ctx context.Context, now time.Time) error {
	var vouched []string
	err := s.db.Each(ctx, func(row database.Row) error {
		var source string
		var shared suspect
		var knownToAny bool
		if err := row.Scan(&source, &shared.wrong, &knownToAny, &shared.expires); err != nil {
			return err
		}
		if _, knownHere := s.familiar.GetIfPresent(source); knownToAny {
			s.familiar.Set(source, struct{}{})
		} else if knownHere {
			vouched = append(vouched, source)
		}
		s.mutex.Lock()
		defer s.mutex.Unlock()
		own := s.suspect(source, now)
		own.wrong, own.expires = shared.wrong+own.unshared, shared.expires
		return nil
	}, `SELECT source, wrong, familiar, expires_at FROM secret_guesses WHERE wrong >= $1 AND expires_at > $2 ORDER BY wrong DESC LIMIT $3`,
		SecretGuesses.Max, now, mostSuspects)
	if err != nil || len(vouched) == 0 {
		return err
	}
	list, args := database.In(vouched)
	return s.db.Exec(ctx, `UPDATE secret_guesses SET familiar = TRUE WHERE source IN `+list, args...)
}

// Purge drops the counts that a whole window has not renewed.
func (s *Secrets) Purge(ctx context.Context) error {
	return s.db.Purge(ctx, "secret_guesses", "source", `expires_at <= $1`, s.db.Now().Add(-SecretGuesses.Window))
}
