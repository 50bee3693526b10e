package metadata

import (
	"crypto/sha256"
	"encoding/json"
	"slices"
	"time"
)

const hideFromDiscovery = "http://refeds.org/category/hide-from-discovery"

// IdP is all that is kept of an identity provider's metadata: enough to list
// it, and to sign in with it. It is stored as JSON, so the tags are part of the
// database's format. The same metadata always gives the same record.
type IdP struct { //nolint:revive // SAML spells it IdP
	EntityID string `json:"entity_id"`
	// Names has at least one entry.
	Names    []Name   `json:"names"`
	Keywords []string `json:"keywords,omitempty"`

	// Scopes are the domains that it claims, in lower case and in its own order.
	Scopes []string `json:"scopes,omitempty"`
	// ScopePatterns are regular expressions. They admit attributes, but never
	// claim a domain, since one could match every domain there is.
	ScopePatterns []string `json:"scope_patterns,omitempty"`
	// DomainHints are for search alone: federations do not vet them.
	DomainHints []string `json:"domain_hints,omitempty"`

	// Hidden asks to be left out of lists and search. It can still be signed in with.
	Hidden              bool     `json:"hidden,omitempty"`
	Categories          []string `json:"categories,omitempty"`
	SupportedCategories []string `json:"supported_categories,omitempty"`
	// Contact is a mail address: that of support, or else of a technical contact.
	Contact string `json:"contact,omitempty"`
	// ErrorURL is a web page for people who could not sign in.
	ErrorURL string `json:"error_url,omitempty"`

	// RedirectURL is the sign-in endpoint for the HTTP-Redirect binding. It is empty if there is only ECP.
	RedirectURL string `json:"redirect_url"`
	// SOAPURL is the endpoint for ECP, if there is one.
	SOAPURL string `json:"soap_url,omitempty"`
	// Certificates are DER, and there is at least one. Each may sign.
	Certificates        [][]byte `json:"certificates"`
	WantsSignedRequests bool     `json:"wants_signed_requests,omitempty"`

	// ValidUntil is the earliest expiry of the entity and of what encloses it; zero if there is none.
	ValidUntil time.Time `json:"valid_until,omitzero"`
}

// Name is a display name.
type Name struct {
	// Language is a lower-case tag, or empty.
	Language string `json:"language,omitempty"`
	Text     string `json:"text"`
}

// Name is the English name, or else the first.
func (idp *IdP) Name() string {
	english := slices.IndexFunc(idp.Names, func(name Name) bool { return name.Language == "en" })
	return idp.Names[max(english, 0)].Text
}

// Unnamed reports whether the metadata gave it no name, so that Name is made from its entity ID.
func (idp *IdP) Unnamed() bool { return slices.Equal(idp.Names, names(idp.EntityID)) }

// Expired reports whether the record may no longer be relied on.
func (idp *IdP) Expired(now time.Time) bool { return passed(idp.ValidUntil, now) }

// Digest changes when the record does. It leaves out ValidUntil, which a
// federation moves for every entity each time it publishes.
func (idp *IdP) Digest() []byte {
	timeless := *idp
	timeless.ValidUntil = time.Time{}
	encoded, _ := json.Marshal(timeless) // only a time could fail to encode
	sum := sha256.Sum256(encoded)
	return sum[:]
}

func passed(validUntil, now time.Time) bool { return !validUntil.IsZero() && !now.Before(validUntil) }
