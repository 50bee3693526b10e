package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Draft is one provider as an operator writes it in the console: an entry of
// identity_providers, with what it would read from the environment and the disk.
// It can reach neither of those. It is stored as JSON, encrypted.
type Draft struct {
	Text string `json:"text"`
	// Secrets are what ${NAME} reads.
	Secrets map[string]string `json:"secrets,omitempty"`
	Files   map[string][]byte `json:"files,omitempty"`
}

// draftSecrets are the keys whose values never appear in a stored Text.
var draftSecrets = []string{"client_secret", "bind_password", "keytab"}

// Parse reads the provider. It also returns the draft as it should be kept:
// with secrets moved out of the text, and without the files that it does not use.
func (d Draft) Parse(site *Config) (Provider, Draft, error) {
	f := &file{name: "line", draft: &d, used: map[string]bool{}}
	var p Provider
	root, ok := f.parse([]byte(d.Text))
	if ok {
		p = providerReader{ownIssuer: site.Issuer, slugs: claims{}, domains: claims{}, singles: claims{}}.provider(root)
		checkDraft(root.uncheckedMapping(), p, site)
	}
	if err := f.err(); err != nil {
		return p, d, errors.New(strings.ReplaceAll("\n"+err.Error(), "\nline:", "\nLine ")[1:])
	}
	kept := Draft{Secrets: map[string]string{}, Files: maps.Clone(d.Files)}
	maps.DeleteFunc(kept.Files, func(name string, _ []byte) bool { return !f.used[name] })
	var err error
	kept.Text, err = liftSecrets(root, kept.Secrets)
	return p, kept, err
}

func checkDraft(m mapping, p Provider, site *Config) {
	switch settings := p.Settings; {
	case settings.Email != nil && !site.Mail.Enabled():
		m.get("type").refuse("needs a mail server, which only the configuration file can set")
	case settings.X509 != nil && settings.X509.Listen != "":
		m.get("listen").refuse("opens a port, which only the configuration file can do; use header")
	case settings.X509 != nil && len(settings.X509.CRLFiles) > 0:
		m.get("crls").refuse("must be URLs here, since a list has to be read again and again")
	}
}

// liftSecrets returns the text with ${NAME} in place of each secret.
func liftSecrets(root value, secrets map[string]string) (string, error) {
	entries := root.uncheckedMapping().entries
	for _, key := range draftSecrets {
		if v := entries[key]; v.given() {
			name := strings.ToUpper(key)
			secrets[name] = v.verbatim()
			*v.node = yaml.Node{Kind: yaml.ScalarNode, Value: mask("${" + name + "}")}
		}
	}
	if root.node.Style&yaml.FlowStyle != 0 {
		inBlocks(root.node)
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(root.node), encoder.Close())
	return unmask(text.String()), err
}

// inBlocks lays out JSON as people write YAML.
func inBlocks(node *yaml.Node) {
	node.Style = 0
	for _, child := range node.Content {
		inBlocks(child)
	}
}

// FileNames lists the files, in order.
func (d Draft) FileNames() []string { return slices.Sorted(maps.Keys(d.Files)) }

func (d Draft) read(name string) ([]byte, error) {
	contents, attached := d.Files[name]
	if !attached {
		return nil, fmt.Errorf("no file named %q is attached", name)
	}
	if len(contents) == 0 {
		return nil, fmt.Errorf("%q is empty", name)
	}
	return contents, nil
}

// CheckDomain returns a domain as it is stored, or why no provider can hold it.
func CheckDomain(domain string) (string, error) {
	return checkAlone(domain, func(v value) string { return checkDomain(v, v.text()) })
}

// CheckResourceServer does the same for the DNS name of a service.
func CheckResourceServer(name string) (string, error) { return checkAlone(name, readResourceServer) }

// checkAlone holds a value that is in no file to the rules of one.
func checkAlone(text string, read func(value) string) (string, error) {
	f := &file{draft: &Draft{}}
	checked := read(f.value("", 0, &yaml.Node{Kind: yaml.ScalarNode, Style: yaml.DoubleQuotedStyle, Tag: "!!str", Value: text}))
	if len(f.problems) > 0 {
		return "", errors.New(strings.TrimPrefix(f.problems[0].cause, ": "))
	}
	return checked, nil
}
