package web

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	activityPath = "/v2/web/activity"
	downloadPath = "/v2/web/account/download"
	deletionPath = "/v2/web/account/delete"
	deletedPath  = "/v2/web/account/deleted"

	browsersShown, happeningsShown = 50, 30
)

var (
	noticeBrowserEnded  = notice("browser-ended", "That browser is signed out.")
	noticeBrowsersEnded = notice("browsers-ended", "Every other browser is signed out.")
)

func (p *Pages) activityRoutes() []route {
	return []route{
		{"GET " + activityPath, signedIn, p.activity},
		{"POST " + activityPath, signedIn, p.endBrowsers},
		{"GET " + downloadPath, recentlySignedIn, p.showDownload},
		{"POST " + downloadPath, recentlySignedIn, p.download},
		{"GET " + deletionPath, recentlySignedIn, p.showDeletion},
		{"POST " + deletionPath, recentlySignedIn, p.deleteAccount},
		{"GET " + deletedPath, anyBrowser, p.accountDeleted},
	}
}

type activityView struct {
	Browsers   []browserRow
	HasOthers  bool
	Happenings []happeningRow
}

type browserRow struct {
	ID, Software, Address, SignedIn, Seen string
	As                                    []string
	IsThis                                bool
}

type happeningRow struct {
	Words, When, Time, Address string
	Worrying                   bool
}

func (p *Pages) activity(v *visitor) (edge.Reply, error) {
	browsers, err := p.Sessions.Browsers(v.Context(), v.account.ID, browsersShown)
	if err != nil {
		return edge.Reply{}, err
	}
	var view activityView
	for _, b := range browsers {
		row := browserRow{
			ID: b.ID, Software: cmp.Or(b.Software, "An unknown browser"), Address: b.Address, SignedIn: p.ago(b.SignedInAt), Seen: p.ago(b.SeenAt),
			IsThis: b.ID == v.browser.Session.ID,
		}
		for _, signIn := range b.Authentications {
			if who := v.account.Identity(signIn.IdentityID); who != nil {
				row.As = append(row.As, who.Username)
			}
		}
		if row.IsThis {
			row.Address = v.Address
			view.Browsers = slices.Insert(view.Browsers, 0, row)
		} else {
			view.Browsers, view.HasOthers = append(view.Browsers, row), true
		}
	}
	happenings, err := p.Personal.Activity(v.Context(), v.account, happeningsShown)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, h := range happenings {
		view.Happenings = append(view.Happenings, happeningRow{
			Words: h.Words, When: p.ago(h.At), Time: h.At.Format(time.RFC3339), Address: h.Address, Worrying: h.Worrying,
		})
	}
	return showAccountPage(p, v, "activity", "activity", view, nil)
}

func (p *Pages) endBrowsers(v *visitor) (edge.Reply, error) {
	switch id := v.param("browser"); id {
	case "":
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "The form did not say which browser to sign out.")
	case "others":
		return p.done(v, activityPath, noticeBrowsersEnded), p.Sessions.EndOthers(v.Context(), v.browser.Session)
	default:
		return p.done(v, activityPath, noticeBrowserEnded), p.Sessions.EndOther(v.Context(), v.browser.Session, id)
	}
}
