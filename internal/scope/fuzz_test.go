package scope

import (
	"reflect"
	"testing"
)

// Two requests in one ask for what Merge makes of them, and repeating one adds nothing.
func FuzzMerge(f *testing.F) {
	f.Add("a[b *c[d]] *e", "e,a[c]")
	f.Add("*a[b]", "*a[*b[c]]")
	f.Add("", "a")
	f.Fuzz(func(t *testing.T, first, second string) {
		a, firstErr := Parse(first)
		b, secondErr := Parse(second)
		both, err := Parse(first + " " + second)
		if firstErr != nil || secondErr != nil || err != nil {
			return
		}
		if merged := Merge(a, b); !reflect.DeepEqual(merged, both) || !reflect.DeepEqual(Merge(merged, a), both) {
			t.Fatalf("merged %q, parsed together %q", merged, both)
		}
	})
}
