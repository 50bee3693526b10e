package edge

import (
	"bytes"
	"encoding/csv"
	"net/http"
	"regexp"
)

// formulaStart finds what a spreadsheet would run: at the start of a cell, or
// after a semicolon or tab, where one set up for another country starts a new cell.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])`)

// CSV replies with a table for a spreadsheet, in which every cell stays text.
func CSV(rows [][]string) Reply {
	// Without the mark, Excel does not read it as UTF-8.
	body := bytes.NewBufferString("\uFEFF")
	writer := csv.NewWriter(body)
	writer.UseCRLF = true
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = formulaStart.ReplaceAllString(cell, "$1'$2")
		}
		if err := writer.Write(cells); err != nil {
			return Reply{err: err}
		}
	}
	writer.Flush()
	return Reply{status: http.StatusOK, contentType: "text/csv; charset=utf-8", body: body.Bytes(), err: writer.Error()}
}
