package web

import "github.com/lanyard-auth/lanyard/internal/factor"

const (
	secondFactorPath = "/v2/web/second-factor"
	passkeyPath      = "/v2/web/passkey"
	securityPath     = "/v2/web/security"
)

func (p *Pages) factorRoutes() []route {
	return []route{
		{"POST " + secondFactorPath, inFlow, p.submitSecondFactor},
		{"POST " + secondFactorPath + "/leave", inFlow, p.leaveHeld},
		{"POST " + secondFactorPath + "/step-up", inFlow, p.withStepUp(p.submitStepUp)},
		{"POST " + secondFactorPath + "/provider", inFlow, p.withStepUp(p.stepUpAtProvider)},

		{"POST " + passkeyPath, inFlow, p.withProvider(p.submitPasskey)},
		{"GET " + passkeyPath + "/lost", inFlow, p.withProvider(p.showLostPasskey)},
		{"POST " + passkeyPath + "/lost", inFlow, p.withProvider(p.submitLostPasskey)},
		{"POST " + passkeyPath + "/create", inFlow, p.withProvider(p.finishPasskeySignUp)},

		{"GET " + securityPath, signedIn, p.security},
		{"POST " + securityPath + "/confirm/{id}", signedIn, p.withIdentity(p.confirmForFactor)},
		{"GET " + securityPath + "/app", recentlySignedIn, p.withEveryone(factor.App, p.showAddApp)},
		{"POST " + securityPath + "/app", recentlySignedIn, p.withEveryone(factor.App, p.addApp)},
		{"GET " + securityPath + "/passkey", recentlySignedIn, p.withEveryone(factor.Passkey, p.showAddPasskey)},
		{"POST " + securityPath + "/passkey", recentlySignedIn, p.withEveryone(factor.Passkey, p.addPasskey)},
		{"GET " + securityPath + "/recovery-codes", recentlySignedIn, p.showReplaceCodes},
		{"POST " + securityPath + "/recovery-codes", recentlySignedIn, p.replaceCodes},
		{"GET " + securityPath + "/remove/{id}", recentlySignedIn, p.showRemoveFactor},
		{"POST " + securityPath + "/remove/{id}", recentlySignedIn, p.removeFactor},
	}
}

// passkeyPrompt is for a form that passkeys.js fills in.
type passkeyPrompt struct{ Options, State string }

func viewPrompt(prompt factor.Prompt, err error) (*passkeyPrompt, error) {
	return new(passkeyPrompt(prompt)), err
}

func (v *visitor) factorAnswer() factor.Answer {
	return factor.Answer{Code: v.Posted.Get("code"), State: v.Posted.Get("state"), Credential: v.Posted.Get("credential")}
}
