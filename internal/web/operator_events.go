package web

import (
	"html/template"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/api"
	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/operator"
)

const eventsPerPage = 50

type eventsView struct {
	Asked map[string]string
	// Each of these is the search as a query, or empty.
	Search, Next, CSV, Lines template.URL
	Actions                  []string
	Events                   []eventRow
	IsLater                  bool
	KeptDays                 int
}

type eventRow struct {
	Time, Action, Meaning, Detail string
	Warning                       bool
	Attempts                      int64
	PersonID, Username            string
	ClientID, Client, Operator    string
	Address, RequestID            string
}

func (p *Pages) findEvents(v *visitor) (edge.Reply, error) {
	view := eventsView{Asked: map[string]string{}, IsLater: v.Query.Has("marker"), KeptDays: p.daysKept()}
	search := url.Values{}
	for _, name := range operator.SearchParameters {
		if view.Asked[name] = v.Query.Get(name); view.Asked[name] != "" {
			search.Set(name, view.Asked[name])
		}
	}
	with := func(more url.Values) template.URL {
		maps.Copy(more, search)
		return template.URL(withQuery("", more)) //nolint:gosec // url.Values has escaped it.
	}
	view.Search, view.CSV, view.Lines = with(url.Values{}), with(url.Values{"format": {"csv"}}), with(url.Values{"format": {"jsonl"}})
	var err error
	if view.Actions, err = v.desk.Actions(v.Context()); err != nil {
		return edge.Reply{}, err
	}
	if asked := view.Asked["action"]; asked != "" && !slices.Contains(view.Actions, asked) {
		view.Actions = append(view.Actions, asked)
	}
	filter, err := v.desk.EventFilter(v.Context(), v.Query)
	var events []operator.Event
	var next string
	if err == nil {
		events, next, err = v.desk.Events(v.Context(), filter, eventsPerPage)
	}
	if next != "" {
		view.Next = with(url.Values{"marker": {next}})
	}
	for _, e := range events {
		view.Events = append(view.Events, eventRow{
			Time: e.At.Format(time.DateTime), Action: string(e.Action), Meaning: audit.Signs[e.Action], Detail: e.Detail, Warning: e.Warning,
			Attempts: e.Attempts, PersonID: e.PersonID, Username: e.Username, ClientID: e.ClientID, Client: e.ClientName, Operator: e.Operator,
			Address: e.Address, RequestID: e.RequestID,
		})
	}
	return showConsole(p, v, "operator-events", view, err)
}

func exportEvents(v *visitor) (edge.Reply, error) { return api.ExportEvents(v.Request, v.desk) }

// daysKept is zero if events are kept for ever.
func (p *Pages) daysKept() int { return int(p.Audit.Retention.Hours() / 24) }
