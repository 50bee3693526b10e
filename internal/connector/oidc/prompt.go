package oidc

import (
	"strconv"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
)

// prompt uses only values that the provider is known to have, because some
// refuse the others. A fresh sign-in also lets the person choose who they are.
func prompt(preset string, p *provider, request connector.Request) string {
	switch {
	case !request.Reauthenticate && !request.SelectAccount:
		return ""
	case preset == config.TypeGoogle:
		// Google cannot be made to ask for a password again. Its chooser at least needs a click.
		return "select_account"
	case preset == config.TypeMicrosoft && request.Reauthenticate:
		// Entra refuses two values at once.
		return "login"
	case preset == config.TypeMicrosoft:
		return "select_account"
	case !request.SelectAccount || !p.selectsAccount:
		return "login"
	case request.Reauthenticate:
		return "login select_account"
	}
	return "select_account"
}

// maxAge accompanies prompt=login because, unlike it, it obliges the provider to
// report auth_time, the only evidence that the request was honored.
//
// No preset is sent max_age=0. Google has no such parameter, Entra shortens the
// life of its tokens to match it, and ORCID reports auth_time unasked.
func maxAge(preset string, request connector.Request) string {
	switch {
	case preset == config.TypeGoogle:
		return ""
	case request.Reauthenticate && preset == "":
		return "0"
	case request.MaxAge > 0:
		return strconv.FormatInt(int64(max(request.MaxAge/time.Second, 1)), 10)
	}
	return ""
}

// askForMFA uses one of the two parameters, since the effect of both at once is
// unspecified (OpenID Connect Core §5.5.1.1). No preset knows the profile.
func askForMFA(preset string, p *provider, request connector.Request) (acrValues, claims string) {
	switch {
	case preset != "" || !request.WantsMFA && !request.NeedsMFA:
		return "", ""
	case request.NeedsMFA && p.takesClaims:
		return "", `{"id_token":{"acr":{"essential":true,"values":["` + connector.MFAProfile + `"]}}}`
	}
	return connector.MFAProfile, ""
}
