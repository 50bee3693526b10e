package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// providedScopes is the cause of the refusal of a token that has only these.
type providedScopes []string

func (p providedScopes) Error() string { return "the token has " + strings.Join(p, " ") }

// badInput is the cause of a refusal of input. It starts with path, query or body.
type badInput []string

func (b badInput) Error() string { return groups.BadField(b).Error() }

func invalidAt(description string, where ...string) error {
	return &refusal.Error{Code: refusal.InvalidRequest, Description: description, Cause: badInput(where)}
}

// readGroupsBody is ReadJSON, with the refusals that the Groups API gives.
func readGroupsBody(r *edge.Request, into any) error {
	err := r.ReadJSON(into)
	if refusal.Is(err, refusal.InvalidRequest) {
		return invalidAt(err.Error(), "body")
	}
	return err
}

type flatErrorView struct {
	Code           string   `json:"code"`
	Detail         string   `json:"detail"`
	ProvidedScopes []string `json:"provided_scopes,omitempty"`
	Ambiguous      []string `json:"ambiguous_identities,omitempty"`

	StepUp *edge.StepUpView `json:"authorization_parameters,omitempty"`
}

type invalidInputView struct {
	// Location has names, and numbers for places in a list.
	Location []json.RawMessage `json:"loc"`
	Message  string            `json:"msg"`
	Type     string            `json:"type"`
}

var listIndex = regexp.MustCompile(`^(0|[1-9][0-9]{0,5})$`)

// refuseFlat words a refusal as the Groups API does.
func refuseFlat(r *edge.Request, refused *refusal.Error) edge.Reply {
	where, _ := errors.AsType[badInput](refused.Cause)
	if field, ok := errors.AsType[groups.BadField](refused.Cause); ok {
		where = append(badInput{"body"}, field...)
	}
	if where != nil {
		view := invalidInputView{Message: refused.Description, Type: "value_error"}
		for _, step := range where {
			encoded := []byte(step)
			if !listIndex.MatchString(step) {
				encoded, _ = json.Marshal(step) // Any string will encode.
			}
			view.Location = append(view.Location, encoded)
		}
		return edge.JSON(map[string][]invalidInputView{"detail": {view}}).WithStatus(http.StatusUnprocessableEntity)
	}

	// This is for the challenge that it puts in the header.
	edge.RefuseInJSON(r, refused)
	status := edge.StatusOf(refused)
	view := flatErrorView{Code: strings.ToUpper(strings.ReplaceAll(http.StatusText(status), " ", "_")), Detail: refused.Description}
	view.StepUp = edge.ViewStepUp(refused.StepUp)
	view.ProvidedScopes, _ = errors.AsType[providedScopes](refused.Cause)
	view.Ambiguous, _ = errors.AsType[groups.Ambiguous](refused.Cause)
	return edge.JSON(view).WithStatus(status)
}
