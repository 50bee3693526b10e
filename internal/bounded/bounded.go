// Package bounded is a concurrent map that forgets what is least useful once it is full.
//
// It is the only importer of the cache library, and hides its generic types
// behind an interface. Go compiles those again in every package that can reach
// them, which costs each many seconds.
package bounded

import "github.com/maypok86/otter/v2"

// Map is the part of the library's cache that Lanyard uses.
type Map interface {
	GetIfPresent(key string) (value any, present bool)
	Set(key string, value any) (current any, added bool)
	Invalidate(key string) (value any, wasPresent bool)
	InvalidateAll()
}

// New returns a Map that holds about size entries. Inlined, it would bring the generic types to its callers.
//
//go:noinline
func New(size int) Map { return otter.Must(&otter.Options[string, any]{MaximumSize: size}) }
