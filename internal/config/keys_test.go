package config

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"
)

func TestTheKeysSetting(t *testing.T) {
	key := hex.EncodeToString(goodKey)
	wantEqual(t, Default().Keys.PublishAhead(), time.Hour)
	c := mustParse(t, "keys: {rotate: {token: 90d, signing: 180d, column: Never}, publish_ahead: 2d, next_master_key: "+key+"}")
	wantEqual(t, c.Keys, Keys{RotateToken: 90 * day, RotateSigning: 180 * day, NextMasterKey: goodKey, publishAhead: 2 * day})

	for text, want := range map[string]string{
		"keys: {rotate: {token: 1h}}":                                   "token: 1h is not between 1d and 3650d",
		"keys: {rotate: {token: monthly}}":                              "is not a duration",
		"keys: {rotate: {master: 90d}}":                                 `unknown key "master"`,
		"keys: {rotate: {signing: 2d}, publish_ahead: 2d}":              "signing: must be longer than publish_ahead",
		"keys: {publish_ahead: 1m}":                                     "not between 10m and 30d",
		"keys: {next_master_key: hunter2}":                              "next_master_key: a master key is exactly 32 bytes",
		"master_key: " + key + "\nkeys: {next_master_key: " + key + "}": "is the same as master_key",
	} {
		if _, err := Parse("lanyard.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}
