package branding

import (
	"fmt"
	"math"
	"testing"
)

func TestContrastIsWCAGs(t *testing.T) {
	for _, tc := range []struct {
		a, b string
		want float64
	}{{"#000000", "#ffffff", 21}, {"#767676", "#ffffff", 4.54}, {"#0000ff", "#ffffff", 8.59}} {
		if got := contrast(parse(tc.a), parse(tc.b)); math.Abs(got-tc.want) > 0.01 {
			t.Errorf("contrast(%s, %s) = %.2f, want %.2f", tc.a, tc.b, got, tc.want)
		}
	}
}

func TestEveryColourIsMadeReadable(t *testing.T) {
	for n := range 1 << 12 {
		wanted := parse(fmt.Sprintf("#%06x", (n>>8)*0x110000+(n>>4&15)*0x1100+(n&15)*0x11))
		for _, mode := range []struct{ page, towards, label color }{{lightPage, black, white}, {darkPanel, white, black}} {
			accent, tint := accentOn(wanted, mode.page, mode.towards)
			accent, tint = parse(accent.String()), parse(tint.String())
			if worst := min(contrast(accent, mode.page), contrast(accent, tint), contrast(accent, mode.label)); worst < 4.5 {
				t.Fatalf("%s becomes %s, with a contrast of %.2f", wanted, accent, worst)
			}
		}
	}
	if accent, _ := accentOn(parse("#8c1515"), lightPage, black); accent.String() != "#8c1515" {
		t.Errorf("a colour that was readable became %s", accent)
	}
}
