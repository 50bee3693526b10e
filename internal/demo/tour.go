package demo

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/examples/workflow"
	"github.com/lanyard-auth/lanyard/internal/headless"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

const (
	teamName         = "Ice Core Team"
	colleagueAddress = "colleague@partner.example"
)

var (
	credentials    = []string{"username", Username, "password", Password}
	invitationLink = regexp.MustCompile(`http\S+ticket=\S+`)
	signInCode     = regexp.MustCompile(`\b[A-Z]{4}-[A-Z]{4}\b`)
)

// tour is the story as far as it has come.
type tour struct {
	*Demo
	ctx                   context.Context
	err                   error
	researcher, colleague *visitor
	// jobs are tokens for the data service, such as each person's long job would hold.
	jobs map[*visitor]string
}

type step struct {
	story string
	walk  func()
}

// Tour walks the whole story over HTTP, and prints each step. It fails at the
// first one that does not give what it should.
func (d *Demo) Tour(ctx context.Context, out io.Writer) error {
	t := &tour{Demo: d, ctx: ctx, jobs: map[*visitor]string{}}
	t.researcher, t.colleague = &visitor{tour: t, browser: headless.New()}, &visitor{tour: t, browser: headless.New()}
	defer t.researcher.browser.Client.CloseIdleConnections()
	for i, step := range t.steps() {
		if step.walk(); t.err != nil {
			_, _ = fmt.Fprintf(out, "FAIL %2d. %s\n", i+1, step.story)
			return fmt.Errorf("step %d of the tour failed: %w", i+1, t.err)
		}
		_, _ = fmt.Fprintf(out, "ok   %2d. %s\n", i+1, step.story)
	}
	return nil
}

func (t *tour) steps() []step {
	she, he := t.researcher, t.colleague
	return []step{
		{"A researcher opens the Climate Portal, and signs in at Example University.", func() {
			she.open(t.Portal).press("Sign in").expect("to continue to Climate Portal").
				press("Example University").press("Sign in", credentials...).expect("Allow Climate Portal", campusUsername)
		}},
		{"She allows the whole chain at once: portal, workflow service, data service, groups.", func() {
			she.expect("Run workflows for you", "Read the files shared with you", "See which groups you belong to", "Save files of your own").
				press("Allow").expect("Signed in as " + campusUsername)
		}},
		{"She runs a workflow. With a dependent token it reads her campus dataset, and saves the result.", func() {
			she.run(data.CampusFile, "saved").expect("Read as " + campusUsername)
		}},
		{"The lab's dataset is refused: it is shared with none of her identities.", func() { she.run(data.LabFile, "not-shared") }},
		{"She links her Glacier Lab identity to her account.", func() {
			she.open(t.Portal).press("Manage identities").press("Link another identity").
				press("Glacier Lab").press("Sign in", credentials...).expect("Your identities", campusUsername, labUsername)
		}},
		{"Under the same consent, the data service now finds that identity, and gives her the lab's dataset.", func() {
			she.run(data.LabFile, "saved").expect("Read as " + labUsername)
		}},
		{"She opens a file's address. The data service sends her browser to Lanyard, and then gives her the file.", func() {
			she.open(t.Data + "/files/" + data.LabFile).expect("Allow Data Service").press("Allow").expect("2021,75.8")
		}},
		{"She makes a group, the " + teamName + ", and shares her campus dataset with it.", t.shareWithGroup},
		{"She invites " + colleagueAddress + ", who has never signed in, by email.", t.invite},
		{"He opens the link, signs in for the first time with a mailed code, and accepts.", t.accept},
		{"He runs a workflow on her dataset. The data service asks Groups, and finds him in the team.", func() {
			he.open(t.Portal).press("Sign in").press("Allow").run(data.CampusFile, "saved").expect("Read as a member of " + teamName)
			he.run(data.LabFile, "not-shared")
		}},
		{"Each starts a long job, with a bearer token that the data service accepts.", func() {
			t.startJob(she)
			t.startJob(he)
		}},
		{"She removes him from the group. His very next run is refused, and so is his job. Hers goes on.", func() {
			t.remove()
			t.jobReads(he, http.StatusForbidden)
			he.run(data.CampusFile, "not-shared")
			t.jobReads(she, http.StatusOK)
		}},
		{"She revokes only the optional saving of results. Workflows still run, and save nothing.", func() {
			t.portalConsent().within("class", "branch").expect("Save files of your own").press("Revoke").run(data.CampusFile, "not-saved")
		}},
		{"She revokes the portal's consent. The whole chain stops: the portal's token is refused, and so is her job's.", func() {
			t.portalConsent().press("Revoke").run(data.CampusFile, "withdrawn")
			t.jobReads(she, http.StatusUnauthorized)
		}},
		{"She is this site's operator, and finds her colleague in the operator console.", func() {
			she.open(t.Lanyard+operatorPath).press("People").press("Search", "q", "colleague").expect(colleagueAddress)
		}},
		{"The developer console is open to her too, to register apps and services of her own.", func() {
			she.open(t.Lanyard + developersPath).expect("Your projects")
		}},
	}
}

