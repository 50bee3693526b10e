package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A file gathers problems while it is read, so that one run reports them all.
type file struct {
	name     string
	folder   string
	problems []problem
	// draft, if set, takes the place of the environment and the disk. used has the names of the files read from it.
	draft *Draft
	used  map[string]bool
	// flattened holds each mapping once its merge keys are resolved. An entry
	// is nil while that is under way, which is how a cycle shows.
	flattened map[*yaml.Node]map[string]value
}

type problem struct {
	line  int
	cause string
}

func (f *file) refuse(line int, format string, args ...any) {
	// A value behind an anchor is read once for each alias.
	if p := (problem{line, fmt.Sprintf(format, args...)}); !slices.Contains(f.problems, p) {
		f.problems = append(f.problems, p)
	}
}

func (f *file) read(path string) ([]byte, error) {
	if f.draft != nil {
		f.used[path] = true
		return f.draft.read(path)
	}
	data, err := os.ReadFile(path)
	// The path is left out: it may be a secret, put under the wrong key.
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("%w (a relative path starts at %s)", pathError.Err, f.folder)
	}
	return data, err
}

// variable returns what ${name} stands for, and what to call it in a message.
func (f *file) variable(name string) (content string, set bool, kind string) {
	if f.draft != nil {
		content, set = f.draft.Secrets[name]
		return content, set, "stored secret"
	}
	content, set = os.LookupEnv(name)
	return content, set, "environment variable"
}

func (f *file) err() error {
	slices.SortFunc(f.problems, func(a, b problem) int {
		if a.line != b.line {
			return a.line - b.line
		}
		return strings.Compare(a.cause, b.cause)
	})
	var all []error
	for _, p := range f.problems {
		all = append(all, fmt.Errorf("%s:%d: %s", f.name, p.line, p.cause))
	}
	return errors.Join(all...)
}

// claims remembers the line on which each name that must be unique was taken.
type claims map[string]int

// claim refuses v if name is taken. An empty name has been refused already.
func (c claims) claim(v value, name string) {
	if line, taken := c[name]; taken {
		v.refuse("%q is already used on line %d", name, line)
	} else if name != "" {
		c[name] = v.line
	}
}
