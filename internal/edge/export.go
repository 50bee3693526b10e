package edge

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"reflect"
	"time"

	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// pageTimeout is how long the caller has to take each page of an export.
const pageTimeout = time.Minute

// SaveAs has a browser keep the reply as a file.
func (r *Request) SaveAs(name string) {
	r.ReplyHeader.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

// Export replies with any number of views, as "csv" or "jsonl". pages hands them
// over a few at a time. A View is a flat struct, whose JSON names head the columns.
func Export[View any](format string, pages func(send func([]View) error) error) (Reply, error) {
	var none View
	if err := checkView(none); err != nil {
		return Reply{}, err
	}
	contentType := map[string]string{"csv": "text/csv; charset=utf-8", "jsonl": "application/jsonl"}[format]
	if contentType == "" {
		return Reply{}, refusal.New(refusal.InvalidRequest, "The format must be csv or jsonl.")
	}
	return Reply{status: http.StatusOK, contentType: contentType, stream: func(w http.ResponseWriter) error {
		write := json.NewEncoder(w).Encode
		table := csv.NewWriter(w)
		if format == "csv" {
			write = func(view any) error { return table.Write(cells(view)) }
			names := headings(reflect.TypeOf(none))
			// Without the mark, Excel does not read it as UTF-8.
			names[0] = "\uFEFF" + names[0]
			if err := table.Write(names); err != nil {
				return err
			}
		}
		return pages(func(page []View) error {
			// Without a connection beneath it, a writer has no deadline to move.
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(pageTimeout))
			for _, view := range page {
				if err := write(view); err != nil {
					return err
				}
			}
			table.Flush()
			return table.Error()
		})
	}}, nil
}

func headings(view reflect.Type) (names []string) {
	for field := range view.Fields() {
		names = append(names, field.Tag.Get("json"))
	}
	return names
}

func cells(view any) (row []string) {
	for _, field := range reflect.ValueOf(view).Fields() {
		text := ""
		if value := reflect.Indirect(field); value.IsValid() {
			text = fmt.Sprint(value.Interface())
		}
		row = append(row, formulaStart.ReplaceAllString(text, "$1'$2"))
	}
	return row
}
