package resourceserver

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Keeps each address short enough for the proxies in front of Lanyard.
const lookUpBatch = 100

// An Identity is one name of one person at one provider. Fields that are
// unknown, or that the person hides, are empty.
type Identity struct {
	// ID is a UUID that is never reused. Give rights to this.
	ID string
	// Username can change, and can later belong to someone else.
	Username     string
	Name         string
	Email        string
	Organization string
	ProviderID   string
	// Status is "unused", "used", "private" or "closed".
	Status string
	// ProviderName and LastAuthentication are known only for a caller's identities.
	ProviderName       string
	LastAuthentication time.Time
}

// wireIdentity covers introspection, which says sub, and the identities API, which says id.
type wireIdentity struct {
	ID                 string `json:"id"`
	Subject            string `json:"sub"`
	Username           string `json:"username"`
	Name               string `json:"name"`
	Email              string `json:"email"`
	Organization       string `json:"organization"`
	ProviderID         string `json:"identity_provider"`
	ProviderName       string `json:"identity_provider_display_name"`
	Status             string `json:"status"`
	LastAuthentication int64  `json:"last_authentication"`
}

func (w wireIdentity) identity() Identity {
	return Identity{
		ID:                 cmp.Or(w.ID, w.Subject),
		Username:           w.Username,
		Name:               w.Name,
		Email:              w.Email,
		Organization:       w.Organization,
		ProviderID:         w.ProviderID,
		ProviderName:       w.ProviderName,
		Status:             w.Status,
		LastAuthentication: unixTime(w.LastAuthentication),
	}
}

// LookUp finds the identities that hold these usernames now, keyed by each
// username as it was given. Call it when something is shared, and keep the ids.
//
// Someone who has never signed in is given an id on the spot, where their
// provider allows it. A username that cannot be given one is left out.
func (s *Server) LookUp(ctx context.Context, usernames ...string) (map[string]Identity, error) {
	for _, username := range usernames {
		// A comma would turn one name into two, and provision both.
		if username == "" || strings.Contains(username, ",") {
			return nil, fmt.Errorf("resourceserver: cannot look up %q: a username must not be empty or hold a comma", username)
		}
	}
	found := make(map[string]Identity, len(usernames))
	for batch := range slices.Chunk(usernames, lookUpBatch) {
		var reply struct {
			Identities []wireIdentity `json:"identities"`
		}
		query := url.Values{"usernames": {strings.Join(batch, ",")}, "provision": {"true"}}
		if err := s.get(ctx, "/v2/api/identities", query, &reply); err != nil {
			return nil, err
		}
		if reply.Identities == nil {
			return nil, unusableReply("has no list of identities")
		}
		byUsername := make(map[string]Identity, len(batch))
		for _, entry := range reply.Identities {
			byUsername[lowerASCII(entry.Username)] = entry.identity()
		}
		for _, username := range batch {
			if identity := byUsername[lowerASCII(username)]; identity.ID != "" {
				found[username] = identity
			}
		}
	}
	return found, nil
}
