package groups

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// BadField is the cause of a refusal of one piece of input. It is the path to that piece, in the API's names.
type BadField []string

func (f BadField) Error() string { return fmt.Sprintf("bad field %.200q", strings.Join(f, ".")) }

// Invalid refuses the input at a path.
func Invalid(description string, path ...string) error {
	return &refusal.Error{Code: refusal.InvalidRequest, Description: description, Cause: BadField(path)}
}

// cleanLine is cleanText for what must stay on one line, such as in a mail's subject.
func cleanLine(text string, limit int, what string, path ...string) (string, error) {
	return cleanText(strings.Join(strings.Fields(text), " "), limit, what, path...)
}

// cleanText refuses what could drive a terminal that lists it, or reverse the words around it.
func cleanText(text string, limit int, what string, path ...string) (string, error) {
	text = strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n"))
	if utf8.RuneCountInString(text) > limit {
		return "", Invalid(fmt.Sprintf("%s has at most %d characters.", what, limit), path...)
	}
	if strings.ContainsFunc(text, func(r rune) bool {
		return unicode.IsControl(r) && r != '\n' && r != '\t' || r == '\u202d' || r == '\u202e'
	}) {
		return "", Invalid(what+" cannot have control characters.", path...)
	}
	return text, nil
}
