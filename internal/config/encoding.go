package config

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decodeText gives UTF-8 with plain line ends, however an editor saved the
// file. A legacy code page is refused, because nothing says which one it is.
func decodeText(data []byte) (string, *problem) {
	if wide := wideEncoding(data); wide != nil {
		// These decoders put U+FFFD for what they cannot read, and never fail.
		data, _ = wide.NewDecoder().Bytes(data)
	}
	text := strings.TrimLeft(string(data), "\uFEFF")
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)

	line := 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			return "", &problem{line, "the text is not UTF-8, and may be in a legacy code page such as Windows-1252; save the file as UTF-8"}
		case unicode.IsControl(r) && r != '\t', unicode.Is(unicode.Noncharacter_Code_Point, r):
			return "", &problem{line, fmt.Sprintf("the text holds the unprintable character %U; remove it, or save the file as UTF-8", r)}
		}
	}
	return text, nil
}

// wideEncoding goes by the byte-order mark or, as YAML 1.2 §5.2 does, by where
// the zero bytes of a first ASCII character fall.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xFE\xFF"), starts("\x00"):
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case starts("\xFF\xFE"), len(data) > 1 && data[1] == 0:
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	}
	return nil
}
