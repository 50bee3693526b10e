package scope

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestCommonPathsCoverJustWhatBothCover(t *testing.T) {
	path := rapid.Custom(func(t *rapid.T) string {
		return "/" + strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "ab", "a-b", "b"}), 0, 3).Draw(t, "parts"), "/")
	})
	under := func(paths []string, file string) bool {
		return slices.ContainsFunc(paths, func(above string) bool { return strings.HasPrefix(file+"/", strings.TrimSuffix(above, "/")+"/") })
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b, file := rapid.SliceOfN(path, 0, 4).Draw(t, "a"), rapid.SliceOfN(path, 0, 4).Draw(t, "b"), path.Draw(t, "file")
		if common := CommonPaths(a, b); under(common, file) != (under(a, file) && under(b, file)) {
			t.Fatalf("%v is wrong about %s", common, file)
		}
	})
}
