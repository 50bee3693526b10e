package lanyardtest

import (
	"net/http"
	"testing"
)

// SiteYAML is the providers and clients of every test site, for a test that writes a configuration file.
func SiteYAML() string { return siteYAML }

// Remote returns the world as seen from outside a Lanyard that runs in another process. It has no Site.
func Remote(t testing.TB, url string, transport *http.Transport) *World {
	return &World{T: t, URL: url, shared: &shared{transport: transport}}
}
