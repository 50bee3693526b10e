package web

import (
	"strings"

	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/edge"
)

type lookView struct {
	ID string
	// Client is empty for the site's own look.
	Client                              string
	Declared, Exists, HasLogo           bool
	Name, Color, DarkColor, HeaderColor string
	Links                               string
	MaxLogoKiB, MaxLinks                int
}

func (p *Pages) openLook(v *visitor) (*branding.Look, error) {
	return v.desk.Look(v.Context(), v.PathValue("id"))
}

func (p *Pages) showLook(v *visitor, look *branding.Look) (edge.Reply, error) {
	return p.lookPage(v, look, look.Branding, nil)
}

func (p *Pages) lookPage(v *visitor, stored *branding.Look, shown config.Branding, failure error) (edge.Reply, error) {
	view := lookView{
		ID: stored.ID, Declared: stored.Declared, Exists: stored.Version != "", HasLogo: len(stored.Logo) > 0,
		Name: shown.Name, Color: shown.Color, DarkColor: shown.DarkColor, HeaderColor: shown.HeaderColor,
		MaxLogoKiB: config.MaxLogoBytes >> 10, MaxLinks: config.MaxLinks,
	}
	for _, link := range shown.Links {
		view.Links += strings.TrimSpace(link.Text+" "+link.URL) + "\n"
	}
	if stored.ID != branding.Site {
		client, err := v.desk.Client(v.Context(), stored.ID)
		if err != nil {
			return edge.Reply{}, err
		}
		view.Client = client.Name
	}
	return showConsole(p, v, "operator-branding", view, failure)
}

func (p *Pages) changeLook(v *visitor, stored *branding.Look) (edge.Reply, error) {
	look := config.Branding{Name: v.line("name"), Color: v.line("color"), DarkColor: v.line("dark_color"), HeaderColor: v.line("header_color")}
	if !v.Posted.Has("drop_logo") {
		look.Logo = stored.Logo
	}
	for _, contents := range v.files("logo") {
		look.Logo = contents
	}
	for line := range strings.Lines(v.param("links")) {
		if words := strings.Fields(line); len(words) > 0 {
			look.Links = append(look.Links, config.Link{Text: strings.Join(words[:len(words)-1], " "), URL: words[len(words)-1]})
		}
	}
	wanted := &look
	if v.param("action") == "remove" {
		wanted = nil
	}
	if err := v.desk.SetLook(v.Context(), stored, wanted); err != nil {
		return p.lookPage(v, stored, look, err)
	}
	return p.savedAt(looksPath + "/" + stored.ID), nil
}
