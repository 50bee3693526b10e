package edge

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var statuses = map[refusal.Code]int{
	refusal.InvalidClient:            http.StatusUnauthorized,
	refusal.InvalidToken:             http.StatusUnauthorized,
	refusal.Unauthorized:             http.StatusUnauthorized,
	refusal.InsufficientScope:        http.StatusForbidden,
	refusal.DependentConsentRequired: http.StatusForbidden,
	refusal.AccessDenied:             http.StatusForbidden,
	refusal.Forbidden:                http.StatusForbidden,
	refusal.NotFound:                 http.StatusNotFound,
	refusal.Conflict:                 http.StatusConflict,
	refusal.MethodNotAllowed:         http.StatusMethodNotAllowed,
	refusal.TooLarge:                 http.StatusRequestEntityTooLarge,
	refusal.TooManyRequests:          http.StatusTooManyRequests,
	refusal.ServerError:              http.StatusInternalServerError,
	refusal.TemporarilyUnavailable:   http.StatusServiceUnavailable,
}

// StatusOf is the HTTP status of a refusal.
func StatusOf(refused *refusal.Error) int {
	if refused.StepUp != nil {
		// Globus clients look for authorization_parameters only in a 403.
		return http.StatusForbidden
	}
	return cmp.Or(statuses[refused.Code], http.StatusBadRequest)
}

// errorView has the pair that OAuth libraries read, and the list that Globus clients do.
type errorView struct {
	Error       string        `json:"error"`
	Description string        `json:"error_description"`
	Errors      []errorDetail `json:"errors"`
	StepUp      *StepUpView   `json:"authorization_parameters,omitempty"`
}

// RefusalView has the type of a refusal in JSON, for the API's description of itself.
var RefusalView any = errorView{}

type errorDetail struct {
	ID               string   `json:"id"`
	Code             string   `json:"code"`
	Status           string   `json:"status"`
	Title            string   `json:"title"`
	Detail           string   `json:"detail"`
	UnapprovedScopes []string `json:"unapproved_scopes,omitempty"`
}

// RefuseInJSON words a refusal for a program.
func RefuseInJSON(r *Request, refused *refusal.Error) Reply {
	status := StatusOf(refused)
	detail := errorDetail{
		ID: r.ID, Code: strings.ToUpper(string(refused.Code)), Status: strconv.Itoa(status),
		Title: http.StatusText(status), Detail: refused.Description,
	}
	bearer := `Bearer realm="lanyard"`
	_, withProof := r.Authorization()
	if withProof {
		bearer = `DPoP realm="lanyard", algs="` + strings.Join(dpop.AlgorithmNames(), " ") + `"`
	}
	challenge := bearer + `, error="` + string(refused.Code) + `", error_description="` + refused.WireDescription() + `"`
	switch refused.Code {
	case refusal.InvalidGrant:
		// The Globus CLI offers to log in again only on this exact message.
		detail.Detail = string(refusal.InvalidGrant)
	case refusal.DependentConsentRequired:
		detail.UnapprovedScopes = refused.Scopes
	case refusal.InvalidClient:
		detail.Code = "UNAUTHORIZED"
		r.ReplyHeader.Set("WWW-Authenticate", `Basic realm="lanyard"`)
	case refusal.Unauthorized:
		r.ReplyHeader.Set("WWW-Authenticate", bearer)
	case refusal.InvalidToken:
		detail.Code = "UNAUTHORIZED"
		r.ReplyHeader.Set("WWW-Authenticate", challenge)
	case refusal.InvalidDPoPProof:
		if withProof {
			status, detail.Status = http.StatusUnauthorized, "401"
			r.ReplyHeader.Set("WWW-Authenticate", challenge)
		}
	case refusal.InsufficientScope:
		detail.Code = "FORBIDDEN"
		r.ReplyHeader.Set("WWW-Authenticate", challenge+`, scope="`+strings.Join(refused.Scopes, " ")+`"`)
	}
	return JSON(errorView{
		Error: string(refused.Code), Description: refused.WireDescription(), Errors: []errorDetail{detail}, StepUp: ViewStepUp(refused.StepUp),
	}).WithStatus(status)
}
