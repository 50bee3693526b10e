package scope

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func nested(levels int) string {
	return strings.Join(numbered(levels), "[") + strings.Repeat("]", levels-1)
}

func numbered(count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprint("s", i)
	}
	return names
}

var accepted = []struct{ name, text, want string }{
	{"nothing", "", ""},
	{"only separators", " , ", ""},
	{"bare, URN and URL", "openid urn:x:a.org:read https://a.org/s/1/x", "openid urn:x:a.org:read https://a.org/s/1/x"},
	{"commas at every level", "a[b,c[d, e]],f", "a[b c[d e]] f"},
	{"spaces just inside brackets", " a[ b  *c ] ", "a[b *c]"},
	{"optional at the top", "*a[b]", "*a[b]"},
	{"a repeat keeps its first position", "a b a", "a b"},
	{"required beats an earlier optional", "*a a", "a"},
	{"required beats a later optional", "a *a", "a"},
	{"optional twice", "*a *a", "*a"},
	{"brackets merge to any depth", "a[*b[c]] x a[d b[e]]", "a[b[c e] d] x"},
	{"one scope under two parents", "a[c] b[c] c", "a[c] b[c] c"},
	{"case matters", "a[A]", "a[A]"},
	{"the deepest tree", nested(MaxDepth), nested(MaxDepth)},
	{"the most scopes", strings.Join(numbered(MaxNodes), ","), strings.Join(numbered(MaxNodes), " ")},
	{"the longest text, whose repeats count once", strings.Repeat("a ", MaxBytes/2), "a"},
}

var refused = []struct{ name, text, want string }{
	{"empty brackets", "a[]", "at least one scope (at character 2)"},
	{"blank brackets", "a[ , ]", "at least one scope (at character 2)"},
	{"empty brackets on a repeat", "a[b] a[]", "at least one scope (at character 7)"},
	{"double brackets", "a[[b]]", "directly after a scope name (at character 3)"},
	{"space before brackets", "a [b]", "directly after a scope name (at character 3)"},
	{"space after a star", "* a", "directly before a scope name (at character 1)"},
	{"final star", "a *", "directly before a scope name (at character 3)"},
	{"two stars", "**a", "a star (at character 2)"},
	{"star in a name", "a*b", "a star (at character 2)"},
	{"name after brackets", "a[b]c", "must follow a closing bracket (at character 5)"},
	{"brackets after brackets", "a[b][c]", "must follow a closing bracket (at character 5)"},
	{"never closed", "a[b[c]", "never closed (at character 2)"},
	{"never opened", "a[b]]", "no opening bracket (at character 5)"},
	{"its own child", "a[*a]", "scope a is inside its own brackets (at character 3)"},
	{"its own grandchild", "a[b[a]]", "scope a is inside its own brackets (at character 5)"},
	{"a long name as its own child", strings.Repeat("a", 900) + "[" + strings.Repeat("a", 900) + "]", "a... is inside"},
	{"double quote", `"a"`, "a double quote (at character 1)"},
	{"backslash", `a\b`, "a backslash (at character 2)"},
	{"tab", "a\tb", "a tab (at character 2)"},
	{"line break", "a\n", "a line break (at character 2)"},
	{"delete", "a\x7f", "U+007F"},
	{"not ASCII", "café", "U+00E9 (at character 4)"},
	{"not UTF-8", "a\xff", "byte 0xFF"},
	{"too long", strings.Repeat("a", MaxBytes+1), "limit of 16384 bytes"},
	{"too deep", nested(MaxDepth + 1), "limit of 12 levels"},
	{"too many", "a[" + strings.Join(numbered(MaxNodes), " ") + "]", "limit of 500 scopes"},
}

func TestParseAccepts(t *testing.T) {
	for _, tc := range accepted {
		t.Run(tc.name, func(t *testing.T) {
			list, err := Parse(tc.text)
			if err != nil || list.String() != tc.want {
				t.Errorf("Parse = %q, %v; want %q", list, err, tc.want)
			}
		})
	}
}

func TestParseRefuses(t *testing.T) {
	for _, tc := range refused {
		t.Run(tc.name, func(t *testing.T) {
			list, err := Parse(tc.text)
			if list != nil || err == nil || !strings.Contains(err.Error(), tc.want) {
				t.Errorf("Parse = %q, %v; want an error with %q", list, err, tc.want)
			}
		})
	}
}

func TestParseBuildsTheTree(t *testing.T) {
	want := List{
		{Name: "a", Needs: List{{Name: "b"}, {Name: "c", Optional: true, Needs: List{{Name: "d"}}}}},
		{Name: "e", Optional: true},
	}
	got, err := Parse("a[b *c[d]] *e")
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("Parse = %#v, %v", got, err)
	}
	if names := got.Names(); !slices.Equal(names, []string{"a", "e"}) {
		t.Errorf("Names = %q, want the top level without stars", names)
	}
}

func TestValidName(t *testing.T) {
	for _, name := range []string{"openid", "urn:x:a.org:read", "https://a.org/s/1/x?y=!~"} {
		if err := ValidName(name); err != nil {
			t.Errorf("ValidName(%q) = %v", name, err)
		}
	}
	for _, name := range []string{"", "a b", "a,b", "*a", "a[b]", `a"`, `a\`, "é", strings.Repeat("a", MaxBytes+1)} {
		if ValidName(name) == nil {
			t.Errorf("ValidName(%.20q) = nil", name)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, tc := range slices.Concat(accepted, refused) {
		f.Add(tc.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		list, err := Parse(text)
		if err != nil {
			if strings.ContainsFunc(err.Error(), func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
				t.Fatalf("RFC 6749 §5.2 forbids %q as an error_description", err)
			}
			return
		}
		if again, err := Parse(list.String()); err != nil || !reflect.DeepEqual(again, list) {
			t.Fatalf("%q read back as %q, %v", list, again, err)
		}
		for _, name := range list.Names() {
			if err := ValidName(name); err != nil {
				t.Fatalf("Parse accepted the name %q: %v", name, err)
			}
		}
	})
}
