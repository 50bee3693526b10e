package web

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type clientRow struct {
	ID, Name, Owner, DNSName  string
	Declared, Enabled, Public bool
	RedirectURIs              []string
}

func viewClientRows(clients []*registry.Client) []clientRow {
	rows := make([]clientRow, len(clients))
	for i, c := range clients {
		rows[i] = clientRow{ID: c.ID, Name: c.Name, Owner: c.Owner, Declared: c.Declared, Enabled: c.Enabled, Public: c.Public(), RedirectURIs: c.RedirectURIs}
		if c.ResourceServer != c.ID {
			rows[i].DNSName = c.ResourceServer
		}
	}
	return rows
}

type allClientsView struct {
	Query   string
	Clients []clientRow
	More    bool
}

func (p *Pages) listAllClients(v *visitor) (edge.Reply, error) {
	found, err := v.desk.Clients(v.Context(), v.Query.Get("q"))
	if err != nil {
		return edge.Reply{}, err
	}
	return showConsole(p, v, "operator-clients", allClientsView{Query: v.Query.Get("q"), Clients: viewClientRows(found), More: len(found) == identity.MaxFound}, nil)
}

func (p *Pages) openAnyClient(v *visitor) (*registry.Client, error) {
	return v.desk.Client(v.Context(), v.PathValue("id"))
}

func (p *Pages) showAnyClient(v *visitor, client *registry.Client) (edge.Reply, error) {
	return showConsole(p, v, "operator-client", viewClientRows([]*registry.Client{client})[0], nil)
}

func (p *Pages) changeAnyClient(v *visitor, client *registry.Client) (edge.Reply, error) {
	view := viewClientRows([]*registry.Client{client})[0]
	var err error
	switch action := v.param("action"); action {
	case "enable", "disable":
		err = v.desk.SetEnabled(v.Context(), client, action == "enable")
	case "name":
		view.DNSName = v.param("dns_name")
		err = v.desk.NameServer(v.Context(), client, view.DNSName)
	default:
		err = refusal.New(refusal.InvalidRequest, "Choose what to do.")
	}
	if err != nil {
		return showConsole(p, v, "operator-client", view, err)
	}
	return p.savedAt(clientsPath + "/" + client.ID), nil
}
