package transfer

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// Reading says how to read a file, where the file cannot.
type Reading struct {
	// Encoding names a code page. A byte-order mark overrules it.
	Encoding string
	// IgnoredColumns may be in the file, and are not read.
	IgnoredColumns []string
}

// A reader turns a file into rows. What is wrong with a row goes to problems,
// and the reading goes on; an error ends it.
type reader struct {
	Reading
	problems *Problems
	visit    func(row) error

	text  *text
	lines *bufio.Reader
	// line is the number of the last line that nextLine returned.
	line int
	// notes tell the operator what was assumed.
	notes   []string
	guessed bool
}

func (r *reader) read(file io.Reader) (err error) {
	if r.text, err = openText(file, r.Encoding); err != nil {
		return err
	}
	r.lines = bufio.NewReader(r.text)
	first, err := r.nextLine()
	switch start := trim(first); {
	case errors.Is(err, io.EOF):
		return errors.New("the file is empty")
	case err != nil:
	case strings.HasPrefix(start, "{"):
		err = r.readJSONLines(first)
	case start == "[" || strings.HasPrefix(start, "[{"):
		return errors.New("the file is a JSON array, and JSON Lines has one object a line; convert it with: jq -c '.[]'")
	default:
		err = r.readCSV(first)
	}
	if errors.Is(err, errLongRow) {
		r.problems.add(r.line+1, "%v", err)
		return nil
	}
	return err
}

// nextLine skips blank ones.
func (r *reader) nextLine() (string, error) {
	for {
		r.text.inRow = 0
		line, err := r.lines.ReadString('\n')
		if err != nil && (line == "" || !errors.Is(err, io.EOF)) {
			return "", err
		}
		if r.line++; trim(line) != "" {
			return strings.TrimSuffix(strings.TrimLeft(line, byteOrderMark), "\n"), nil
		}
	}
}

// trim also removes what pasting and joining files leave behind: zero-width spaces, marks of direction and of byte order, and DOS's end of file.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("\u200B\u200E\u200F\uFEFF\x1A", r)
	})
}

// ignored stands for a column that is not read.
const ignored column = -1

var columnsByHeading = func() map[string]column {
	all := map[string]column{"organisation": columnOrganization}
	for c := range columnCount {
		all[plainHeading(c.String())] = c
	}
	return all
}()

// plainHeading makes "Password Hash", "password_hash" and "passwordHash" the same.
func plainHeading(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// columnOf refuses a heading that it does not know, since a misspelt one would silently lose links or ids.
func (r *reader) columnOf(heading string) (column, error) {
	plain := plainHeading(heading)
	if slices.ContainsFunc(r.IgnoredColumns, func(other string) bool { return plainHeading(other) == plain }) {
		return ignored, nil
	}
	if c, known := columnsByHeading[plain]; known {
		return c, nil
	}
	return ignored, fmt.Errorf("the column %s is not one of %s; rename it, or pass it over with --ignore-column",
		shown(trim(heading)), strings.Join(columnNames[:], ", "))
}
