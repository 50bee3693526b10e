package workflow

import (
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

func TestSummaryFitsALine(t *testing.T) {
	got, err := summarize([]byte("year,Rain (mm)\r\n2000,1\r\n2001,3\r\n2002,2\r\n2003,4"))
	if err != nil || got.Mean != 2.5 || math.Abs(got.TrendPerDecade-8) > 1e-9 || got.LastYear != 2003 || got.Title != "Rain" || got.Unit != "mm" {
		t.Errorf("summary = %+v, %v", got, err)
	}
	for _, table := range []string{"", "a\n1\n2", "a,b\n1,1\n2", "a,b\n1,1\n1,2", "a,b\n1,1\nx,2", "a,b\n1,1\n2,x", "a,b\n1,1\n2,NaN"} {
		if got, err := summarize([]byte(table)); err == nil {
			t.Errorf("%q gave %+v", table, got)
		}
	}
}

func TestRunReportsWhatStoppedIt(t *testing.T) {
	// One stand-in plays Lanyard and the data service. A token is the scope that its owner has not allowed.
	peers := http.NewServeMux()
	answer := func(pattern string, status int, body string) {
		peers.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		})
	}
	answer("/v2/oauth2/token/introspect", 200, `{"active": true, "token_type": "Bearer", "sub": "id", "aud": ["`+Name+`"], "scope": "`+RunScope+`"}`)
	peers.HandleFunc("/v2/oauth2/token", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("scope") == r.FormValue("token") {
			http.Error(w, `{"error": "dependent_consent_required"}`, http.StatusForbidden)
			return
		}
		fmt.Fprintf(w, `[{"access_token": "derived", "token_type": "Bearer", "scope": %q}]`, r.FormValue("scope"))
	})
	answer("GET /files/good.csv", 200, "year,x\n1,1\n2,2")
	answer("PUT /files/good-summary-id.json", 204, "")
	answer("GET /files/full.csv", 200, "year,x\n1,1\n2,2")
	answer("PUT /files/full-summary-id.json", 507, "")
	answer("GET /files/short.csv", 200, "year,x\n1,1")
	answer("GET /files/private.csv", 403, `{"code": "NotShared", "message": "Link it."}`)
	server := httptest.NewServer(peers)
	defer server.Close()

	config := Config{Auth: resourceserver.Config{Issuer: server.URL, ClientID: "id", ClientSecret: "secret", Logger: slog.New(slog.DiscardHandler)}}
	if _, err := New(config); err == nil {
		t.Error("an empty DataURL was accepted")
	}
	config.DataURL = server.URL
	handler, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct {
		name, withheld, dataset string
		status                  int
		want                    string
	}{
		{"all allowed", "nothing", "good", 200, `"saved":true`},
		{"saving not allowed", data.WriteScope, "good", 200, `"saved":false,"required_scopes":["` + RunScope + "[*" + data.WriteScope + `]"]`},
		{"reading not allowed", data.ReadScope, "good", 403, "ConsentRequired"},
		{"not shared", "nothing", "private", 403, "Link it."},
		{"saving fails", "nothing", "full", 502, "BAD_GATEWAY"},
		{"too short for a trend", "nothing", "short", 422, "NotASeries"},
		{"a path for a name", "nothing", "../good", 400, "BadRequest"},
		{"not JSON", "nothing", `"`, 400, "BadRequest"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			request := httptest.NewRequest(http.MethodPost, "/runs", strings.NewReader(`{"dataset": "`+tc.dataset+`.csv"}`))
			request.Header.Set("Authorization", "Bearer "+tc.withheld)
			got := httptest.NewRecorder()
			handler.ServeHTTP(got, request)
			if got.Code != tc.status || !strings.Contains(got.Body.String(), tc.want) {
				t.Errorf("got %d %s", got.Code, got.Body)
			}
		})
	}
}
