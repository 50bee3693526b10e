package transfer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// maxProblems is how many are listed. The rest are only counted.
const maxProblems = 100

// Problem is something wrong with one row.
type Problem struct {
	Line  int
	Cause string
}

// Problems is the error of a file that cannot be imported.
type Problems struct {
	// First has the earliest in the file, in its order.
	First []Problem
	Count int
}

func (p *Problems) add(line int, format string, args ...any) {
	p.Count++
	at, _ := slices.BinarySearchFunc(p.First, line+1, func(other Problem, line int) int { return cmp.Compare(other.Line, line) })
	if at < maxProblems {
		p.First = slices.Insert(p.First, at, Problem{line, fmt.Sprintf(format, args...)})
		p.First = p.First[:min(len(p.First), maxProblems)]
	}
}

func (p *Problems) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "nothing was imported, because of %s:", Counted(p.Count, "problem", "problems"))
	for _, problem := range p.First {
		fmt.Fprintf(&text, "\n  line %d: %s", problem.Line, problem.Cause)
	}
	if more := p.Count - len(p.First); more > 0 {
		fmt.Fprintf(&text, "\n  and %d more", more)
	}
	return text.String()
}

// Counted is a number and its noun.
func Counted(n int, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, several)
}

// shown quotes a cell for a message, unless it could be a hash that has slipped into another column.
func shown(cell string) string {
	if strings.Count(cell, "$") >= 3 {
		return "what looks like a password hash"
	}
	return fmt.Sprintf("%.100q", cell)
}
