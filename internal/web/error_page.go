package web

import (
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type errorView struct {
	Heading, Message, Advice, Reference string
}

func (p *Pages) errorPage(r *edge.Request, refused *refusal.Error) edge.Reply {
	status := edge.StatusOf(refused)
	view := errorView{Heading: "That did not work", Message: refused.Description, Reference: r.ID}
	look := brand{Name: p.SiteName}
	if status != http.StatusServiceUnavailable {
		look = p.brandFor(database.Remembered(r.Context()), "")
	}
	switch status {
	case http.StatusBadRequest:
		view.Advice = "Go back to the app you came from and try again. If it happens again, send its developers this message."
	case http.StatusNotFound:
		view.Heading = "Page not found"
	case http.StatusTooManyRequests:
		view.Heading = "Please wait"
	case http.StatusServiceUnavailable:
		view.Heading, view.Advice = "Not available just now", "Wait a moment, then reload this page."
	case http.StatusInternalServerError:
		view.Heading, view.Advice = "Something went wrong", "It was not your doing. Try again in a moment."
	}
	return render(r, "error", newFrame(p, view, look)).WithStatus(status)
}
