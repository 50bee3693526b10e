package transfer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxLinesAbove is how far down the header may be, under a title and notes.
const maxLinesAbove = 50

var separatorLine = regexp.MustCompile(`(?i)^"?sep=([[:punct:]\t ])`)

var errNoHeader = errors.New("the file has no header: one of its first lines must name the columns, with username among them; in JSON Lines, the very first is an object")

// A header is the line that names the columns.
type header struct {
	separator rune
	headings  []string
	columns   []column
}

func newCSVReader(from io.Reader, separator rune) *csv.Reader {
	records := csv.NewReader(from)
	records.Comma, records.FieldsPerRecord = separator, -1
	// It would take a separator that is itself white space for padding.
	records.TrimLeadingSpace = separator != '\t' && separator != ' '
	return records
}

func (r *reader) readCSV(first string) error {
	h, err := r.findHeader(first)
	if err != nil || !r.readHeadings(&h) {
		return err
	}
	above, records := r.line, newCSVReader(r.lines, h.separator)
	for {
		r.text.inRow = 0
		record, err := records.Read()
		if malformed, ok := errors.AsType[*csv.ParseError](err); ok {
			r.line = above + malformed.Line
			r.problems.add(above+malformed.StartLine, `a quote is out of place or never closed; put a cell that has " in quotes, and double each " inside`)
			continue
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		line, _ := records.FieldPos(0)
		r.line = above + line
		if found, ok := r.readRecord(h, record); ok {
			if err := r.visit(found); err != nil {
				return err
			}
		}
	}
}

func (r *reader) findHeader(line string) (h header, err error) {
	separators := ",;\t|"
	for titles := 0; err == nil && r.line <= maxLinesAbove; line, err = r.nextLine() {
		if declared := separatorLine.FindStringSubmatch(line); declared != nil {
			separators = declared[1] + separators
			continue
		}
		if h, found := asHeader(line, separators); found {
			if titles > 0 {
				r.notes = append(r.notes, fmt.Sprintf("The header is on line %d. What is above it was not read.", r.line))
			}
			return h, nil
		}
		if strings.Trim(line, separators+` "`) != "" {
			titles++
		}
	}
	if err == nil || errors.Is(err, io.EOF) {
		err = errNoHeader
	}
	return h, err
}

// asHeader tries each separator, and keeps the one that makes the most columns.
func asHeader(line, separators string) (best header, found bool) {
	for _, separator := range separators {
		headings, err := newCSVReader(strings.NewReader(line), separator).Read()
		if err == nil && len(headings) > len(best.headings) &&
			slices.ContainsFunc(headings, func(heading string) bool { return plainHeading(heading) == columnUsername.String() }) {
			best, found = header{separator: separator, headings: headings}, true
		}
	}
	return best, found
}

func (r *reader) readHeadings(h *header) (ok bool) {
	before := r.problems.Count
	for _, heading := range h.headings {
		c, err := r.columnOf(heading)
		switch {
		case trim(heading) == "":
		case err != nil:
			r.problems.add(r.line, "%v", err)
		case c != ignored && slices.Contains(h.columns, c):
			r.problems.add(r.line, "the column %s is there twice", c)
		}
		h.columns = append(h.columns, c)
	}
	return r.problems.Count == before
}

// readRecord is not ok for a blank row, a wrong one, and the header of a second file that was joined on.
func (r *reader) readRecord(h header, record []string) (found row, ok bool) {
	if slices.EqualFunc(record, h.headings, func(cell, heading string) bool { return trim(cell) == trim(heading) }) {
		return found, false
	}
	found.line = r.line
	before := r.problems.Count
	for i, cell := range record {
		switch {
		case trim(cell) == "":
		case i >= len(h.headings) || trim(h.headings[i]) == "":
			r.problems.add(r.line, "cell %d is under no heading; put quotes around a cell that has %q in it", i+1, h.separator)
			return found, false
		case h.columns[i] != ignored:
			var err error
			if found.cells[h.columns[i]], err = r.readCell(h.columns[i], cell); err != nil {
				r.problems.add(r.line, "%s: %v", h.columns[i], err)
			}
		}
	}
	return found, r.problems.Count == before && found.cells != cells{}
}

func (r *reader) readCell(c column, cell string) (string, error) {
	if utf8.ValidString(cell) {
		return fromSpreadsheet(c, trim(cell))
	}
	decoded, likely := asWestern(cell)
	decoded = trim(decoded)
	// A wrong guess may misspell a name, but must never decide who someone is.
	isASCII := len(decoded) == utf8.RuneCountInString(decoded)
	if !likely || r.Encoding != "" || c.identifies() && !isASCII {
		return "", errNotUTF8
	}
	if !r.guessed && !isASCII {
		r.guessed = true
		r.notes = append(r.notes, fmt.Sprintf(
			"The file is not UTF-8, and was read as Windows-1252: line %d has %s. If that is misspelt, name the code page with --encoding.", r.line, shown(decoded)))
	}
	return fromSpreadsheet(c, decoded)
}

var errNotUTF8 = errors.New("the text is not UTF-8; save the file as CSV UTF-8, or name its code page with --encoding, such as windows-1252")
