package resourceserver

import (
	"strings"
	"testing"
)

func TestNewNamesTheBadSetting(t *testing.T) {
	for _, tc := range []struct {
		name, want string
		spoil      func(*Config)
	}{
		{"no issuer", "Issuer", func(c *Config) { c.Issuer = "" }},
		{"bare host", "Issuer", func(c *Config) { c.Issuer = "auth.example.org" }},
		{"query", "Issuer", func(c *Config) { c.Issuer += "?a=b" }},
		{"password in the address", "Issuer", func(c *Config) { c.Issuer = "https://a:b@auth.example.org" }},
		{"plain http", "https", func(c *Config) { c.Issuer = "http://auth.example.org" }},
		{"another scheme", "https", func(c *Config) { c.Issuer = "ftp://localhost" }},
		{"no client id", "ClientID", func(c *Config) { c.ClientID = "" }},
		{"no secret", "ClientSecret", func(c *Config) { c.ClientSecret = "" }},
		{"its own address has a path", "URL", func(c *Config) { c.URL = "https://data.example.org/api" }},
		{"its own address is plain http", "URL", func(c *Config) { c.URL = "http://data.example.org" }},
		{"its own address is a bare host", "URL", func(c *Config) { c.URL = "data.example.org" }},
		{"negative timeout", "Timeout", func(c *Config) { c.Timeout = -1 }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			config := Config{Issuer: "https://auth.example.org", ClientID: "id", ClientSecret: "secret"}
			tc.spoil(&config)
			if _, err := New(config); err == nil || !strings.Contains(err.Error(), tc.want) {
				t.Errorf("error = %v, want mention of %s", err, tc.want)
			}
		})
	}
}

func TestServiceWithoutANameGoesByItsClientID(t *testing.T) {
	server, err := New(Config{Issuer: "http://[::1]:8080", ClientID: "6F1C", ClientSecret: "secret"})
	if err != nil || server.name != "6f1c" {
		t.Errorf("New = %v, %v", server, err)
	}
}
