// Package input checks the names, descriptions and lists that developers send.
// Each function takes what a refusal should call the field.
package input

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// The limits, in characters and in entries.
const (
	MaxName        = 100
	MaxDescription = 2000
	MaxDomains     = 100
)

// Name returns one line that is not blank, with single spaces.
func Name(field, text string) (string, error) {
	if text = strings.TrimSpace(text); strings.ContainsAny(text, "\r\n\u2028\u2029") {
		return "", refusal.New(refusal.InvalidRequest, "The %s must be one line.", field)
	}
	if text == "" {
		return "", refusal.New(refusal.InvalidRequest, "The %s is required.", field)
	}
	return readable(field, strings.Join(strings.Fields(text), " "), MaxName)
}

// Description returns text that may be empty, or run over several lines.
func Description(field, text string) (string, error) {
	return readable(field, strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n")), MaxDescription)
}

func readable(field, text string, longest int) (string, error) {
	switch {
	case utf8.RuneCountInString(text) > longest:
		return "", refusal.New(refusal.InvalidRequest, "The %s has at most %d characters.", field, longest)
	case strings.ContainsFunc(text, hidden):
		return "", refusal.New(refusal.InvalidRequest, "The %s cannot have control or invisible characters.", field)
	}
	return text, nil
}

// hidden covers what could reorder or pad the words around it. Persian, Indic scripts and emoji need the two joiners.
func hidden(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point) && !strings.ContainsRune("\n\t\u200c\u200d", r)
}

// Domains returns DNS names in lower case, without repeats. With wildcards, one
// may start with "*.". A nil list stays nil, and an empty one empty.
func Domains(field string, list []string, wildcards bool) ([]string, error) {
	if err := AtMost(field, len(list), MaxDomains); err != nil || list == nil {
		return nil, err
	}
	domains := []string{}
	for _, typed := range list {
		domain := strings.ToLower(strings.TrimSpace(typed))
		if rest, wild := strings.CutPrefix(domain, "*."); !config.IsDomain(rest) || wild && !wildcards {
			return nil, refusal.New(refusal.InvalidRequest, "In the %s, %.100q is not a DNS name such as example.edu.", field, typed)
		}
		if !slices.Contains(domains, domain) {
			domains = append(domains, domain)
		}
	}
	return domains, nil
}

// AtMost refuses a list that is too long.
func AtMost(field string, entries, most int) error {
	if entries > most {
		return refusal.New(refusal.InvalidRequest, "The %s can have at most %d entries.", field, most)
	}
	return nil
}

// Clean replaces a field with what check makes of it, unless it was left out.
func Clean[T any](value *T, field string, check func(string, T) (T, error)) error {
	if value == nil {
		return nil
	}
	cleaned, err := check(field, *value)
	if err == nil {
		*value = cleaned
	}
	return err
}
