package transfer

import (
	"bytes"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Any file gives the same rows however it arrives, and every entry made of them is one that the database can take.
func FuzzImport(f *testing.F) {
	for _, tc := range sameAsClean {
		f.Add(tc.text)
	}
	for text := range unreadable {
		f.Add(text)
	}
	f.Add("username,provider,subject,id,primary\nkim,op,aB3x," + guid + ",yes\n")
	providers := map[string]*identity.Provider{"op": atOIDC, "example.edu": atOIDC}
	f.Fuzz(func(t *testing.T, text string) {
		rows, _, err := readAll(strings.NewReader(text), Reading{})
		again, _, againErr := readAll(iotest.OneByteReader(strings.NewReader(text)), Reading{})
		if !reflect.DeepEqual(rows, again) || (err == nil) != (againErr == nil) {
			t.Fatalf("whole: %q, %v\nbyte by byte: %q, %v", rows, err, again, againErr)
		}
		if problems, ok := errors.AsType[*Problems](err); ok && problems.First[len(problems.First)-1].Line > len(text) {
			t.Fatalf("a problem is past the end: %v", err)
		}
		in := interpreter{namespaces: namespaces{byName: providers, byDomain: providers}, problems: &Problems{}}
		for _, found := range rows {
			e, ok := in.interpret(row{cells: found})
			if !ok {
				continue
			}
			if _, domain := identity.Split(e.username); providers[domain] != e.provider || identity.CheckUsername(e.username) != nil {
				t.Fatalf("%q is given to a provider that could not issue it", e.username)
			}
			if all := e.account + e.username + e.profile.Name + e.profile.Email + e.profile.Organization; !utf8.ValidString(all) || strings.ContainsAny(all, "\x00\n") {
				t.Fatalf("%q is not a line of text", all)
			}
		}
	})
}

// Whatever a provider has said of someone comes back from an export, in which no cell is a formula.
func FuzzExport(f *testing.F) {
	for _, text := range []string{"Kim", "=1+1", "'=1", "a; =1;'-2", "'t Hart", "#N/A", "-", "NULL", `{"a":"b"}`, "1.5E+3", " padded ", "'007", "a,\"b\"", "a\r\nb", "\u200Bx"} {
		f.Add(text, text)
	}
	formula := regexp.MustCompile(`(^|;) *[=+@-]`)
	f.Fuzz(func(t *testing.T, name, value string) {
		name, err := identity.ProfileText(name)
		subjects := []connector.Subject{{Kind: subjectKinds(atOIDC)[0], Value: value}}
		if err != nil || identity.CheckSubject(subjects[0]) != nil {
			return
		}
		out := cells{columnUsername: "kim@example.edu", columnName: name}
		if out[columnSubject], err = writeSubjects(atOIDC, out[columnUsername], slices.Clone(subjects)); err != nil {
			t.Fatal(err)
		}
		for _, format := range []Format{CSV, JSONLines} {
			var file bytes.Buffer
			to, err := newWriter(&file, format)
			if err := errors.Join(err, to.write(out), to.flush()); err != nil {
				t.Fatal(err)
			}
			if records, _ := newCSVReader(bytes.NewReader(file.Bytes()), ',').ReadAll(); format == CSV &&
				slices.ContainsFunc(records[1], func(cell string) bool { return formula.MatchString(cell) }) {
				t.Fatalf("a cell is a formula: %s", &file)
			}
			rows, _, err := readAll(bytes.NewReader(file.Bytes()), Reading{})
			if err != nil || len(rows) != 1 {
				t.Fatalf("%s is read as %q, %v", &file, rows, err)
			}
			in := interpreter{namespaces: namespaces{byDomain: map[string]*identity.Provider{"example.edu": atOIDC}}, problems: &Problems{}}
			if e, ok := in.interpret(row{cells: rows[0]}); !ok || trim(e.profile.Name) != trim(name) || !slices.Equal(e.subjects, subjects) {
				t.Fatalf("%s is read as %+v, %v", &file, e, in.problems.First)
			}
		}
	})
}
