package registry

import (
	"context"
	"strings"
	"unicode"

	"github.com/mtibben/confusables"
	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// checkNameIsFree refuses the name of any of the operator's clients. The site's own is among them.
func checkNameIsFree(ctx context.Context, from database.Reader, name string) error {
	reserved, err := database.Column[string](ctx, from, `SELECT name FROM clients WHERE declared`)
	for _, other := range reserved {
		if lookAlike(name, other) {
			return refusal.New(refusal.Conflict, "That name could be mistaken for %s, which the operator runs. Choose another.", other)
		}
	}
	return err
}

// lookAlike tries capitals too, since some letters match in only one of their cases.
func lookAlike(a, b string) bool {
	for _, spell := range []func(string) string{strings.Clone, strings.ToUpper, strings.ToLower} {
		if shape := outline(spell(a)); shape != "" && shape == outline(spell(b)) {
			return true
		}
	}
	return a == b
}

// outline is the skeleton of Unicode Technical Standard #39, less case, accents, spaces and punctuation.
func outline(name string) string {
	skeleton := confusables.Skeleton(strings.ToLower(confusables.Skeleton(norm.NFKD.String(name))))
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'i':
			// The skeleton has made a capital I an l.
			return 'l'
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			return r
		}
		return -1
	}, skeleton)
}
