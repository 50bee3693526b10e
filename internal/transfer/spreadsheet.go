package transfer

import (
	"fmt"
	"regexp"
	"strings"
)

// formulaStart is what a spreadsheet takes for a formula or an error. Any
// apostrophes before it count, so that guarding can always be undone.
const formulaStart = `([' ]*[=+\-@#\t\r＝＋－＠])`

// In many countries a spreadsheet starts a new cell at each semicolon.
var (
	unguarded = regexp.MustCompile(`(^|;)` + formulaStart)
	guarded   = regexp.MustCompile(`(^|;)'` + formulaStart)
)

// asText guards a cell, so that a spreadsheet shows it and does not run it.
func asText(cell string) string { return unguarded.ReplaceAllString(cell, "$1'$2") }

var (
	// keptAsText matches the two ways in which people stop a spreadsheet from reading a number.
	keptAsText   = regexp.MustCompile(`^(?:="([^"]*)"|'(\d+))$`)
	formulaError = regexp.MustCompile(`^(#(NAME\?|VALUE!|REF!|DIV/0!|NUM!|NULL!|N/A|SPILL!|ERROR!|##+))$`)
)

// manglings are what spreadsheets make of identifiers. Each can turn two people's into one.
var manglings = []struct {
	pattern *regexp.Regexp
	into    string
}{
	{regexp.MustCompile(`^\d([.,]\d+[Ee][+-]?|[Ee]\+)\d+$`), "a rounded number"},
	{regexp.MustCompile(`^[0-9０-９]*[０-９][0-9０-９]*$`), "a number in full-width digits"},
	{regexp.MustCompile(`^[1-9]\d{14}0{4,}$`), "a number with only 15 digits left"},
	{regexp.MustCompile(`^\d+[.,]0+$|^\d{1,3}((,\d{3})+|([ '’\x{A0}\x{202F}]\d{3})+|(\.\d{3}){1,2})(\.00)?$`), "a formatted number"},
	{regexp.MustCompile(`(?i)^(\d{1,2}[-/.]\d{1,2}[-/.](\d\d|\d{4})|\d{4}[-/]\d\d?[-/]\d\d?|\d{1,2}-(` + months + `)(-\d{2,4})?|(` + months + `)-\d\d)( \d\d?:[\d:]+)?$`), "a date"},
}

const months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

// fromSpreadsheet undoes asText, and refuses a value that a spreadsheet has destroyed.
func fromSpreadsheet(c column, cell string) (string, error) {
	if !strings.ContainsAny(cell, "'=#") && (!c.identifies() || len(cell) >= 36 || strings.Contains(cell, "@")) {
		// No pattern could match, and nearly every cell is like this.
		return cell, nil
	}
	if guarded.MatchString(cell) {
		return guarded.ReplaceAllString(cell, "$1$2"), nil
	}
	if formulaError.MatchString(cell) {
		return "", fmt.Errorf("%s is a spreadsheet's error, in place of the value; take the value from the original", shown(cell))
	}
	if !c.identifies() {
		return cell, nil
	}
	if kept := keptAsText.FindStringSubmatch(cell); kept != nil {
		return trim(kept[1] + kept[2]), nil
	}
	for _, mangling := range manglings {
		if mangling.pattern.MatchString(cell) {
			return "", fmt.Errorf("%s looks as if a spreadsheet made it %s; take the value from the original, and keep the column as text",
				shown(cell), mangling.into)
		}
	}
	return cell, nil
}
