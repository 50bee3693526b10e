package web

import (
	"cmp"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var (
	noticeFactorAdded   = notice("factor-added", "The second factor is added.")
	noticeFactorRemoved = notice("factor-removed", "The second factor is removed, and every other browser is signed out.")
)

type securityView struct {
	Factors       []factorRow
	RecoveryCodes int
	Full          bool
	// NoPasskeys says why the site cannot have them, if it cannot.
	NoPasskeys string
	// Resume is the flow that is waiting for a factor to be set up.
	Resume string
}

type factorRow struct {
	ID, Name, Noun, Added, Used string
	// SignsInAs is set for a passkey that needs no password.
	SignsInAs string
}

func (p *Pages) viewFactor(v *visitor, f *factor.Factor) factorRow {
	row := factorRow{ID: f.ID, Name: f.Name, Noun: f.Kind.Noun(), Added: p.ago(f.CreatedAt)}
	if !f.UsedAt.IsZero() {
		row.Used = p.ago(f.UsedAt)
	}
	if who := v.account.Identity(f.IdentityID); who != nil {
		row.SignsInAs = who.Username
	}
	return row
}

func (p *Pages) security(v *visitor) (edge.Reply, error) {
	all, err := p.Factors.Of(v.Context(), v.account.ID)
	if err != nil {
		return edge.Reply{}, err
	}
	view := securityView{Full: len(all) >= factor.MaxFactors, Resume: v.Query.Get(resumeParameter)}
	for _, f := range all {
		view.Factors = append(view.Factors, p.viewFactor(v, f))
	}
	if why := refusal.As(p.Factors.WhyNoPasskeys()); why != nil {
		view.NoPasskeys = why.Description
	}
	if view.RecoveryCodes, err = p.Factors.RecoveryCodesLeft(v.Context(), v.account.ID); err != nil {
		return edge.Reply{}, err
	}
	return showAccountPage(p, v, "security", "security", view, nil)
}

type recoveryCodesView struct {
	Codes []string
	// Next is a path.
	Next string
}

func (p *Pages) showReplaceCodes(v *visitor) (edge.Reply, error) { return p.replaceCodesPage(v, nil) }

// replaceCodesPage first has each identity that the codes would open sign in.
func (p *Pages) replaceCodesPage(v *visitor, failure error) (edge.Reply, error) {
	passwordless, err := p.SignIn.PasswordlessIn(v.Context(), v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	if absent := p.Factors.AbsentAmong(passwordless, v.browser.Session.Authentications); len(absent) > 0 {
		return p.absentPage(v, codesKind, absent, failure)
	}
	return showAccountPage(p, v, "security", "replace-codes", struct{}{}, failure)
}

func (p *Pages) replaceCodes(v *visitor) (edge.Reply, error) {
	codes, err := p.Factors.ReplaceRecoveryCodes(v.Context(), v.browser.Session, p.SignIn.PasswordlessIn)
	if err != nil {
		return p.replaceCodesPage(v, err)
	}
	return show(p, v, "recovery-codes", recoveryCodesView{Codes: codes, Next: withQuery(securityPath, wayBackParameters(v))}), nil
}

type removeFactorView struct {
	Factor factorRow
	Last   bool
}

func (p *Pages) showRemoveFactor(v *visitor) (edge.Reply, error) { return p.removeFactorPage(v, nil) }

func (p *Pages) removeFactorPage(v *visitor, failure error) (edge.Reply, error) {
	all, err := p.Factors.Of(v.Context(), v.account.ID)
	f := all.Find(v.PathValue("id"))
	if f == nil {
		return p.redirect(securityPath, wayBackParameters(v)), cmp.Or(err, failure)
	}
	return showAccountPage(p, v, "security", "remove-factor", removeFactorView{Factor: p.viewFactor(v, f), Last: len(all) == 1}, failure)
}

func (p *Pages) removeFactor(v *visitor) (edge.Reply, error) {
	passwordless, err := p.SignIn.PasswordlessIn(v.Context(), v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	removed, err := p.Factors.Remove(v.Context(), v.browser.Session, v.PathValue("id"), passwordless)
	if err != nil || !removed {
		return p.removeFactorPage(v, err)
	}
	return p.done(v, securityPath, noticeFactorRemoved), nil
}
