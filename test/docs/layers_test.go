package docs

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/lanyard-auth/lanyard/"

// layers are those of docs/architecture.md, from the bottom. A package may import from its own and from those below.
// A name stands for the packages under it too, and the longest that fits decides.
var layers = []struct {
	name     string
	packages []string
}{
	{"formats", []string{"internal/bounded", "internal/dpop", "internal/globus", "internal/loopback", "internal/refusal", "internal/scope"}},
	{"programs that call Lanyard", []string{"resourceserver", "examples", "internal/headless", "internal/login"}},
	{"database and settings", []string{"internal/database", "internal/config"}},
	{"rules", []string{"internal"}},
	{"edges", []string{"internal/edge", "internal/oauth", "internal/api", "internal/web"}},
	{"wiring", []string{"cmd", "internal/server", "internal/demo"}},
	{"tests", []string{"test", "internal/lanyardtest", "internal/testpeer", "internal/connector/saml/samltest"}},
}

// layerOf returns -1 for a package that is in none.
func layerOf(name string) int {
	found, longest := -1, 0
	for i, layer := range layers {
		for _, top := range layer.packages {
			if strings.HasPrefix(name+"/", top+"/") && len(top) > longest {
				found, longest = i, len(top)
			}
		}
	}
	return found
}

func TestImportsPointOneWay(t *testing.T) {
	// go test repeats a cached result unless the test itself has read a file that changed.
	filesEndingIn(t, ".go")
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	var packages []string
	for line := range strings.Lines(string(listed)) {
		names := strings.Fields(line)
		from := strings.TrimPrefix(names[0], module)
		packages = append(packages, from)
		if layerOf(from) < 0 {
			t.Errorf("%s is in no layer", from)
			continue
		}
		for _, name := range names[1:] {
			if to, ours := strings.CutPrefix(name, module); ours && layerOf(to) > layerOf(from) {
				t.Errorf("%s (%s) imports %s (%s), which is above it", from, layers[layerOf(from)].name, to, layers[layerOf(to)].name)
			}
		}
	}
	for _, layer := range layers {
		for _, top := range layer.packages {
			if !slices.ContainsFunc(packages, func(name string) bool { return strings.HasPrefix(name+"/", top+"/") }) {
				t.Errorf("the layer of %s names %s, which has no package", layer.name, top)
			}
		}
	}
}
