package headless

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// Page is a loaded page, or a part of one.
type Page struct {
	URL    *url.URL
	Status int
	Header http.Header
	Source string
	// RedirectedTo is where the browser would have gone, had StopAt let it.
	RedirectedTo *url.URL

	browser *Browser
	root    *html.Node
}

// Text is what a person would read, on one line.
func (p *Page) Text() string { return text(p.root) }

// Within returns the first element whose attribute has the value, or nil.
func (p *Page) Within(name, value string) *Page {
	for node := range p.root.Descendants() {
		if got, ok := attribute(node, name); ok && got == value {
			part := *p
			part.root = node
			return &part
		}
	}
	return nil
}

// Attribute returns an attribute of the element that Within found.
func (p *Page) Attribute(name string) string { return value(p.root, name) }

// Submission is what pressing a button or a link sends.
type Submission struct {
	Method, URL string
	Form        url.Values
}

// Prepare finds the button or link with these words, and returns what pressing it would send.
func (p *Page) Prepare(words string) (Submission, error) {
	control := p.control(words)
	if control == nil {
		return Submission{}, fmt.Errorf("nothing to press says %q on %s (%d), which reads: %.600s", words, p.URL.Path, p.Status, p.Text())
	}
	if control.Data == "a" {
		target, err := p.URL.Parse(value(control, "href"))
		if err != nil {
			return Submission{}, err
		}
		return Submission{Method: http.MethodGet, URL: target.String()}, nil
	}
	for form := range control.Ancestors() {
		if form.Data != "form" {
			continue
		}
		target, err := p.URL.Parse(value(form, "action"))
		if err != nil {
			return Submission{}, err
		}
		fields := fieldsOf(form)
		if name := value(control, "name"); name != "" {
			fields.Add(name, value(control, "value"))
		}
		return Submission{Method: strings.ToUpper(cmp.Or(value(form, "method"), http.MethodGet)), URL: target.String(), Form: fields}, nil
	}
	return Submission{}, fmt.Errorf("the button %q is in no form", words)
}

// Press follows a link or sends a form. typed replaces the form's own values.
func (p *Page) Press(ctx context.Context, words string, typed url.Values) (*Page, error) {
	submission, err := p.Prepare(words)
	if err != nil {
		return nil, err
	}
	if submission.Form != nil {
		maps.Copy(submission.Form, typed)
	}
	return p.browser.Send(ctx, submission.Method, submission.URL, submission.Form)
}

// control prefers a control that says exactly the words to one that includes them.
func (p *Page) control(words string) *html.Node {
	var partial *html.Node
	for node := range p.root.Descendants() {
		if node.Type != html.ElementNode || node.Data != "a" && node.Data != "button" {
			continue
		}
		if says := text(node); says == words {
			return node
		} else if partial == nil && strings.Contains(says, words) {
			partial = node
		}
	}
	return partial
}

func fieldsOf(form *html.Node) url.Values {
	fields := url.Values{}
	for node := range form.Descendants() {
		_, checked := attribute(node, "checked")
		_, disabled := attribute(node, "disabled")
		needsTick := slices.Contains([]string{"checkbox", "radio"}, value(node, "type"))
		if name := value(node, "name"); node.Data == "input" && name != "" && !disabled && (checked || !needsTick) {
			fields.Add(name, value(node, "value"))
		} else if node.Data == "textarea" && node.FirstChild != nil {
			fields.Add(name, node.FirstChild.Data)
		} else if node.Data == "select" {
			fields.Add(name, selected(node))
		}
	}
	return fields
}

func selected(list *html.Node) (chosen string) {
	first := true
	for node := range list.Descendants() {
		if _, marked := attribute(node, "selected"); node.Data == "option" && (marked || first) {
			chosen, first = value(node, "value"), false
		}
	}
	return chosen
}

func text(root *html.Node) string {
	var all strings.Builder
	for node := range root.Descendants() {
		switch {
		case node.Type == html.ElementNode && !slices.Contains([]string{"a", "strong", "bdi", "code"}, node.Data):
			all.WriteByte(' ')
		case node.Type == html.TextNode && node.Parent.Data != "style" && node.Parent.Data != "script":
			all.WriteString(node.Data)
		}
	}
	return strings.Join(strings.Fields(all.String()), " ")
}

func attribute(node *html.Node, name string) (string, bool) {
	for _, a := range node.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func value(node *html.Node, name string) string {
	found, _ := attribute(node, name)
	return found
}
