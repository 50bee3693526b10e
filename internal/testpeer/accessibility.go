package testpeer

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Each tag holds only the rules that its version and level added.
const runAxe = `axe.run({runOnly: ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa', 'wcag22aa'], resultTypes: ['violations']})
	.then(({violations}) => violations.map(({id, help, nodes}) => ({
		rule: id,
		help,
		elements: nodes.map((node) => node.html + '\n' + node.failureSummary),
	})))`

// Violation is an accessibility rule that a page breaks.
type Violation struct {
	Rule string `json:"rule"`
	Help string `json:"help"`
	// Elements has the markup of each offender, and how to mend it.
	Elements []string `json:"elements"`
}

func (v Violation) String() string {
	return fmt.Sprintf("%s: %s\n%s", v.Rule, v.Help, strings.Join(v.Elements, "\n"))
}

// AccessibilityViolations checks the current page against WCAG 2.2 AA with
// axe-core. The page's Content-Security-Policy does not get in the way.
func (b *Browser) AccessibilityViolations(t testing.TB) []Violation {
	t.Helper()
	if !Evaluate[bool](t, b, `typeof axe !== 'undefined'`) {
		axe, err := os.ReadFile(filepath.Join(peersDir(t), "node_modules", "axe-core", "axe.min.js"))
		must(t, err)
		Evaluate[bool](t, b, string(axe)+";\ntrue")
	}
	return Evaluate[[]Violation](t, b, runAxe)
}

// ScrollsSideways reports whether the current page is wider than the tab.
func (b *Browser) ScrollsSideways(t testing.TB) bool {
	t.Helper()
	return Evaluate[bool](t, b, `document.documentElement.scrollWidth > document.documentElement.clientWidth`)
}
