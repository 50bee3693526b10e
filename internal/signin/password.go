package signin

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// A ration limits what can be tried on a name. A browser that has signed in under
// the name before has a count of its own, which is why a guesser cannot lock the owner out.
type ration struct{ knownBrowser, name, nameAnywhere, network limit.Rule }

// Only wrong guesses count.
var passwordGuesses = ration{
	knownBrowser: limit.Rule{What: "wrong passwords from this browser", Max: 10, Window: 15 * time.Minute},
	name:         limit.Rule{What: "wrong passwords for this username from your network", Max: 10, Window: 15 * time.Minute},
	nameAnywhere: limit.Rule{What: "wrong passwords for this username from new browsers", Max: 100, Window: time.Hour},
	network:      limit.Rule{What: "wrong passwords from your network", Max: 1_000, Window: 15 * time.Minute},
}

var errWrongPassword = refusal.New(refusal.InvalidRequest, "That username and password do not match. Check them, and try again.")

// Attempt is a username and password, as typed.
type Attempt struct {
	Username, Password string
	// Device is the browser's device cookie, and Marks what Mark gave it before.
	Device string
	Marks  []string
}

// Mark returns a token to keep in a browser that has just given the right
// password, by which its later attempts are told from a stranger's.
func (s *Service) Mark(provider *identity.Provider, attempt Attempt) string {
	digest := s.keys.Digest("known browser", attempt.Device, provider.ID, provider.TypedName(attempt.Username))
	return base64.RawURLEncoding.EncodeToString(digest[:16])
}

// VerifyPassword asks a provider about a password, within the limits on guessing.
func (s *Service) VerifyPassword(ctx context.Context, provider *identity.Provider, attempt Attempt) (connector.Assertion, error) {
	verifier, err := connectorAs[connector.Password](ctx, s, provider)
	if err != nil {
		return connector.Assertion{}, err
	}
	name := provider.TypedName(attempt.Username)
	if name == "" || attempt.Password == "" {
		return connector.Assertion{}, refusal.New(refusal.InvalidRequest, "Enter both your username and your password.")
	}

	counters := s.counters(ctx, passwordGuesses, provider, attempt)
	if err := s.limiter.Spend(ctx, 1, counters...); err != nil {
		return connector.Assertion{}, s.noteFailure(ctx, provider, name, "", err)
	}
	if provider.FederationID != "" && len(provider.Domains) > 1 {
		// An IdP with several scopes needs the scope to tell people apart.
		name = strings.TrimSpace(attempt.Username)
	}
	assertion, err := verifier.Verify(ctx, name, attempt.Password)
	if errors.Is(err, connector.ErrWrongCredentials) {
		return connector.Assertion{}, s.noteFailure(ctx, provider, name, "wrong username or password", errWrongPassword)
	}
	explained := s.noteFailure(ctx, provider, name, "the provider refused", explain(provider, err))
	// "Your password has expired" and the like answer a guess too.
	if failure, ok := errors.AsType[*connector.Failure](err); ok && !failure.Unreachable {
		return connector.Assertion{}, explained
	}
	return assertion, errors.Join(explained, s.limiter.Refund(ctx, counters...))
}

// roughly gives one count to all the spellings that a directory takes for one
// name (RFC 4518), so that a guesser gains nothing by varying them.
func roughly(name string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.In(r, unicode.L, unicode.N, unicode.P) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKD.String(name)))
}

func (s *Service) counters(ctx context.Context, rules ration, provider *identity.Provider, attempt Attempt) []limit.Counter {
	own := s.Mark(provider, attempt)
	if slices.ContainsFunc(attempt.Marks, func(mark string) bool { return hmac.Equal([]byte(mark), []byte(own)) }) {
		return []limit.Counter{rules.knownBrowser.For(own)}
	}
	name, network := roughly(provider.TypedName(attempt.Username)), limit.Network(ctx)
	return []limit.Counter{rules.name.For(provider.ID, name, network), rules.nameAnywhere.For(provider.ID, name), rules.network.For(network)}
}
