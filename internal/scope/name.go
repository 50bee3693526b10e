package scope

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// ValidName says why name cannot be a single scope in a request, if it cannot.
func ValidName(name string) error {
	if name == "" {
		return errors.New("a scope name cannot be empty")
	}
	if len(name) > MaxBytes {
		return fmt.Errorf("the scope name is longer than the limit of %d bytes", MaxBytes)
	}
	for i := range len(name) {
		if !inName(name[i]) {
			return forbiddenCharacter(name, i)
		}
	}
	return nil
}

// inName is RFC 6749 §3.3's scope-token, less the characters of our grammar.
func inName(c byte) bool {
	return c > ' ' && c <= '~' && strings.IndexByte(`"\,*[]`, c) < 0
}

// forbiddenCharacter never repeats the character, since RFC 6749 §5.2 keeps
// most such characters out of error_description too.
func forbiddenCharacter(text string, offset int) error {
	r, size := utf8.DecodeRuneInString(text[offset:])
	what, named := characterNames[r]
	switch {
	case r == utf8.RuneError && size == 1:
		what = fmt.Sprintf("the byte 0x%02X", text[offset])
	case !named:
		what = fmt.Sprintf("the character %U", r)
	}
	return errorAt(offset, "a scope name cannot contain %s", what)
}

var characterNames = map[rune]string{
	' ': "a space", ',': "a comma", '*': "a star", '[': "a bracket", ']': "a bracket",
	'"': "a double quote", '\\': "a backslash", '\t': "a tab", '\n': "a line break", '\r': "a line break",
}

// errorAt counts from one. Whatever precedes a fault is ASCII, so bytes and
// characters agree.
func errorAt(offset int, format string, args ...any) error {
	return fmt.Errorf("%s (at character %d)", fmt.Sprintf(format, args...), offset+1)
}
