package database

import "strings"

var likeSpecials = strings.NewReplacer("!", "!!", "%", "!%", "_", "!_")

// Containing returns the pattern for LIKE $1 ESCAPE '!' that finds the text anywhere, taken literally.
func Containing(text string) string {
	const longest = 1024 // SQLite refuses a very long pattern, and nothing that is searched is longer.
	return "%" + likeSpecials.Replace(strings.ToValidUTF8(text[:min(len(text), longest)], "")) + "%"
}
