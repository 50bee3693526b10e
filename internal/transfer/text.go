package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxRowBytes keeps a quote that is never closed from drawing the whole file into memory.
const maxRowBytes = 1 << 20

const byteOrderMark = "\uFEFF"

var errLongRow = errors.New("the row is longer than the limit of 1 MiB; look for a quote that is never closed")

var otherFiles = map[string]string{
	"PK\x03\x04":       "a workbook or a zip archive; save the sheet as CSV",
	"\xD0\xCF\x11\xE0": "an Excel workbook; save the sheet as CSV",
	"\x1F\x8B":         "compressed; unpack it first",
}

// text is a file in an encoding that extends ASCII, with plain line ends.
type text struct {
	from    io.Reader
	afterCR bool
	// inRow counts what has been read since the last row ended.
	inRow int
}

// openText decodes by what the file marks, or else by the name given. With neither, the bytes pass as they are.
func openText(file io.Reader, encodingName string) (*text, error) {
	buffered := bufio.NewReader(file)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for mark, what := range otherFiles {
		if bytes.HasPrefix(start, []byte(mark)) {
			return nil, errors.New("the file is " + what)
		}
	}
	chosen, err := namedEncoding(encodingName)
	if err != nil {
		return nil, err
	}
	if marked := markedEncoding(string(start)); marked != nil {
		chosen = marked
	}
	return &text{from: chosen.NewDecoder().Reader(buffered)}, nil
}

func namedEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return encoding.Nop, nil
	}
	// The web's names know cp1252, and only IANA's know the code pages of DOS.
	for _, find := range []func(string) (encoding.Encoding, error){htmlindex.Get, ianaindex.IANA.Encoding} {
		if found, _ := find(name); found == unicode.UTF8 {
			return encoding.Nop, nil
		} else if found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the encoding %q is not known; try a name such as windows-1250, macintosh, cp850 or shift_jis", name)
}

// markedEncoding goes by the byte-order mark, or by where the zero bytes of a first ASCII character fall.
func markedEncoding(start string) encoding.Encoding {
	switch zeroAt := strings.IndexByte(start, 0); {
	case strings.HasPrefix(start, byteOrderMark):
		return encoding.Nop
	case strings.HasSuffix(start, "\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case zeroAt == 0, strings.HasPrefix(start, "\xFE\xFF"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case zeroAt == 1, strings.HasPrefix(start, "\xFF\xFE"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

func (t *text) Read(into []byte) (int, error) {
	if t.inRow > maxRowBytes {
		return 0, errLongRow
	}
	n, err := t.from.Read(into)
	t.inRow += n
	kept := into[:0]
	for _, b := range into[:n] {
		if b == '\r' {
			kept = append(kept, '\n')
		} else if b != '\n' || !t.afterCR {
			kept = append(kept, b)
		}
		t.afterCR = b == '\r'
	}
	return len(kept), err
}

// unlikeWestern matches what other code pages look like when read as Windows-1252:
// symbols and rare letters, or letters with accents three in a row.
var unlikeWestern = regexp.MustCompile(`[^\x00-\x7F\x{A0}À-ÖØ-öø-ÿ’“”–—]|[^\x00-\x7F]{3}|\p{Ll}[À-Þ]|\p{L}[“—]\p{L}`)

// asWestern reads a cell in the code page that spreadsheets most often save, and says whether the result is likely.
func asWestern(cell string) (decoded string, likely bool) {
	decoded, err := charmap.Windows1252.NewDecoder().String(cell)
	return decoded, err == nil && !unlikeWestern.MatchString(decoded)
}
