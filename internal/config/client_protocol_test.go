package config

import (
	"strings"
	"testing"
)

func TestAKeySetIsRefusedWithItsCauseAndNotItsText(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "its line 1 is not valid JSON",
		"-----BEGIN PRIVATE KEY-----\nhush": "its line 1 is not valid JSON",
		"{\n\"keys\": [\"hush\",]\n}":       "its line 2 is not valid JSON",
		`{"keys": [{"kty": "EC", "crv": "hush"}]}`: "key 1 has a field that is missing or wrong",
		`{"keys": "hush"}`:                         "must be a JWK set",
		`{"kty": "hush"}`:                          "of 1 to 20 keys",
	} {
		if _, err := CleanKeySet(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
