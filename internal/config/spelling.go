package config

import (
	"slices"
	"strings"
)

// nearestKey returns the valid key most like key, and whether it is so close
// that it was probably meant.
func nearestKey(key string, valid []string) (nearest string, isClose bool) {
	key = strings.ReplaceAll(strings.ToLower(key), "-", "_")
	nearest = slices.MinFunc(valid, func(a, b string) int { return editDistance(key, a) - editDistance(key, b) })
	if editDistance(key, nearest) <= min(2, len(nearest)/2) {
		return nearest, true
	}
	// A word too many or too few, as in client_secret for secret.
	for _, candidate := range valid {
		if hasWords(key, candidate) || hasWords(candidate, key) {
			return candidate, true
		}
	}
	return nearest, false
}

func hasWords(key, words string) bool { return strings.Contains("_"+key+"_", "_"+words+"_") }

// editDistance is Levenshtein's, over bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
