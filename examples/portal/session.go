package portal

import (
	"crypto/rand"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"
)

// Cookies ignore ports, so these names must differ from those of anything else on the host.
const (
	sessionCookie = "climate_portal_session"
	signInCookie  = "climate_portal_sign_in"
)

const sessionLifetime = 8 * time.Hour

// A session stays on the server. The browser gets only its id, never a token.
type session struct {
	id            string
	expires       time.Time
	idToken       string
	authToken     string
	workflowToken string
	person        person
	lastRun       *outcome
}

type sessions struct {
	mu   sync.Mutex
	byID map[string]session
}

func (s *sessions) start(fresh session) (id string) {
	fresh.id, fresh.expires = rand.Text(), time.Now().Add(sessionLifetime)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byID == nil {
		s.byID = map[string]session{}
	}
	maps.DeleteFunc(s.byID, func(_ string, old session) bool { return time.Now().After(old.expires) })
	s.byID[fresh.id] = fresh
	return fresh.id
}

func (s *sessions) find(r *http.Request) (session, bool) {
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return session{}, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.byID[cookie.Value]
	return found, ok && time.Now().Before(found.expires)
}

// update does not bring back a session that has ended meanwhile.
func (s *sessions) update(id string, change func(*session)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found, ok := s.byID[id]; ok {
		change(&found)
		s.byID[id] = found
	}
}

func (s *sessions) end(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, id)
}

// setCookie deletes the cookie if lifetime is negative.
func (p *portal) setCookie(w http.ResponseWriter, name, value string, lifetime time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure is off only for plain http on loopback.
		Name: name, Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(p.URL, "https:"),
	})
}
