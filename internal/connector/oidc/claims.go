package oidc

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"
	"time"
)

// claims is a JSON object from a provider. Providers are loose with types, so
// each member is read on its own, and one that makes no sense counts as absent.
type claims map[string]json.RawMessage

// exact returns a string as it is, for comparing.
func (c claims) exact(name string) string {
	var value string
	if json.Unmarshal(c[name], &value) != nil {
		return ""
	}
	return value
}

// list returns the strings and numbers in an array, or a lone one.
func (c claims) list(name string) []string {
	var items []json.RawMessage
	if json.Unmarshal(c[name], &items) != nil {
		items = []json.RawMessage{c[name]}
	}
	var values []string
	for _, item := range items {
		if value := scalar(item); value != "" {
			values = append(values, value)
		}
	}
	return values
}

func scalar(item json.RawMessage) string {
	var text string
	if json.Unmarshal(item, &text) == nil {
		return strings.TrimSpace(text)
	}
	// A float would round a long numeric identifier into someone else's.
	var number json.Number
	if json.Unmarshal(item, &number) == nil {
		return number.String()
	}
	return ""
}

// text takes the first of several values, as directory attributes often have.
func (c claims) text(name string) string {
	if values := c.list(name); len(values) > 0 {
		return values[0]
	}
	return ""
}

func (c claims) isTrue(name string) bool {
	var value bool
	return json.Unmarshal(c[name], &value) == nil && value || c.exact(name) == "true"
}

// time reads seconds since 1970, and returns the zero time for anything else.
func (c claims) time(name string) time.Time {
	const year10000 = 253402300800
	if seconds, err := strconv.ParseFloat(c.text(name), 64); err == nil && seconds > 0 && seconds < year10000 {
		return time.Unix(int64(seconds), 0)
	}
	return time.Time{}
}

// filledFrom adds what userinfo knows and the ID token's claims lack.
func (c claims) filledFrom(userinfo claims) claims {
	filled := maps.Clone(c)
	for name, value := range userinfo {
		if filled.text(name) == "" {
			filled[name] = value
		}
	}
	// email_verified speaks only of the address that it came with.
	filled["email_verified"] = nil
	for _, source := range []claims{userinfo, c} {
		if verified, says := source["email_verified"]; says && source.text("email") == filled.text("email") {
			filled["email_verified"] = verified
		}
	}
	return filled
}
