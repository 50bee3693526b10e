package connector

import "strings"

// LowerASCII leaves other letters alone. Under strings.ToLower the Kelvin sign would pass for a K.
func LowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}
