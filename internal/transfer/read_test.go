package transfer

import (
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(file io.Reader, how Reading) (rows []cells, notes string, err error) {
	r := reader{Reading: how, problems: &Problems{}, visit: func(found row) error {
		rows = append(rows, found.cells)
		return nil
	}}
	if err = r.read(file); err == nil && r.problems.Count > 0 {
		err = r.problems
	}
	return rows, strings.Join(r.notes, "\n"), err
}

func saved(as encoding.Encoding, text string) string {
	encoded, err := as.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

const clean = "account,username,name,password_hash\n007,jose@example.edu,\"Núñez, José\",h\n,kim@example.edu,Kim,\n"

var cleanRows = []cells{
	{columnAccount: "007", columnUsername: "jose@example.edu", columnName: "Núñez, José", columnHash: "h"},
	{columnUsername: "kim@example.edu", columnName: "Kim"},
}

func separatedBy(separator string) string {
	return strings.NewReplacer(", ", ", ", ",", separator).Replace(clean)
}

var sameAsClean = map[string]struct {
	text, note string
	how        Reading
}{
	"clean":             {text: clean},
	"byte-order mark":   {text: "\uFEFF" + clean, how: Reading{Encoding: "windows-1250"}},
	"UTF-16":            {text: saved(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), separatedBy("\t"))},
	"UTF-16, unmarked":  {text: saved(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)},
	"UTF-32":            {text: saved(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean)},
	"Windows-1252":      {text: saved(charmap.Windows1252, clean), note: `read as Windows-1252: line 2 has "Núñez, José"`},
	"a named code page": {text: saved(charmap.CodePage850, clean), how: Reading{Encoding: "cp850"}},
	"Windows line ends": {text: strings.ReplaceAll(clean, "\n", "\r\n") + "\x1A"},
	"old Mac line ends": {text: strings.ReplaceAll(clean, "\n", "\r")},
	"no last line end":  {text: strings.TrimSpace(clean)},
	"semicolons":        {text: separatedBy(";")},
	"bars":              {text: separatedBy("|")},
	"a sep line":        {text: "sep=^\n" + separatedBy("^")},
	"padding":           {text: strings.NewReplacer("007,", " 007\u00A0, ", "edu,", "edu , ").Replace(clean)},
	"headings":          {text: strings.Replace(clean, "account,username,name,password_hash", `ACCOUNT," User name ",Name,Password Hash`, 1)},
	"blank rows":        {text: "\n,,,\n" + strings.ReplaceAll(clean, "\n", "\n\n , ,,\n")},
	"empty columns":     {text: strings.ReplaceAll(clean, "\n", ",,\n")},
	"short rows":        {text: strings.Replace(clean, "Kim,", "Kim", 1)},
	"a title":           {text: "Staff, by \"username\" (2026),,\n\n" + clean, note: "The header is on line 3"},
	"two files joined":  {text: strings.Replace(clean, "\n,kim", "\n\uFEFFaccount,username,name,password_hash\n,kim", 1)},
	"numbers kept":      {text: strings.Replace(clean, "007", `"=""007"""`, 1)},
	"an ignored column": {text: strings.NewReplacer("hash\n", "hash,Room\n", "h\n", "h,12\n").Replace(clean), how: Reading{IgnoredColumns: []string{"room"}}},
	"JSON Lines":        {text: "\uFEFF" + `{"account":"007","Username":"jose@example.edu","name":"Núñez, José","passwordHash":"h"}` + "\r\n\n" + `{"username":"kim@example.edu","name":"Kim","id":null,"subject":{}}`},
}

func TestFilesAsSpreadsheetsSaveThemReadLikeCleanOnes(t *testing.T) {
	for name, tc := range sameAsClean {
		rows, notes, err := readAll(strings.NewReader(tc.text), tc.how)
		if err != nil || !reflect.DeepEqual(rows, cleanRows) || !strings.Contains(notes, tc.note) || tc.note == "" && notes != "" {
			t.Errorf("%s: got %q, %v, noting %q", name, rows, err, notes)
		}
	}
}

var unreadable = map[string]string{
	" \n":                                         "the file is empty",
	"kim@example.edu\n":                           "no header",
	"PK\x03\x04":                                  "save the sheet as CSV",
	`[{"username": "kim"}]`:                       "JSON array",
	"username,acount\n":                           `line 1: the column "acount" is not one of`,
	"username,E-mail,email\n":                     "line 1: the column email is there twice",
	"username,name\nkim,Lee, Kim\n":               "line 2: cell 3 is under no heading",
	"t\nusername,name\nkim,\"Kim\nlee,L\n":        "line 3: a quote is out of place",
	"username\nj\xF6rg@example.edu\n":             "line 2: username: the text is not UTF-8",
	"username,subject\nk,1.08123E+20\n":           `line 2: subject: "1.08123E+20" looks as if a spreadsheet made it a rounded number`,
	"username;account\nk;1,23457E+11\n":           "a rounded number",
	"username,subject\nk,108123456789012000000\n": "only 15 digits left",
	"username,subject\nk,\"583,231\"\n":           "a formatted number",
	"username,subject\nk,583231.0\n":              "a formatted number",
	"username,provider\n1-Mar,lab\n":              `username: "1-Mar" looks as if a spreadsheet made it a date`,
	"username,account\nk,１７\n":                    "full-width digits",
	"username,account\nk,1/2/2026\n":              "a date",
	"username,name\nk,#NAME?\n":                   `name: "#NAME?" is a spreadsheet's error`,
	"{\"username\":\"k\"}\n{\"username\":":        "line 2: it is not one whole JSON object",
	`{"username":"k"} {"username":"l"}`:           "not one whole JSON object",
	`{"username":"k","username":"l"}`:             "the column username is there twice",
	`{"username":"k","mail":"l"}`:                 `the column "mail" is not one of`,
	`{"username":"k","subject":1.08e+20}`:         `subject: expected text in quotes, not "1.08e+20"`,
	"{\"name\":\"J\xF6rg\"}":                      "not UTF-8",

	saved(charmap.Macintosh, clean):                     "line 2: name: the text is not UTF-8",
	saved(charmap.Windows1251, "username,name\nk,Иван"): "--encoding",
}

func TestWhatCannotBeReadIsRefusedByName(t *testing.T) {
	for text, want := range unreadable {
		if _, _, err := readAll(strings.NewReader(text), Reading{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, _, err := readAll(strings.NewReader(clean), Reading{Encoding: "ansi-ish"}); err == nil || !strings.Contains(err.Error(), "not known") {
		t.Errorf("an unknown encoding: %v", err)
	}
}

type endless struct{}

func (endless) Read(into []byte) (int, error) { return copy(into, strings.Repeat("x", len(into))), nil }

func TestARowWithNoEndIsRefused(t *testing.T) {
	for _, start := range []string{"", "{", "username\n\"\n"} {
		if _, _, err := readAll(io.MultiReader(strings.NewReader(start), endless{}), Reading{}); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
			t.Errorf("after %q: %v", start, err)
		}
	}
}

func TestTheEarliestProblemsAreListedAndAllAreCounted(t *testing.T) {
	_, _, err := readAll(strings.NewReader("username\n"+strings.Repeat("a,b\n", 250)), Reading{})
	problems, _ := errors.AsType[*Problems](err)
	problems.add(1, "found later")
	if problems.Count != 251 || len(problems.First) != 100 || problems.First[0].Line != 1 || !strings.HasSuffix(err.Error(), "and 151 more") {
		t.Errorf("got %d problems: %v", problems.Count, err)
	}
}
