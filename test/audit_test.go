package test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const consoleEvents = "/v2/web/operator/events"

func actionsFound(w *lt.World, pairs ...string) string {
	w.T.Helper()
	var actions []string
	for _, event := range w.OK(searchEvents(w, pairs...)).Objects("events") {
		actions = append(actions, event.String("action"))
	}
	return strings.Join(actions, " ")
}

func TestTheAuditLogCanBeSearchedAndExported(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		boss, kim := bossOf(w), personAt(w, "2001:db8::7", firefoxOnWindows)
		kim.Identities().SignUp(lt.Campus, "kim")
		kimID := w.IdentityID("kim@example.edu")
		w.Skip(time.Hour)
		later := w.Now().UTC().Format(time.RFC3339)
		kim.Login(lt.Portal, "openid")
		closing := w.OK(operate(w, http.MethodDelete, "/identities/"+accountOf(w, "lee")[0].ID, nil)).Header.Get("X-Request-Id")

		const signUp = "session.signed_in account.created identity.created"
		login := actionsFound(w, "client", lt.Portal.ID)
		equal(t, "by client", slices.Sorted(strings.FieldsSeq(login)), []string{"consent.given", "session.shared"})
		equal(t, "by a client's name", actionsFound(w, "client", "climate portal"), login)
		equal(t, "by username", actionsFound(w, "person", " Kim@example.edu "), login+" "+signUp)
		equal(t, "by id and time", actionsFound(w, "person", kimID, "until", later), signUp)
		equal(t, "by address and time", actionsFound(w, "address", "2001:DB8:0::7", "from", later), login)
		equal(t, "by person and action", actionsFound(w, "person", kimID, "action", "account.created"), "account.created")
		equal(t, "by operator", actionsFound(w, "person", lt.Hub.ID), "identity.closed")
		closed := w.OK(searchEvents(w, "request_id", closing)).Objects("events")[0]
		equal(t, "whom, and by whom", []string{closed.String("username"), closed.String("operator_id")}, []string{"lee@staff.example.org", lt.Hub.ID})
		for name, words := range map[string]string{
			"person": "Nobody has", "client": "No single client", "address": "one IP address", "from": "Write from as", "until": "Write until as",
			"marker": "earlier page", "limit": "from 1 to 1000", "warnings": "true or false",
		} {
			w.Refused(searchEvents(w, name, "nonesuch"), 400, "invalid_request", words)
		}
		boss.Visit(consoleEvents).Press("Search", "person", "nonesuch").Says("Nobody has that username")
		boss.Visit("/v2/web/operator/people/"+kimID).Press("Their events").In("id", "events").Says("consent.given", "Climate Portal", "2001:db8::7").Omits("identity.closed")

		t.Run("pages and exports", func(t *testing.T) { pagesAndExportsHaveEachEventOnce(t, w.In(t), boss) })
		t.Run("revocations", func(t *testing.T) {
			w := w.In(t)
			tokens := boss.Login(lt.Hub, lt.Write+" offline_access")
			for _, kind := range []string{"access_token", "access_token", "refresh_token", "refresh_token"} {
				w.OK(w.Post(lt.Hub, tokenPath+"/revoke", "token", tokens.String(kind)))
			}
			equal(t, "events", actionsFound(w, "client", lt.Hub.ID, "action", "grant.token_revoked"), "grant.token_revoked grant.token_revoked")
		})
		t.Run("changes to the file", func(t *testing.T) {
			w, before := w.In(t), len(recorded(w, audit.Configured))
			w.Must(w.Reconfigure(func(*config.Config) {}))
			w.Must(w.Reconfigure(lt.ChangeClient(lt.Data, func(c *config.Client) { c.Secret += "2" })))
			equal(t, "new events", len(recorded(w, audit.Configured))-before, 1)
		})
		t.Run("retention", func(t *testing.T) {
			w.Skip(400*24*time.Hour - 30*time.Minute)
			w.Must(w.Purge(t.Context()))
			equal(t, "what is left", actionsFound(w.In(t), "person", kimID), login)
		})
	}, hubOperates, believesForwarding)
}

func pagesAndExportsHaveEachEventOnce(t *testing.T, w *lt.World, boss *lt.Person) {
	// More than one page of an export, and all at one instant, so that only the id orders them.
	const many = 1_010
	runShell(w, fmt.Sprintf(`INSERT INTO audit_events (happened_at, action, detail, request_id, address)
		WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < %d)
		SELECT %d, 'test.many', 'number ' || n || '.', '', '' FROM numbers`, many, w.Now().UnixMicro()))
	var paged []lt.Object
	for marker, more := "", true; more; {
		page := w.OK(searchEvents(w, "action", "test.many", "limit", "505", "marker", marker))
		paged, marker, more = append(paged, page.Objects("events")...), page.String("marker"), page.Object["has_next_page"] == true
	}
	var exported []lt.Object
	for line := range strings.Lines(w.OK(operate(w, http.MethodGet, "/events/export?action=test.many", nil)).Body) {
		var event lt.Object
		w.Must(json.Unmarshal([]byte(line), &event))
		equal(t, "a line", event.String("detail"), fmt.Sprintf("number %d.", many-len(exported)))
		exported = append(exported, event)
	}
	equal(t, "lines", len(exported), many)
	equal(t, "the pages", paged, exported)
	boss.Visit(consoleEvents+"?action=test.many").Says("number 961.").Omits("number 960.").Press("Older").Says("number 960.", "number 911.").Omits("number 961.")

	cells := map[string]string{"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "a;-2": "a;'-2", "\t+3": "'\t+3", "a, \"b\"\nc-d": "a, \"b\"\nc-d"}
	for detail, want := range cells {
		w.Must(w.DB.Write(t.Context(), func(tx *database.Tx) error {
			return audit.Record(t.Context(), tx, audit.Event{Action: "test.cell", Detail: detail})
		}))
		file := boss.Visit(consoleEvents + "?action=test.cell").Press("Export CSV")
		rows, err := csv.NewReader(strings.NewReader(file.Source)).ReadAll()
		w.Must(err)
		equal(t, "a cell", rows[1][slices.Index(rows[0], "detail")], want)
		equal(t, "its name", file.Header.Get("Content-Disposition"), "attachment; filename=audit-log.csv")
	}
	equal(t, "exports on record", len(recorded(w, "audit.exported")), len(cells)+1)
	w.Refused(operate(w, http.MethodGet, "/events/export?format=xls", nil), 400, "invalid_request", "csv or jsonl")
}