func (t *tour) portalConsent() *visitor {
	return t.researcher.open(t.Lanyard+"/v2/web/consents").within("data-app", t.PortalClient.ID)
}

func (t *tour) team() *visitor { return t.researcher.open(t.Lanyard + groupsPath).press(teamName) }

func (t *tour) shareWithGroup() {
	t.researcher.open(t.Data).press("your groups").press("Create a group").press("Create", "name", teamName).
		open(t.Data).within("data-file", data.CampusFile).press("Share").press("Add group").within("data-shared-with", teamName)
}

func (t *tour) invite() {
	t.team().press("Invite").press("Continue", "way", "link", "people", colleagueAddress).expect("Sent a link by email")
}

func (t *tour) accept() {
	t.colleague.open(t.mailToColleague(invitationLink)).press("Email").press("Send a code", "username", colleagueAddress)
	t.colleague.press("Continue", "code", t.mailToColleague(signInCode)).expect(teamName).press("Accept")
}

func (t *tour) remove() {
	t.team().press("Members").within("data-username", colleagueAddress).press("Manage").press("Remove from group").press("Remove")
}

func (t *tour) mailToColleague(pattern *regexp.Regexp) (found string) {
	if t.err == nil {
		found, t.err = t.mailed(t.ctx, colleagueAddress, pattern)
	}
	return found
}

// startJob does by hand what the portal and the workflow service do, to come by
// a token from the far end of the chain.
func (t *tour) startJob(v *visitor) {
	app := oauthClient(t.Lanyard, t.PortalClient, t.Portal+"/callback", workflow.RunScope)
	v.browser.StopAt = func(address *url.URL) bool { return strings.HasPrefix(address.String(), t.Portal+"/") }
	v.open(app.AuthCodeURL("tour"))
	v.browser.StopAt = nil
	if t.err == nil && v.page.RedirectedTo == nil {
		t.err = fmt.Errorf("the consent was not remembered: %.300s", v.page.Text())
	}
	if t.err == nil {
		t.jobs[v], t.err = dependentToken(t.ctx, app, v.page.RedirectedTo.Query().Get("code"),
			resourceserver.Config{Issuer: t.Lanyard, ClientID: t.WorkflowClient.ID, ClientSecret: t.WorkflowClient.Secret, Name: workflow.Name})
	}
	t.jobReads(v, http.StatusOK)
}

func (t *tour) jobReads(v *visitor, want int) {
	if t.err != nil {
		return
	}
	var status int
	if status, t.err = bearerStatus(t.ctx, t.Data+"/files/"+data.CampusFile, t.jobs[v]); t.err == nil && status != want {
		t.err = fmt.Errorf("the data service answered %d, not %d", status, want)
	}
}
