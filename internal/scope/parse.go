package scope

import (
	"fmt"
	"slices"
)

// Parse reads a scope request, merging repeated names as Merge does. Text with
// no scopes gives an empty list. Errors are fit to send as error_description.
func Parse(text string) (List, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("the scope request is longer than the limit of %d bytes", MaxBytes)
	}
	p := parser{text: text}
	var list List
	if err := p.list(&list); err != nil {
		return nil, err
	}
	if !p.done() {
		return nil, errorAt(p.offset, "a closing bracket has no opening bracket")
	}
	return list, nil
}

type parser struct {
	text   string
	offset int
	nodes  int
	// enclosing names the scopes whose brackets are open, outermost first.
	enclosing []string
}

func (p *parser) done() bool        { return p.offset == len(p.text) }
func (p *parser) at(c byte) bool    { return !p.done() && p.text[p.offset] == c }
func (p *parser) atSeparator() bool { return p.at(' ') || p.at(',') }
func (p *parser) atEndOfList() bool { return p.done() || p.at(']') }

func (p *parser) skipSeparators() {
	for p.atSeparator() {
		p.offset++
	}
}

// list reads up to a closing bracket or the end of the text.
func (p *parser) list(into *List) error {
	for p.skipSeparators(); !p.atEndOfList(); p.skipSeparators() {
		if err := p.scope(into); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) scope(into *List) error {
	start := p.offset
	optional := p.at('*')
	if optional {
		p.offset++
	}
	name, err := p.name()
	switch {
	case err != nil:
		return err
	case name == "" && optional:
		return errorAt(start, "a star must come directly before a scope name")
	case name == "":
		return errorAt(start, "an opening bracket must come directly after a scope name")
	case slices.Contains(p.enclosing, name):
		return errorAt(start, "the scope %s is inside its own brackets", shorten(name))
	}

	node, added := into.include(name, optional)
	if added {
		p.nodes++
	}
	if p.nodes > MaxNodes {
		return errorAt(start, "the request has more than the limit of %d scopes", MaxNodes)
	}
	if p.at('[') {
		return p.brackets(node)
	}
	return nil
}

func (p *parser) name() (string, error) {
	start := p.offset
	for !p.done() && inName(p.text[p.offset]) {
		p.offset++
	}
	if !p.atEndOfList() && !p.atSeparator() && !p.at('[') {
		return "", forbiddenCharacter(p.text, p.offset)
	}
	return p.text[start:p.offset], nil
}

func (p *parser) brackets(parent *Node) error {
	opening := p.offset
	p.enclosing = append(p.enclosing, parent.Name)
	if len(p.enclosing) == MaxDepth {
		return errorAt(opening, "scopes are nested deeper than the limit of %d levels", MaxDepth)
	}
	p.offset++
	p.skipSeparators()
	if p.at(']') {
		return errorAt(opening, "brackets must hold at least one scope")
	}
	if err := p.list(&parent.Needs); err != nil {
		return err
	}
	if p.done() {
		return errorAt(opening, "an opening bracket is never closed")
	}
	p.offset++
	p.enclosing = p.enclosing[:len(p.enclosing)-1]
	if !p.atEndOfList() && !p.atSeparator() {
		return errorAt(p.offset, "a space or comma must follow a closing bracket")
	}
	return nil
}

// shorten keeps an error small enough to travel in a redirect.
func shorten(name string) string {
	const longest = 200
	if len(name) > longest {
		return name[:longest] + "..."
	}
	return name
}
