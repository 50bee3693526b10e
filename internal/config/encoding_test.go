package config

import (
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestFilesLoadTheSameHoweverTheyWereSaved(t *testing.T) {
	t.Chdir(t.TempDir())
	text := "site_name: Université 研究 🔑\nclients:\n- id: " + firstID + "\n  name: App\n  secret_file: secret\n"
	writeFile(t, "secret", goodSecret)
	want := mustParse(t, text)
	wantEqual(t, want.Clients[0].Secret, goodSecret)

	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":                unicode.UTF8,
		"UTF-8 with a mark":    unicode.UTF8BOM,
		"UTF-16LE":             unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16LE with a mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":             unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16BE with a mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE with a mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE with a mark": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		t.Run(name, func(t *testing.T) {
			for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
				save := func(text string) string {
					encoded, err := saved.NewEncoder().String(strings.ReplaceAll(text, "\n", lineEnd))
					if err != nil {
						t.Fatal(err)
					}
					return encoded
				}
				writeFile(t, filepath.Join(filepath.Dir(want.Path), "secret"), save(goodSecret+"\n"))
				wantEqual(t, mustParse(t, save(text)), want)
			}
		})
	}
}
