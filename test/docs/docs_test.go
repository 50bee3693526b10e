// Package docs tests that the documentation points at things that exist, and that the code has the layers it describes.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	root = os.DirFS("../..")

	link      = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)|src="([^":]+)"`)
	heading   = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInSlug = regexp.MustCompile(`[^\w -]`)
	testName  = regexp.MustCompile("`(Test[A-Z]\\w+)`")
)

// filesEndingIn returns the contents of the project's own files, by path.
func filesEndingIn(t *testing.T, suffix string) map[string]string {
	t.Helper()
	files := map[string]string{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "node_modules"):
			return fs.SkipDir
		case strings.HasSuffix(name, suffix):
			contents, err := fs.ReadFile(root, name)
			files[name] = string(contents)
			return err
		}
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d files: %v", len(files), err)
	}
	return files
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	pages := filesEndingIn(t, ".md")
	for name, text := range pages {
		for _, found := range link.FindAllStringSubmatch(text, -1) {
			target, anchor := name, found[2]
			if relative := found[1] + found[3]; relative != "" {
				target = path.Join(path.Dir(name), relative)
			}
			if _, err := fs.Stat(root, target); err != nil {
				t.Errorf("%s links to %s, which is not there", name, target)
			} else if anchor != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(pages[target], -1), func(h []string) bool {
				return strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == anchor
			}) {
				t.Errorf("%s links to %s#%s, which has no such heading", name, target, anchor)
			}
		}
	}
}

func TestEveryTestThatIsNamedExists(t *testing.T) {
	var source strings.Builder
	for _, text := range filesEndingIn(t, "_test.go") {
		source.WriteString(text)
	}
	for name, text := range filesEndingIn(t, ".md") {
		for _, found := range testName.FindAllStringSubmatch(text, -1) {
			if !strings.Contains(source.String(), "func "+found[1]+"(") {
				t.Errorf("%s names %s, which is not a test", name, found[1])
			}
		}
	}
}
