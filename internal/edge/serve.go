package edge

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"net/http"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Outcome is what came of a request. No caller can make its Route or Method a value of their own.
type Outcome struct {
	// Route is a path as it was registered, or "other", as is a Method that the route does not take.
	Route, Method string
	// HandledAt differs from Route if the request was forwarded.
	HandledAt string
	Status    int
	// Refused is nil unless the reply tells of a refusal.
	Refused *refusal.Error
	// ByGuard is set if the guard answered in place of the handler.
	ByGuard bool
	Took    time.Duration
}

// FixedHeaders go on many replies, which share their values. The names are in canonical form.
type FixedHeaders [][2]string

// SetOn allocates nothing.
func (fixed FixedHeaders) SetOn(header http.Header) {
	for i := range fixed {
		header[fixed[i][0]] = fixed[i][1:2:2]
	}
}

var (
	usualHeaders       = FixedHeaders{{"X-Content-Type-Options", "nosniff"}, {"Cache-Control", "no-store"}}
	crossOriginHeaders = FixedHeaders{{"Access-Control-Allow-Origin", "*"}, {"Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After, X-Request-Id"}}
)

func (router *Router) serve(w http.ResponseWriter, raw *http.Request, found *resource) {
	started := time.Now()
	r := router.newRequest(w, raw, found.area)
	r.ReplyHeader.Set(requestIDHeader, r.ID)
	if found.area.CrossOrigin {
		crossOriginHeaders.SetOn(r.ReplyHeader)
	}
	usualHeaders.SetOn(r.ReplyHeader)

	reply, err := found.answer(r)
	instead, byGuard := errors.AsType[*interruption](err)
	if byGuard {
		reply, err = instead.reply, nil
	}
	if err == nil {
		err = reply.check()
	}
	if err != nil {
		refused := r.Refused(err)
		if reply = found.area.Refuse(r, refused); reply.check() != nil {
			reply = RefuseInJSON(r, r.Refused(reply.check()))
		}
	}
	if router.Observe != nil {
		route, method := found.names(r)
		router.Observe(r, Outcome{
			Route: route, Method: method, HandledAt: r.handledAt, Status: reply.status, Refused: r.refused, ByGuard: byGuard, Took: time.Since(started),
		})
	}
	if err = reply.write(w); err != nil {
		r.refused = r.Refused(err)
	}
	router.log(r, reply.status, time.Since(started))
	if err != nil {
		// Only a broken connection tells the caller that what they have is not the whole.
		panic(http.ErrAbortHandler)
	}
}

func (found *resource) names(r *Request) (route, method string) {
	route, method = "other", "other"
	if len(found.byMethod) > 0 {
		route = r.Pattern
	}
	if chosen, ok := found.byMethod[r.Method]; ok {
		method = chosen.Method
	}
	return route, method
}

func (found *resource) answer(r *Request) (reply Reply, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if r.Method == http.MethodOptions && found.area.CrossOrigin {
		r.ReplyHeader.Set("Access-Control-Allow-Methods", "GET, POST, PUT, DELETE")
		r.ReplyHeader.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, DPoP, X-Globus-Client-Info")
		r.ReplyHeader.Set("Access-Control-Max-Age", "86400")
		return NoContent(), nil
	}
	if len(found.byMethod) == 0 {
		return Reply{}, refusal.New(refusal.NotFound, "There is nothing at this address.")
	}
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	chosen, ok := found.byMethod[method]
	if !ok {
		allowed := strings.Join(slices.Sorted(maps.Keys(found.byMethod)), ", ")
		r.ReplyHeader.Set("Allow", allowed)
		return Reply{}, refusal.New(refusal.MethodNotAllowed, "This address takes only %s.", allowed)
	}
	if err := r.readParameters(found.area); err != nil {
		return Reply{}, err
	}
	return chosen.serve(r)
}

// Refused returns what the caller may be told about an error, and keeps the
// whole of it for the log.
func (r *Request) Refused(err error) *refusal.Error {
	refused := refusal.As(err)
	switch {
	case errors.Is(err, database.ErrUnavailable):
		refused = &refusal.Error{
			Code: refusal.TemporarilyUnavailable, Description: "The service cannot reach its database. Try again in a moment.",
			RetryAfter: time.Second, Cause: err,
		}
	case refused == nil:
		refused = &refusal.Error{Code: refusal.ServerError, Description: "Something went wrong on our side. The log has the cause.", Cause: err}
	}
	if refused.RetryAfter > 0 {
		r.ReplyHeader.Set("Retry-After", strconv.Itoa(int(math.Ceil(refused.RetryAfter.Seconds()))))
	}
	r.refused = refused
	return refused
}

// log names the route and never the address, whose query can hold a credential.
func (router *Router) log(r *Request, status int, took time.Duration) {
	level := slog.LevelDebug
	switch {
	case r.refused == nil || r.Context().Err() != nil:
	case r.refused.Code == refusal.ServerError || errors.Is(r.refused, database.ErrUnavailable):
		level = slog.LevelError
	default:
		level = slog.LevelInfo
	}
	if !router.logger.Enabled(r.Context(), level) {
		return
	}
	message := "request served"
	attributes := []slog.Attr{
		slog.String("request", r.ID), slog.String("method", fmt.Sprintf("%.10s", r.Method)), slog.String("route", r.Pattern),
		slog.Int("status", status), slog.String("address", r.Address), slog.Duration("took", took),
	}
	if r.ClientID != "" {
		attributes = append(attributes, slog.String("client", r.ClientID))
	}
	if r.refused != nil {
		message = "request refused"
		attributes = append(attributes, slog.String("error", string(r.refused.Code)), slog.String("reason", r.refused.Description))
		if r.refused.Cause != nil {
			attributes = append(attributes, slog.String("cause", r.refused.Cause.Error()))
		}
	}
	router.logger.LogAttrs(r.Context(), level, message, attributes...)
}
