package transfer

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
)

// A writer writes cells so that a reader gives them back.
type writer interface {
	write(cells) error
	flush() error
}

func newWriter(file io.Writer, format Format) (writer, error) {
	switch format {
	case CSV:
		records := csv.NewWriter(file)
		return csvWriter{records}, records.Write(columnNames[:])
	case JSONLines:
		return jsonWriter{bufio.NewWriter(file)}, nil
	}
	return nil, fmt.Errorf("the format %q is not %s or %s", format, CSV, JSONLines)
}

type csvWriter struct{ records *csv.Writer }

func (w csvWriter) write(out cells) error {
	for c := range out {
		out[c] = asText(out[c])
	}
	return w.records.Write(out[:])
}

func (w csvWriter) flush() error {
	w.records.Flush()
	return w.records.Error()
}

type jsonWriter struct{ lines *bufio.Writer }

// write leaves out empty cells.
func (w jsonWriter) write(out cells) error {
	line, before := []byte{'{'}, ""
	for c := range columnCount {
		if out[c] == "" {
			continue
		}
		var value any = out[c]
		if c == columnPrimary || c == columnSubject && byKind.MatchString(out[c]) {
			value = json.RawMessage(out[c])
		}
		encoded, err := json.Marshal(value)
		if err != nil {
			return err
		}
		line, before = fmt.Appendf(line, "%s%q:%s", before, c, encoded), ","
	}
	_, err := w.lines.Write(append(line, "}\n"...))
	return err
}

func (w jsonWriter) flush() error { return w.lines.Flush() }
