package config

import (
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A mapping is a value that has keys.
type mapping struct {
	value
	entries map[string]value
	// misspelt holds keys that were probably meant, and so are not also missing.
	misspelt map[string]bool
}

// mapping reads v's keys, and refuses any that is not listed.
func (v value) mapping(valid ...string) mapping {
	m := v.uncheckedMapping()
	m.refuseUnknownKeys(valid)
	return m
}

func (v value) uncheckedMapping() mapping {
	m := mapping{value: v, misspelt: map[string]bool{}}
	if !v.blank() {
		m.entries = maps.Clone(v.flatten())
	}
	return m
}

// flatten resolves merge keys: a mapping's own keys win, then earlier merges.
func (v value) flatten() map[string]value {
	if v.node.Kind != yaml.MappingNode {
		v.refuse("expected lines of the form key: value")
		return nil
	}
	f := v.file
	if entries, seen := f.flattened[v.node]; seen {
		if entries == nil {
			v.refuse("a mapping cannot be merged into itself")
		}
		return entries
	}
	f.flattened[v.node] = nil

	entries := map[string]value{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		key, line := unmask(pair[0].Value), pair[0].Line
		if first, repeated := entries[key]; repeated {
			f.refuse(line, "the key %q is already set on line %d", key, first.line)
			continue
		}
		entries[key] = f.value(key, line, pair[1])
	}
	if merge, merging := entries["<<"]; merging {
		delete(entries, "<<")
		mergeInto(entries, merge)
	}
	f.flattened[v.node] = entries
	return entries
}

func mergeInto(entries map[string]value, merge value) {
	sources := []value{merge}
	if merge.node.Kind == yaml.SequenceNode {
		sources = merge.items()
	}
	for _, source := range sources {
		for key, inherited := range source.flatten() {
			if _, own := entries[key]; !own {
				// A value that is right where it was written may be wrong here.
				inherited.line = source.line
				entries[key] = inherited
			}
		}
	}
}

// get returns an absent value, placed at the mapping's line, for a missing key.
func (m mapping) get(key string) value {
	if v, found := m.entries[key]; found {
		return v
	}
	return value{file: m.file, label: key, line: m.line}
}

func (m mapping) require(key string) value {
	v := m.get(key)
	if m.lacks(key) {
		v.refuse("is required")
	}
	return v
}

// lacks says that none of keys is there, and that no other message explains why.
func (m mapping) lacks(keys ...string) bool {
	if !m.blank() && m.entries == nil {
		return false
	}
	return !slices.ContainsFunc(keys, func(key string) bool { return m.get(key).given() || m.misspelt[key] })
}

func (m mapping) refuseUnknownKeys(valid []string) {
	for key, v := range m.entries {
		if slices.Contains(valid, key) {
			continue
		}
		// The first two cases may hold part of a secret, which is not repeated.
		before, _, hasColon := strings.Cut(key, ":")
		nearest, isClose := nearestKey(before, valid)
		switch {
		case hasColon:
			m.file.refuse(v.line, "a key's colon needs a space after it")
		case m.node.Style&yaml.FlowStyle != 0 && v.blank():
			m.file.refuse(v.line, "a key has no value; inside { }, put quotes around a value that holds a comma")
		case isClose:
			m.file.refuse(v.line, "unknown key %q; did you mean %q?", key, nearest)
		default:
			m.file.refuse(v.line, "unknown key %q; the nearest valid key is %q (valid here: %s)", key, nearest, strings.Join(valid, ", "))
		}
		if isClose {
			m.misspelt[nearest] = true
		}
	}
}
