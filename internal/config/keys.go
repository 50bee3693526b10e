package config

import (
	"bytes"
	"cmp"
	"strings"
	"time"
)

// Keys is the setting of that name. Its zero value rotates nothing by itself.
type Keys struct {
	// RotateToken, RotateSigning and RotateColumn are how old a key gets before it is replaced; zero is never.
	RotateToken, RotateSigning, RotateColumn time.Duration
	// NextMasterKey is the master key that a rotation changes to; it may be nil.
	NextMasterKey []byte

	publishAhead time.Duration
}

// PublishAhead is how long a new signing key is in the key set before it signs.
func (k Keys) PublishAhead() time.Duration { return cmp.Or(k.publishAhead, time.Hour) }

func readKeys(v value, c *Config) Keys {
	m := v.mapping("rotate", "publish_ahead", "next_master_key", "next_master_key_file")
	rotate := m.get("rotate").mapping("token", "signing", "column")
	keys := Keys{
		RotateToken: readPeriod(rotate.get("token")), RotateSigning: readPeriod(rotate.get("signing")), RotateColumn: readPeriod(rotate.get("column")),
		// The least is twice the time for which the key set may be cached.
		publishAhead: readDuration(m.get("publish_ahead"), 0, "10m", "30d"),
	}
	if keys.RotateSigning > 0 && keys.RotateSigning <= keys.PublishAhead() {
		rotate.get("signing").refuse("must be longer than publish_ahead")
	}
	next, source := m.masterKey("next_master_key")
	if keys.NextMasterKey = next; next != nil && bytes.Equal(next, c.MasterKey) {
		source.refuse("is the same as master_key; remove it once a rotation is done")
	}
	return keys
}

func readPeriod(v value) time.Duration {
	if v.given() && strings.EqualFold(v.node.Value, "never") {
		return 0
	}
	return readDuration(v, 0, "1d", "3650d")
}
