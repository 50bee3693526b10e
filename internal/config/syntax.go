package config

import (
	"errors"
	"io"
	"regexp"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// YAML would take the braces of an unquoted ${NAME} for a flow mapping, and the
// star of *urn:… for an alias. They cross the parser as Unicode noncharacters,
// which decodeText keeps out of the file itself.
var (
	variableBraces = regexp.MustCompile(`\$\{([\w:=?+./-]*)\}`)
	optionalStar   = regexp.MustCompile(`\*([A-Za-z][\w+.-]*:\S)`)
	unmask         = strings.NewReplacer("\uFDD0", "{", "\uFDD1", "}", "\uFDD2", "*").Replace
)

func mask(text string) string {
	text = variableBraces.ReplaceAllString(text, "$$\uFDD0${1}\uFDD1")
	return optionalStar.ReplaceAllString(text, "\uFDD2${1}")
}

const curlyQuotes = "“”„‘’‚«»"

var (
	// Text copied from a web page has these, and YAML reads them as letters.
	noBreakIndent = regexp.MustCompile(`^[ -]*(\w+:)?\x{A0}`)
	tabIndent     = regexp.MustCompile(`^[ -]*\t`)
	libraryPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)
)

// parse returns the top of the file, unless it is not even YAML.
func (f *file) parse(data []byte) (root value, ok bool) {
	text, bad := decodeText(data)
	if bad != nil {
		f.refuse(bad.line, "%s", bad.cause)
		return value{}, false
	}
	lines := strings.SplitAfter(mask(text), "\n")
	for i, line := range lines {
		if noBreakIndent.MatchString(line) {
			f.refuse(i+1, "a no-break space (U+00A0) stands where YAML needs an ordinary space")
		}
	}
	if len(f.problems) > 0 {
		return value{}, false
	}

	documents, err := parseDocuments(lines)
	if err != nil {
		f.refuseSyntax(lines, err)
		return value{}, false
	}
	f.flattened = map[*yaml.Node]map[string]value{}
	if len(documents) == 0 {
		// Read as the defaults, a truncated file would disable every declared
		// provider and client, and open sign-up to whoever the proxy lets in.
		f.refuse(1, "the file has no settings; to run with the defaults, give no file")
		return value{}, false
	}
	if len(documents) > 1 {
		f.refuse(documents[1].Line, "a second YAML document starts here; remove the --- before it")
	}
	return f.value("the file", documents[0].Line, documents[0]), true
}

// parseDocuments leaves out empty documents, such as follows a final ---.
func parseDocuments(lines []string) ([]*yaml.Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "")))
	var documents []*yaml.Node
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		if top := document.Content[0]; !isNull(top) {
			documents = append(documents, top)
		}
	}
}

func (f *file) refuseSyntax(lines []string, err error) {
	// The library names the line where the enclosing block began, or none. The
	// fault is at the end of the shortest run of lines that fails the same way.
	at := sort.Search(len(lines)-1, func(i int) bool {
		_, shorter := parseDocuments(lines[:i+1])
		return shorter != nil && shorter.Error() == err.Error()
	})
	f.refuse(at+1, "%s", explainSyntax(lines[at], libraryPrefix.ReplaceAllString(err.Error(), "")))
}

func explainSyntax(line, cause string) string {
	switch {
	case tabIndent.MatchString(line):
		return "the line is indented with a tab; YAML needs spaces"
	case strings.HasPrefix(line, "```"):
		return "the line is a Markdown code fence, not YAML; remove it"
	case strings.HasPrefix(cause, "unknown anchor"),
		strings.Contains(line, "*") && strings.Contains(cause, "alphabetic or numeric"):
		// The library's message repeats the value, which may be a secret.
		return `YAML reads a leading * as an alias, and there is no such anchor; put the value in quotes, as in "*openid"`
	case strings.ContainsAny(line, curlyQuotes):
		return "invalid YAML: " + cause + "; the line has curly (smart) quotes, and YAML needs straight ones"
	case strings.Contains(line, `\`) && strings.Contains(line, `"`):
		return "invalid YAML: " + cause + "; a value with backslashes needs single quotes"
	case strings.Contains(cause, "mapping values are not allowed"):
		return "invalid YAML: check the indentation, and put quotes around a value that holds a colon and a space"
	}
	return "invalid YAML: " + cause
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }
