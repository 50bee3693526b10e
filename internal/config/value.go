package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// A value is one place in the file, which may be absent. Its readers record
// what is wrong and return the zero value, so "" means absent or refused and
// one mistake makes one message.
type value struct {
	file  *file
	label string
	line  int
	node  *yaml.Node
}

func (f *file) value(label string, line int, node *yaml.Node) value {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	return value{file: f, label: label, line: line, node: node}
}

func (v value) given() bool { return v.node != nil }

// blank also covers a key with nothing under it, as when a list is commented out.
func (v value) blank() bool { return v.node == nil || isNull(v.node) }

func (v value) refuse(format string, args ...any) {
	v.file.refuse(v.line, "%s: %s", v.label, fmt.Sprintf(format, args...))
}

// verbatim is the text as written, with variables expanded. YAML's guess at a
// type is ignored, so that off stays a word and 0123 keeps its zero.
func (v value) verbatim() string {
	switch {
	case !v.given():
		return ""
	case v.node.Kind != yaml.ScalarNode:
		v.refuse("expected one value, not a list or keys; put quotes around a value that starts with [ or {")
		return ""
	case v.node.Style&yaml.TaggedStyle != 0 && v.node.Tag != "!!str":
		v.refuse("YAML reads a leading ! as a tag; put the value in quotes")
		return ""
	case v.node.Style == 0 && inCurlyQuotes(v.node.Value):
		v.refuse("the value is in curly (smart) quotes; use straight ones")
		return ""
	}
	text, problems := v.file.expand(unmask(v.node.Value))
	for _, err := range problems {
		v.refuse("%v", err)
	}
	if len(problems) > 0 {
		return ""
	}
	if isNull(v.node) || strings.TrimSpace(text) == "" {
		v.refuse("has no value; give it one, or remove it")
		return ""
	}
	return text
}

func inCurlyQuotes(text string) bool {
	runes := []rune(text)
	return len(runes) > 1 &&
		strings.ContainsRune(curlyQuotes, runes[0]) && strings.ContainsRune(curlyQuotes, runes[len(runes)-1])
}

// paragraph is text that may run over several lines.
func (v value) paragraph() string { return strings.TrimSpace(v.verbatim()) }

// text is one line, without surrounding white space.
func (v value) text() string {
	text := v.paragraph()
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) }) {
		v.refuse("must be one line, without control characters")
		return ""
	}
	return text
}

func (v value) boolean(fallback bool) bool {
	switch text := v.text(); strings.ToLower(text) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
		return false
	case "":
	default:
		v.refuse("%q is not true or false", text)
	}
	return fallback
}

func (v value) path() string {
	path := v.text()
	switch {
	case path == "" || v.file.draft != nil:
		return path
	case strings.HasPrefix(path, "~/"):
		v.refuse("~ is not expanded; write ${HOME}")
		return ""
	case filepath.IsAbs(path):
		return filepath.Clean(path)
	}
	return filepath.Join(v.file.folder, path)
}

// contents reads the file that the value names.
func (v value) contents() (data []byte, ok bool) {
	path := v.path()
	if path == "" {
		return nil, false
	}
	data, err := v.file.read(path)
	if err != nil {
		v.refuse("cannot read the file: %v", err)
	}
	return data, err == nil
}

// items reads a list; a lone value counts as a list of one.
func (v value) items() []value {
	switch {
	case v.blank():
		return nil
	case v.node.Kind == yaml.ScalarNode:
		return []value{v}
	case v.node.Kind != yaml.SequenceNode:
		v.refuse("expected a list; start each item with a dash and a space")
		return nil
	}
	items := make([]value, len(v.node.Content))
	for i, node := range v.node.Content {
		items[i] = v.file.value(fmt.Sprintf("%s item %d", v.label, i+1), node.Line, node)
	}
	return items
}

// readEach reads a list, leaving out repeats and what read refuses.
func readEach[T comparable](list value, read func(value) T) []T {
	var all []T
	var refused T
	for _, item := range list.items() {
		if one := read(item); one != refused && !slices.Contains(all, one) {
			all = append(all, one)
		}
	}
	return all
}

// oneOf reads a choice, in any case, that is fallback unless given.
func oneOf[T ~string](v value, fallback T, others ...T) T {
	text := v.text()
	if text == "" {
		return fallback
	}
	var names []string
	for _, choice := range append([]T{fallback}, others...) {
		if strings.EqualFold(text, string(choice)) {
			return choice
		}
		names = append(names, string(choice))
	}
	v.refuse("%q is not one of %s", text, strings.Join(names, ", "))
	return fallback
}
