package identity

import (
	"slices"
	"testing"
)

// No name that a provider asserts leaves its domains, or changes if it is asserted again.
func FuzzQualify(f *testing.F) {
	for _, name := range []string{"kim", "Kim@EXAMPLE.edu", "kim@other.edu", "@example.edu", "kim@example.edu@", "kim@lab.example.edu", "\u212Aim", "a\u202Eb", "\xff"} {
		f.Add(name)
	}
	provider := &Provider{Domains: []string{"example.edu", "lab.example.edu"}}
	f.Fuzz(func(t *testing.T, name string) {
		username, err := provider.Qualify(name)
		if err != nil {
			return
		}
		local, domain := Split(username)
		if again, err := provider.Qualify(username); local == "" || !slices.Contains(provider.Domains, domain) || again != username || err != nil {
			t.Fatalf("%q becomes %q, and then %q, %v", name, username, again, err)
		}
	})
}
