package web

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/boombuler/barcode/qr"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// codesKind stands for new recovery codes, where a kind of factor is expected.
const codesKind = "codes"

var setupPaths = map[string]string{
	string(factor.App): securityPath + "/app", string(factor.Passkey): securityPath + "/passkey", codesKind: securityPath + "/recovery-codes",
}

type absentView struct {
	Kind   string
	Absent []personView
}

// withEveryone runs a page that adds a factor. For an account's first, it has each identity that must agree sign in before.
func (p *Pages) withEveryone(kind factor.Kind, page func(*visitor) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		if v.browser.Session.HasFactor {
			return page(v)
		}
		absent, err := p.Factors.Absent(v.Context(), v.account, v.browser.Session.Authentications)
		if err != nil {
			return edge.Reply{}, err
		}
		if len(absent) == 0 {
			return page(v)
		}
		return p.absentPage(v, string(kind), absent, nil)
	}
}

func (p *Pages) absentPage(v *visitor, kind string, absent []*identity.Identity, failure error) (edge.Reply, error) {
	view := absentView{Kind: kind}
	for _, who := range absent {
		view.Absent = append(view.Absent, viewPerson(who))
	}
	return showAccountPage(p, v, "security", "factor-absent", view, failure)
}

// confirmForFactor has one identity sign in, on the way to setting up a factor or getting new codes.
func (p *Pages) confirmForFactor(v *visitor, who *identity.Identity) (edge.Reply, error) {
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	if err == nil && !provider.Enabled {
		err = refusal.New(refusal.NotFound, "%s is no longer offered here.", provider.Name)
	}
	if err == nil {
		err = p.startFlow(v, signin.Goal{Return: withQuery(cmp.Or(setupPaths[v.param("kind")], securityPath), wayBackParameters(v))})
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return p.chooseProvider(v, signin.Confirm, provider)
}

type addAppView struct {
	State, Key, Name string
	QR               qrPicture
	MaxName          int
}

// qrPicture is the dark squares as an SVG path, in a box of Size squares each way.
type qrPicture struct {
	Size int
	Path string
}

func drawQR(text string) (qrPicture, error) {
	code, err := qr.Encode(text, qr.M, qr.Auto)
	if err != nil {
		return qrPicture{}, err
	}
	// A reader needs this much white around the code.
	const margin = 4
	var path strings.Builder
	side := code.Bounds().Dx()
	for y := range side {
		for x := range side {
			if red, _, _, _ := code.At(x, y).RGBA(); red == 0 {
				fmt.Fprintf(&path, "M%d %dh1v1h-1z", x+margin, y+margin)
			}
		}
	}
	return qrPicture{Size: side + 2*margin, Path: path.String()}, nil
}

func (p *Pages) showAddApp(v *visitor) (edge.Reply, error) { return p.addAppForm(v, nil) }

func (p *Pages) addAppForm(v *visitor, failure error) (edge.Reply, error) {
	setup, err := p.Factors.BeginApp(v.browser.Session, shorten(v.account.Primary().Username), v.Posted.Get("state"))
	if err != nil {
		return edge.Reply{}, err
	}
	view := addAppView{State: setup.State, Name: v.Posted.Get("name"), MaxName: factor.MaxNameLength}
	var groups []string
	for group := range slices.Chunk([]byte(setup.Key), 4) {
		groups = append(groups, string(group))
	}
	view.Key = strings.Join(groups, " ")
	if view.QR, err = drawQR(setup.Address); err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, v, "security", "add-app", view, failure)
}

func (p *Pages) addApp(v *visitor) (edge.Reply, error) {
	added, err := p.Factors.AddApp(v.Context(), v.browser.Session, v.line("name"), v.factorAnswer())
	if err != nil {
		return p.addAppForm(v, err)
	}
	return p.factorAdded(v, added)
}

type addPasskeyView struct {
	Passkey *passkeyPrompt
	Name    string
	// SignsInAs is the local identity that it could sign in as by itself.
	SignsInAs string
	MaxName   int
}

// passkeyOwner returns the local identity that has just signed in, or nil. A
// passkey opens only that one, so no other identity can make itself a way in to it.
func (p *Pages) passkeyOwner(v *visitor) (*identity.Identity, error) {
	for _, signIn := range v.browser.Session.Authentications {
		who := v.account.Identity(signIn.IdentityID)
		if who == nil || !p.SignIn.JustSignedInAs(v.browser.Session, who) {
			continue
		}
		if provider, err := p.Directory.Provider(v.Context(), who.ProviderID); err != nil || provider.Settings.Local != nil {
			return who, err
		}
	}
	return nil, nil
}

func (p *Pages) showAddPasskey(v *visitor) (edge.Reply, error) { return p.addPasskeyForm(v, nil) }

func (p *Pages) addPasskeyForm(v *visitor, failure error) (edge.Reply, error) {
	owner, err := p.passkeyOwner(v)
	if err != nil {
		return edge.Reply{}, err
	}
	view := addPasskeyView{Name: v.Posted.Get("name"), MaxName: factor.MaxNameLength}
	if owner != nil {
		view.SignsInAs = owner.Username
	}
	if view.Passkey, err = viewPrompt(p.Factors.BeginPasskey(v.Context(), v.browser.Session, cmp.Or(owner, v.account.Primary()).Username)); err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, v, "security", "add-passkey", view, failure)
}

func (p *Pages) addPasskey(v *visitor) (edge.Reply, error) {
	owner, err := p.passkeyOwner(v)
	if err != nil {
		return edge.Reply{}, err
	}
	added, err := p.Factors.AddPasskey(v.Context(), v.browser.Session, v.line("name"), cmp.Or(owner, &identity.Identity{}).ID, v.factorAnswer())
	if err != nil {
		return p.addPasskeyForm(v, err)
	}
	return p.factorAdded(v, added)
}

func (p *Pages) factorAdded(v *visitor, added factor.Addition) (edge.Reply, error) {
	if added.RecoveryCodes == nil {
		return p.done(v, securityPath, noticeFactorAdded), nil
	}
	view := recoveryCodesView{Codes: added.RecoveryCodes, Next: withQuery(securityPath, wayBackParameters(v))}
	if flow := v.Query.Get(resumeParameter); flow != "" {
		view.Next = withQuery(continuePath, url.Values{"flow": {flow}})
	}
	err := p.keepSession(v, func() error { return p.SignIn.CreditFirstFactor(v.Context(), &v.browser, added.Proof) })
	return show(p, v, "recovery-codes", view), err
}
