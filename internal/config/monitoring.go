package config

import (
	"cmp"
	"strings"
	"time"
)

// Metrics says where Prometheus can read this node's figures.
type Metrics struct {
	// Listen is empty if nowhere.
	Listen string
}

func readMetrics(v value, c *Config) Metrics {
	at := v.mapping("listen").get("listen")
	listen := readListen(at)
	if listen != "" && listen == c.Listen && !strings.HasSuffix(listen, ":0") {
		at.refuse("%s is where the service itself listens; metrics need a port that the public cannot reach", listen)
	}
	return Metrics{Listen: listen}
}

// A yearly review still finds the whole of its year.
const defaultRetention = 400 * day

// Audit says how long events are kept.
type Audit struct {
	// Retention is zero for the default.
	Retention time.Duration
	Forever   bool
}

// KeptFor is zero if events are never dropped.
func (a Audit) KeptFor() time.Duration {
	if a.Forever {
		return 0
	}
	return cmp.Or(a.Retention, defaultRetention)
}

func readAudit(v value, _ *Config) Audit {
	retention := v.mapping("retention").get("retention")
	switch text := retention.text(); {
	case text == "":
		return Audit{}
	case strings.EqualFold(text, "forever"):
		return Audit{Forever: true}
	}
	return Audit{Retention: readDuration(retention, 0, "1d", "36500d")}
}
