package config

import (
	"errors"
	"fmt"
	"regexp"
)

// The last alternative catches what looks like a reference and is not one.
var reference = regexp.MustCompile(`\$\$\{|\$\{[A-Za-z_]\w*\}|\$\{`)

// expand replaces each ${NAME}. It runs on parsed values, and once, so that
// nothing in a variable is read as YAML or as another reference.
func (f *file) expand(text string) (expanded string, problems []error) {
	expanded = reference.ReplaceAllStringFunc(text, func(match string) string {
		switch match {
		case "$${":
			return "${"
		case "${":
			problems = append(problems, errors.New("${ must start a reference of the form ${NAME}; write $${ for the characters themselves"))
			return ""
		}
		name := match[len("${") : len(match)-len("}")]
		content, set, kind := f.variable(name)
		if !set {
			problems = append(problems, fmt.Errorf("the %s %s is not set", kind, name))
		} else if content == "" && match == text {
			problems = append(problems, fmt.Errorf("the %s %s is empty", kind, name))
		}
		return content
	})
	return expanded, problems
}
