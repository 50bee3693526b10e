// Package scope reads and writes scope requests, which are trees:
//
//	list  = scope *( separators scope )
//	scope = [ "*" ] name [ "[" list "]" ]
//
// So a[b *c[d]] asks for a, and for consent that a's server may use b and,
// optionally, c, whose server may use d. Spaces and commas both separate.
// Names are opaque here; whether they exist is the registry's business.
package scope

import (
	"slices"
	"strings"
)

// The limits of one request.
const (
	// MaxBytes bounds the text.
	MaxBytes = 16 << 10
	// MaxDepth bounds the levels of the tree; a[b] has two.
	MaxDepth = 12
	// MaxNodes bounds the scopes in the tree, once repeats are merged.
	MaxNodes = 500
)

// A Node is one scope and the scopes its server may use in turn.
type Node struct {
	Name string
	// Optional lets the person decline or withdraw it and keep its parent.
	Optional bool
	Needs    List
}

// A List is one level of a tree. Parse and Merge never repeat a name in one.
type List []Node

// String spells the tree as Parse reads it, with single spaces.
func (l List) String() string {
	var text strings.Builder
	l.write(&text)
	return text.String()
}

func (l List) write(text *strings.Builder) {
	for i, node := range l {
		if i > 0 {
			text.WriteByte(' ')
		}
		if node.Optional {
			text.WriteByte('*')
		}
		text.WriteString(node.Name)
		if len(node.Needs) > 0 {
			text.WriteByte('[')
			node.Needs.write(text)
			text.WriteByte(']')
		}
	}
}

// Names returns the names at the top level, in order.
func (l List) Names() []string {
	names := make([]string, len(l))
	for i, node := range l {
		names[i] = node.Name
	}
	return names
}

// Merge returns everything that a or b asks for, sharing no memory with them.
// A name keeps its first position, and is optional only if it always was.
// The result may have more than MaxNodes scopes.
func Merge(a, b List) List {
	var merged List
	merged.absorb(a)
	merged.absorb(b)
	return merged
}

func (l *List) absorb(other List) {
	for _, node := range other {
		own, _ := l.include(node.Name, node.Optional)
		own.Needs.absorb(node.Needs)
	}
}

// include finds or appends the named node. The pointer is good until l grows.
func (l *List) include(name string, optional bool) (node *Node, added bool) {
	if i := slices.IndexFunc(*l, func(n Node) bool { return n.Name == name }); i >= 0 {
		node = &(*l)[i]
		node.Optional = node.Optional && optional
		return node, false
	}
	*l = append(*l, Node{Name: name, Optional: optional})
	return &(*l)[len(*l)-1], true
}
