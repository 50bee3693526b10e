package api

import (
	"cmp"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const mostEvents = 1_000

type eventView struct {
	ID         int64   `json:"id"`
	Time       string  `json:"time"`
	Action     string  `json:"action"`
	Warning    bool    `json:"warning"`
	Count      int64   `json:"count"`
	AccountID  *string `json:"account_id"`
	IdentityID *string `json:"identity_id"`
	Username   *string `json:"username"`
	ClientID   *string `json:"client_id"`
	ClientName *string `json:"client_name"`
	OperatorID *string `json:"operator_id"`
	Operator   *string `json:"operator"`
	Address    *string `json:"address"`
	RequestID  *string `json:"request_id"`
	Detail     string  `json:"detail"`
}

type eventPage struct {
	Events      []eventView `json:"events"`
	HasNextPage bool        `json:"has_next_page"`
	Marker      *string     `json:"marker"`
}

func viewEvents(events []operator.Event) []eventView {
	views := make([]eventView, len(events))
	for i, e := range events {
		views[i] = eventView{
			ID: e.ID, Time: e.At.Format("2006-01-02T15:04:05.000000Z"), Action: string(e.Action), Warning: e.Warning, Count: max(e.Attempts, 1),
			AccountID: edge.OrNull(e.AccountID), IdentityID: edge.OrNull(e.IdentityID), Username: edge.OrNull(e.Username),
			ClientID: edge.OrNull(e.ClientID), ClientName: edge.OrNull(e.ClientName),
			OperatorID: edge.OrNull(e.OperatorID), Operator: edge.OrNull(e.Operator),
			Address: edge.OrNull(e.Address), RequestID: edge.OrNull(e.RequestID), Detail: e.Detail,
		}
	}
	return views
}

func findEvents(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	most, err := strconv.Atoi(cmp.Or(r.Query.Get("limit"), "100"))
	if err != nil || most < 1 || most > mostEvents {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "The limit must be a number from 1 to %d.", mostEvents)
	}
	filter, err := desk.EventFilter(r.Context(), r.Query)
	if err != nil {
		return edge.Reply{}, err
	}
	events, next, err := desk.Events(r.Context(), filter, most)
	return edge.JSON(eventPage{Events: viewEvents(events), HasNextPage: next != "", Marker: edge.OrNull(next)}), err
}

// ExportEvents replies with all that a search of the audit log finds. The console gives the same file.
func ExportEvents(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	filter, err := desk.EventFilter(r.Context(), r.Query)
	if err != nil {
		return edge.Reply{}, err
	}
	format := cmp.Or(r.Query.Get("format"), "jsonl")
	reply, err := edge.Export(format, func(send func([]eventView) error) error {
		return desk.ExportEvents(r.Context(), filter, func(events []operator.Event) error { return send(viewEvents(events)) })
	})
	if err == nil {
		r.SaveAs("audit-log." + format)
	}
	return reply, err
}
