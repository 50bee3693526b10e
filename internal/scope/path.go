package scope

import (
	"errors"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A storage scope is narrowed by a path after its name: storage.read:/data.

// CutPath parts a name from its path. The two slashes of a URL do not start one.
func CutPath(name string) (base, at string, found bool) {
	for i := 0; i+1 < len(name); i++ {
		if name[i] == ':' && name[i+1] == '/' && !strings.HasPrefix(name[i+2:], "/") {
			return name[:i], name[i+1:], true
		}
	}
	return name, "", false
}

var percentEncoded = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// CleanPath gives a path its normal form (RFC 3986 §6.2.2). A final slash stays: it means a directory.
// It refuses what a storage system, having decoded it, could take for a path somewhere else.
func CleanPath(text string) (string, error) {
	decoded, err := url.PathUnescape(text)
	switch {
	case ValidName(text) != nil || err != nil:
		return "", errors.New("a path must be percent-encoded, with no bare space, comma, star or bracket")
	case !path.IsAbs(text) || !slices.Contains([]string{decoded, strings.TrimSuffix(decoded, "/")}, path.Clean(decoded)) || strings.Contains(decoded, "//") ||
		strings.Count(decoded, "/") != strings.Count(text, "/") ||
		strings.ContainsAny(decoded, `%\`) || strings.ContainsFunc(decoded, unicode.IsControl):
		return "", errors.New("a path must start with a slash, and have no dot, empty or twice-encoded part")
	}
	return percentEncoded.ReplaceAllStringFunc(text, func(encoded string) string {
		plain, _ := url.PathUnescape(encoded) // The pattern is what it takes.
		if url.QueryEscape(plain) == plain {
			return plain
		}
		return strings.ToUpper(encoded)
	}), nil
}

// PathsOf returns the paths that a list of names gives to one base. With none, that is everything.
func PathsOf(names []string, base string) []string {
	var paths []string
	for _, name := range names {
		if own, at, _ := CutPath(name); own == base && at != "" {
			paths = append(paths, at)
		}
	}
	if paths == nil {
		return []string{"/"}
	}
	return paths
}

// CommonPaths returns the fewest paths that cover just what both lists cover.
func CommonPaths(a, b []string) []string {
	var common []string
	for _, pair := range [][2][]string{{a, b}, {b, a}} {
		for _, at := range pair[0] {
			if covers(pair[1], at) {
				common = append(common, at)
			}
		}
	}
	slices.Sort(common)
	var fewest []string
	for _, at := range common {
		if !covers(fewest, at) {
			fewest = append(fewest, at)
		}
	}
	return fewest
}

func covers(paths []string, at string) bool {
	return slices.ContainsFunc(paths, func(above string) bool {
		rest, below := strings.CutPrefix(at, above)
		return below && (strings.HasSuffix(above, "/") || rest == "" || rest[0] == '/')
	})
}
