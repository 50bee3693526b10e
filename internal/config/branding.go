package config

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The limits on a Branding.
const (
	MaxLogoBytes = 256 << 10
	MaxLinks     = 6
	maxBrandText = 60
)

// Branding is how the pages look for a site, or for one client. It is stored as JSON.
type Branding struct {
	Name string `json:"name,omitempty"`
	// Logo is an SVG, PNG, JPEG or WebP image.
	Logo []byte `json:"logo,omitempty"`
	// The colours are #rrggbb, or empty. Color is that of buttons and links, and DarkColor the same in dark mode.
	Color       string `json:"color,omitempty"`
	DarkColor   string `json:"dark_color,omitempty"`
	HeaderColor string `json:"header_color,omitempty"`
	Links       []Link `json:"links,omitempty"`
}

// Link is one in the pages' footer.
type Link struct {
	Text string `json:"text"`
	URL  string `json:"url"`
}

var colorPattern = regexp.MustCompile(`^#[0-9a-fA-F]{6}$`)

// Check says what is wrong with it, naming the setting.
func (b *Branding) Check() error {
	isLabel := func(text string) bool {
		return utf8.RuneCountInString(text) <= maxBrandText && !strings.ContainsFunc(text, unicode.IsControl)
	}
	for _, color := range [][2]string{{"color", b.Color}, {"dark_color", b.DarkColor}, {"header_color", b.HeaderColor}} {
		if color[1] != "" && !colorPattern.MatchString(color[1]) {
			return fmt.Errorf(`%s must be six hex digits after a #, such as "#8c1515"`, color[0])
		}
	}
	switch {
	case !isLabel(b.Name):
		return fmt.Errorf("name must be one line of at most %d characters", maxBrandText)
	case len(b.Logo) > MaxLogoBytes:
		return fmt.Errorf("logo is larger than the limit of %d KiB", MaxLogoBytes>>10)
	case len(b.Logo) > 0 && b.LogoType() == "":
		return errors.New("logo must be an SVG, PNG, JPEG or WebP image")
	case len(b.Links) > MaxLinks:
		return fmt.Errorf("links has at most %d entries", MaxLinks)
	}
	for _, link := range b.Links {
		if link.Text == "" || !isLabel(link.Text) {
			return fmt.Errorf("each link needs a text of at most %d characters", maxBrandText)
		}
		if u, err := url.Parse(link.URL); err != nil || len(link.URL) > 2048 || u.User != nil || (!isWeb(u) || u.Host == "") && u.Scheme != "mailto" {
			return fmt.Errorf("the link %q must start with https://, http:// or mailto", link.Text)
		}
	}
	return nil
}

// LogoType is the logo's media type, or empty if it is none that is allowed.
func (b *Branding) LogoType() string {
	if kind := http.DetectContentType(b.Logo); slices.Contains([]string{"image/png", "image/jpeg", "image/webp"}, kind) {
		return kind
	}
	decoder := xml.NewDecoder(bytes.NewReader(b.Logo))
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return ""
		}
		if root, ok := token.(xml.StartElement); ok {
			if root.Name.Local != "svg" {
				return ""
			}
			return "image/svg+xml"
		}
	}
}

// readBranding returns nil if there is none.
func readBranding(v value) *Branding {
	if v.blank() {
		return nil
	}
	m := v.mapping("name", "logo", "color", "dark_color", "header_color", "links")
	color := func(key string) string {
		if one := m.get(key); one.given() && one.blank() {
			one.refuse(`has no value; put a colour in quotes, since # starts a comment: "#8c1515"`)
			return ""
		}
		return m.get(key).text()
	}
	b := &Branding{Name: m.get("name").text(), Color: color("color"), DarkColor: color("dark_color"), HeaderColor: color("header_color")}
	if logo := m.get("logo"); logo.given() {
		b.Logo, _ = logo.contents()
	}
	for _, item := range m.get("links").items() {
		link := item.mapping("text", "url")
		if text, address := link.require("text").text(), link.require("url").text(); text != "" && address != "" {
			b.Links = append(b.Links, Link{Text: text, URL: address})
		}
	}
	if err := b.Check(); err != nil {
		v.refuse("%v", err)
	}
	return b
}
