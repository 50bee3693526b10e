package portal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/examples/workflow"
)

const maxReplyBytes = 1 << 20

// A verdict is how a run ended. The page has words for each.
type verdict string

const (
	saved        verdict = "saved"
	notSaved     verdict = "not-saved"
	notShared    verdict = "not-shared"
	needsConsent verdict = "needs-consent"
	needsSignIn  verdict = "needs-sign-in"
	withdrawn    verdict = "withdrawn"
	failed       verdict = "failed"
)

// An outcome is the workflow service's reply, be it a run or a refusal.
type outcome struct {
	workflow.Run
	Code    string `json:"code"`
	Message string `json:"message"`
	// StepUp goes into the next authorization request.
	StepUp  map[string]any `json:"authorization_parameters"`
	Verdict verdict        `json:"-"`
}

func (p *portal) run(w http.ResponseWriter, r *http.Request) {
	current, ok := p.sessions.find(r)
	if !ok {
		p.render(w, r, http.StatusForbidden, "Your session has ended. Sign in to run a workflow.")
		return
	}
	result, err := p.callWorkflow(r.Context(), current.workflowToken, r.PostFormValue("dataset"))
	if err != nil {
		p.Logger.Error("the portal could not run a workflow", "cause", err)
		result = &outcome{Verdict: failed}
	}
	p.sessions.update(current.id, func(s *session) { s.lastRun = result })
	http.Redirect(w, r, "/#outcome", http.StatusSeeOther)
}

func (p *portal) callWorkflow(ctx context.Context, token, dataset string) (*outcome, error) {
	body, err := json.Marshal(workflow.Request{Dataset: dataset})
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.WorkflowURL+"/runs", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response, err := p.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	var result outcome
	if err := json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes)).Decode(&result); err != nil {
		return nil, fmt.Errorf("reading a %d reply: %w", response.StatusCode, err)
	}
	switch {
	case response.StatusCode == http.StatusOK && result.Saved:
		result.Verdict = saved
	case response.StatusCode == http.StatusOK:
		result.Verdict = notSaved
	case result.Code == "ConsentRequired":
		result.Verdict = needsConsent
	case result.StepUp != nil:
		result.Verdict = needsSignIn
	case response.StatusCode == http.StatusUnauthorized:
		result.Verdict = withdrawn
	case result.Code == data.CodeNotShared:
		result.Verdict = notShared
	default:
		result.Verdict = failed
	}
	return &result, nil
}
