package transfer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

var (
	errNotAnObject = errors.New("it is not one whole JSON object")
	wholeNumber    = regexp.MustCompile(`^\d+$`)
)

func (r *reader) readJSONLines(line string) (err error) {
	for ; err == nil; line, err = r.nextLine() {
		found, problem := r.readObject(trim(line))
		if problem != nil {
			r.problems.add(r.line, "%v", problem)
		} else if err := r.visit(row{r.line, found}); err != nil {
			return err
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (r *reader) readObject(line string) (found cells, err error) {
	if !utf8.ValidString(line) {
		return found, errNotUTF8
	}
	var seen [columnCount]bool
	err = eachMember(line, func(name string, value json.RawMessage) error {
		c, err := r.columnOf(name)
		if c == ignored {
			return err
		}
		if seen[c] {
			return fmt.Errorf("the column %s is there twice", c)
		}
		seen[c] = true
		if found[c], err = jsonCell(c, value); err != nil {
			return fmt.Errorf("%s: %w", c, err)
		}
		return nil
	})
	return found, err
}

// eachMember shows repeated names, of which Unmarshal would silently keep the last.
func eachMember(object string, visit func(name string, value json.RawMessage) error) error {
	decoder := json.NewDecoder(strings.NewReader(object))
	if opening, _ := decoder.Token(); opening != json.Delim('{') || !json.Valid([]byte(object)) {
		return errNotAnObject
	}
	for decoder.More() {
		token, err := decoder.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if errors.Join(err, decoder.Decode(&value)) != nil {
			return errNotAnObject
		}
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return nil
}

// jsonCell returns a value as a cell of CSV would have it.
func jsonCell(c column, value json.RawMessage) (string, error) {
	var text string
	switch literal := string(value); {
	case json.Unmarshal(value, &text) == nil:
		return trim(text), nil
	case wholeNumber.MatchString(literal):
		return fromSpreadsheet(c, literal)
	case c == columnPrimary && (literal == "true" || literal == "false"):
		return literal, nil
	case c == columnSubject && literal[0] == '{':
		var compact bytes.Buffer
		err := json.Compact(&compact, value)
		return strings.TrimPrefix(compact.String(), "{}"), err
	}
	return "", fmt.Errorf("expected text in quotes, not %s", shown(string(value)))
}
