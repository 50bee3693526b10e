package api

import (
	"encoding/base64"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type anyClientView struct {
	ID             string `json:"id"`
	Name           string `json:"name"`
	Type           string `json:"client_type"`
	ResourceServer string `json:"resource_server"`
	Declared       bool   `json:"declared"`
	Enabled        bool   `json:"enabled"`
}

func viewAnyClients(clients ...*registry.Client) []anyClientView {
	views := make([]anyClientView, len(clients))
	for i, c := range clients {
		views[i] = anyClientView{ID: c.ID, Name: c.Name, Type: string(c.Type), ResourceServer: c.ResourceServer, Declared: c.Declared, Enabled: c.Enabled}
	}
	return views
}

func findClients(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	found, err := desk.Clients(r.Context(), r.Query.Get("q"))
	return edge.JSON(map[string][]anyClientView{"clients": viewAnyClients(found...)}), err
}

func changeAnyClient(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	var body struct {
		Client *struct {
			ResourceServer *string `json:"resource_server"`
			Enabled        *bool   `json:"enabled"`
		} `json:"client"`
	}
	client, err := desk.Client(r.Context(), r.PathValue("id"))
	if err == nil {
		err = r.ReadJSON(&body)
	}
	if err == nil && body.Client == nil {
		err = refusal.New(refusal.InvalidRequest, `Wrap the fields in an object named client, as in {"client": {"enabled": false}}.`)
	}
	if err == nil && body.Client.ResourceServer != nil {
		err = desk.NameServer(r.Context(), client, *body.Client.ResourceServer)
	}
	if err == nil && body.Client.Enabled != nil {
		err = desk.SetEnabled(r.Context(), client, *body.Client.Enabled)
	}
	if err == nil {
		client, err = desk.Client(r.Context(), client.ID)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(map[string]anyClientView{"client": viewAnyClients(client)[0]}), nil
}

type lookView struct {
	Name        string     `json:"name"`
	Logo        string     `json:"logo"`
	Color       string     `json:"color"`
	DarkColor   string     `json:"dark_color"`
	HeaderColor string     `json:"header_color"`
	Links       []linkView `json:"links"`
	Declared    bool       `json:"declared"`
}

type linkView struct {
	Text string `json:"text"`
	URL  string `json:"url"`
}

func showLook(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	look, err := desk.Look(r.Context(), r.PathValue("id"))
	if err != nil {
		return edge.Reply{}, err
	}
	view := lookView{
		Name: look.Name, Logo: base64.StdEncoding.EncodeToString(look.Logo), Color: look.Color, DarkColor: look.DarkColor, HeaderColor: look.HeaderColor,
		Links: []linkView{}, Declared: look.Declared,
	}
	for _, link := range look.Links {
		view.Links = append(view.Links, linkView(link))
	}
	return edge.JSON(map[string]lookView{"branding": view}), nil
}

func setLook(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	var body struct {
		Branding *config.Branding `json:"branding"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return edge.Reply{}, err
	}
	if body.Branding == nil {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, `Wrap the fields in an object named branding, as in {"branding": {"color": "#8c1515"}}.`)
	}
	return replaceLook(r, desk, body.Branding)
}

func removeLook(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	return replaceLook(r, desk, nil)
}

func replaceLook(r *edge.Request, desk *operator.Desk, wanted *config.Branding) (edge.Reply, error) {
	current, err := desk.Look(r.Context(), r.PathValue("id"))
	if err == nil {
		err = desk.SetLook(r.Context(), current, wanted)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return showLook(r, desk)
}
