// Package workflow is an example service in the middle of a chain. Called for
// a person, it calls the data service for that same person.
package workflow

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// How the service is registered with Lanyard. RunScope depends on
// data.ReadScope, and optionally on data.WriteScope.
const (
	Name     = "workflow.example.org"
	RunScope = "urn:globus:auth:scope:" + Name + ":run"
)

const maxBodyBytes = 1 << 20

// The name becomes part of an address that we call with the person's token.
var datasetName = regexp.MustCompile(`^[a-z0-9-]{1,64}\.csv$`)

// Config sets up the service.
type Config struct {
	// Auth has Lanyard's address and the service's credentials. New fills in its Name.
	Auth resourceserver.Config
	// DataURL is the data service's address.
	DataURL string
}

// A Request is the body of POST /runs.
type Request struct {
	Dataset string `json:"dataset"`
}

// A Run is the reply to POST /runs.
type Run struct {
	Summary Summary `json:"summary"`
	// ReadAs names the identity or the group that gave access to the dataset.
	ReadAs string `json:"read_as"`
	Saved  bool   `json:"saved"`
	// RequiredScopes, when the result was not saved, are what to ask the person for.
	RequiredScopes []string `json:"required_scopes,omitempty"`
}

type service struct{ dataURL *url.URL }

// New returns the service's routes.
func New(config Config) (http.Handler, error) {
	config.Auth.Name = Name
	auth, err := resourceserver.New(config.Auth)
	if err != nil {
		return nil, err
	}
	dataURL, err := url.Parse(config.DataURL)
	if err != nil || dataURL.Host == "" {
		return nil, errors.New("workflow: DataURL must be the data service's address")
	}
	s := &service{dataURL: dataURL}
	mux := http.NewServeMux()
	mux.Handle("POST /runs", auth.Require(RunScope)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		run, err := s.run(r)
		if err != nil {
			auth.WriteError(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(run) // It fails only when the caller has gone.
	})))
	return mux, nil
}

func (s *service) run(r *http.Request) (*Run, error) {
	var request Request
	if json.NewDecoder(io.LimitReader(r.Body, maxBodyBytes)).Decode(&request) != nil || !datasetName.MatchString(request.Dataset) {
		return nil, &resourceserver.Error{Status: http.StatusBadRequest, Code: "BadRequest", Message: `Send JSON such as {"dataset": "campus-temperature.csv"}.`}
	}
	table, header, err := s.callData(r.Context(), data.ReadScope, http.MethodGet, request.Dataset, nil)
	if err != nil {
		return nil, err
	}
	summary, err := summarize(table)
	if err != nil {
		return nil, err
	}
	result, err := json.Marshal(summary)
	if err != nil {
		return nil, err
	}

	run := &Run{Summary: summary}
	if run.ReadAs, err = url.PathUnescape(header.Get(data.ReadAsHeader)); err != nil {
		return nil, err
	}
	// Everyone's files are in one folder, so each person's result has a name of its own.
	name := fmt.Sprintf("%s-summary-%.8s.json", strings.TrimSuffix(request.Dataset, ".csv"), resourceserver.CallerFrom(r.Context()).Subject)
	_, _, err = s.callData(r.Context(), data.WriteScope, http.MethodPut, name, result)
	// Saving is optional, so the run stands without it.
	if consent, ok := errors.AsType[*resourceserver.ConsentRequiredError](err); ok {
		run.RequiredScopes = consent.RequiredScopes
		return run, nil
	}
	if err != nil {
		return nil, err
	}
	run.Saved = true
	return run, nil
}

// callData makes one request to the data service, for the person who called us.
func (s *service) callData(ctx context.Context, scope, method, file string, body []byte) ([]byte, http.Header, error) {
	caller := resourceserver.CallerFrom(ctx)
	client, err := caller.Client(ctx, scope)
	if err != nil {
		return nil, nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, s.dataURL.JoinPath("files", file).String(), bytes.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, nil, fmt.Errorf("calling the data service: %w", err)
	}
	defer response.Body.Close()

	err = caller.CheckResponse(response)
	// These two are the person's to put right, so she hears them word for word.
	if refusal, ok := errors.AsType[*resourceserver.DownstreamError](err); ok && (refusal.Code == data.CodeNotShared || refusal.Code == data.CodeNotFound) {
		return nil, nil, &resourceserver.Error{Status: refusal.Status, Code: refusal.Code, Message: refusal.Message}
	}
	if err != nil {
		return nil, nil, err
	}
	content, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxBodyBytes))
	return content, response.Header, err
}
