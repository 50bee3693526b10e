package branding

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// readable is the contrast that WCAG 2.2 asks of text at level AA, and a margin for rounding.
const readable = 4.6

// color is red, green and blue, each from 0 to 1.
type color [3]float64

var (
	black, white = color{0, 0, 0}, color{1, 1, 1}
	// The backgrounds that text in the accent colour is hardest to read on, as in the main style sheet.
	lightPage, darkPanel = parse("#f3f5f9"), parse("#202636")
)

// Style returns the style sheet that applies the look. A colour that would be
// hard to read is darkened or lightened until it is not.
func (look *Look) Style() []byte {
	var css strings.Builder
	if look.Color != "" {
		accent, tint := accentOn(parse(look.Color), lightPage, black)
		fmt.Fprintf(&css, ":root { --accent: %s; --on-accent: #fff; --accent-tint: %s; }\n", accent, tint)
	}
	if dark := cmp.Or(look.DarkColor, look.Color); dark != "" {
		accent, tint := accentOn(parse(dark), darkPanel, white)
		fmt.Fprintf(&css, "@media (prefers-color-scheme: dark) { :root { --accent: %s; --on-accent: #000; --accent-tint: %s; } }\n", accent, tint)
	}
	if look.HeaderColor != "" {
		header, text := parse(look.HeaderColor), white
		if contrast(header, black) > contrast(header, white) {
			text = black
		}
		fmt.Fprintf(&css, `.step .masthead, .account .masthead {
  --card: %[1]s; --panel: %[1]s; --text: %[2]s; --quiet: %[2]s; --accent: %[2]s; --edge: %[2]s;
  background: %[1]s; color: %[2]s;
}
.step .masthead { margin-bottom: clamp(1.25rem, 5vh, 2.5rem); }
.step .bar { padding-block: 1rem; }
`, header, text)
	}
	return []byte(css.String())
}

// accentOn moves a colour towards black or white until it can be read on the page, and on a tint of itself.
func accentOn(wanted, page, towards color) (accent, tint color) {
	tint = mix(page, wanted, 0.1)
	for share := 0.0; ; share += 0.02 {
		if accent = mix(wanted, towards, min(share, 1)); share >= 1 || min(contrast(accent, page), contrast(accent, tint)) >= readable {
			return accent, tint
		}
	}
}

// parse takes #rrggbb, which the configuration has checked.
func parse(hex string) color {
	bits, _ := strconv.ParseUint(strings.TrimPrefix(hex, "#"), 16, 24)
	return color{float64(bits>>16) / 255, float64(bits>>8&0xff) / 255, float64(bits&0xff) / 255}
}

func (c color) String() string {
	return fmt.Sprintf("#%02x%02x%02x", int(math.Round(c[0]*255)), int(math.Round(c[1]*255)), int(math.Round(c[2]*255)))
}

func mix(from, to color, share float64) (mixed color) {
	for i := range mixed {
		mixed[i] = from[i] + (to[i]-from[i])*share
	}
	return mixed
}

// contrast is the ratio that WCAG defines.
func contrast(a, b color) float64 {
	return (max(a.luminance(), b.luminance()) + 0.05) / (min(a.luminance(), b.luminance()) + 0.05)
}

func (c color) luminance() (sum float64) {
	for i, weight := range [3]float64{0.2126, 0.7152, 0.0722} {
		linear := c[i] / 12.92
		if c[i] > 0.04045 {
			linear = math.Pow((c[i]+0.055)/1.055, 2.4)
		}
		sum += weight * linear
	}
	return sum
}
