package config

import (
	"regexp"
	"strconv"
	"time"
)

const day = 24 * time.Hour

var defaultLifetimes = Lifetimes{AccessToken: 12 * time.Hour, RefreshIdle: 183 * day, Session: 7 * day}

func readLifetimes(v value) Lifetimes {
	m := v.mapping("access_token", "refresh_idle", "session")
	return Lifetimes{
		AccessToken: readDuration(m.get("access_token"), defaultLifetimes.AccessToken, "10s", "30d"),
		RefreshIdle: readDuration(m.get("refresh_idle"), defaultLifetimes.RefreshIdle, "1m", "3650d"),
		Session:     readDuration(m.get("session"), defaultLifetimes.Session, "1m", "365d"),
	}
}

// readDuration takes its bounds as text, to show them as an operator writes them.
func readDuration(v value, fallback time.Duration, least, most string) time.Duration {
	text := v.text()
	if text == "" {
		return fallback
	}
	shortest, _ := parseDuration(least)
	longest, _ := parseDuration(most)
	duration, err := parseDuration(text)
	if err != nil {
		v.refuse("%q is not a duration such as 90s, 30m, 12h or 7d", text)
	} else if duration < shortest || duration > longest {
		v.refuse("%s is not between %s and %s", text, least, most)
	}
	return duration
}

var daysPart = regexp.MustCompile(`[\d.]+d`)

// parseDuration is time.ParseDuration with d for 24 hours.
func parseDuration(text string) (time.Duration, error) {
	return time.ParseDuration(daysPart.ReplaceAllStringFunc(text, func(part string) string {
		days, err := strconv.ParseFloat(part[:len(part)-1], 64)
		if err != nil {
			return part
		}
		return strconv.FormatFloat(days*24, 'f', -1, 64) + "h"
	}))
}
