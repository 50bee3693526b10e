package metadata

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Set is what one source held.
type Set struct {
	// IdPs is sorted by entity ID, and may be empty.
	IdPs []IdP //nolint:revive // SAML spells it IdP
	// Notices are for the operator, in the order of the source.
	Notices []Notice
	Version Version
}

// Notice reports something odd that did not stop the rest from loading.
type Notice struct {
	// EntityID is empty if the notice is about the whole source.
	EntityID string `json:"entity_id,omitempty"`
	// Skipped says that the entity was left out, rather than only warned about.
	Skipped bool   `json:"skipped,omitempty"`
	Text    string `json:"text"`
}

func (n Notice) String() string {
	switch {
	case n.EntityID == "":
		return n.Text
	case n.Skipped:
		return n.EntityID + " is skipped: " + n.Text
	}
	return n.EntityID + ": " + n.Text
}

// Version identifies a copy of a source, so that an unchanged one is not verified again.
type Version struct {
	// Settings is a digest of the source's settings and of the allow and deny lists.
	Settings string `json:"settings"`
	// Content is a digest of the document. It and the validators are empty for MDQ by entity.
	Content      string `json:"content,omitempty"`
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
	// ValidUntil is the document's own expiry; zero if it has none.
	ValidUntil time.Time `json:"valid_until,omitzero"`
}

// Merge joins the IdPs of several sources, sorted by entity ID. Where two
// sources have the same IdP, the earlier wins.
func Merge(sources ...[]IdP) []IdP {
	all := slices.Concat(sources...)
	slices.SortStableFunc(all, func(a, b IdP) int { return strings.Compare(a.EntityID, b.EntityID) })
	return slices.CompactFunc(all, func(a, b IdP) bool { return a.EntityID == b.EntityID })
}

func (s *Set) warn(entityID, format string, args ...any) {
	s.Notices = append(s.Notices, Notice{EntityID: oneLine(entityID), Text: fmt.Sprintf(format, args...)})
}

func (s *Set) skip(entityID string, why error) {
	s.Notices = append(s.Notices, Notice{EntityID: oneLine(entityID), Skipped: true, Text: why.Error()})
}
