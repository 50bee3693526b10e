package web

import (
	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	deviceDonePath = authorize.DevicePagePath + "/done"
	deviceAllowed  = "allowed"
)

func (p *Pages) deviceRoutes() []route {
	return []route{
		{"GET " + authorize.DevicePagePath, anyBrowser, p.showDevice},
		{"POST " + authorize.DevicePagePath, anyBrowser, p.submitDevice},
		{"GET " + deviceDonePath, anyBrowser, p.deviceDone},
	}
}

type deviceView struct{ Code string }

// showDevice only fills in a code that the address brings. The person must still look at it (RFC 8628 §3.3.1).
func (p *Pages) showDevice(v *visitor) (edge.Reply, error) {
	const longest = 12
	view := deviceView{Code: v.param("user_code")}
	if len(view.Code) > longest {
		view.Code = ""
	}
	return show(p, v, "device", view), nil
}

func (p *Pages) submitDevice(v *visitor) (edge.Reply, error) {
	parameters, err := p.Authorizer.FindDevice(v.Context(), v.param("user_code"))
	if err != nil {
		return show(p, v, "device", deviceView{Code: shorten(v.line("user_code"))}, explained(v, err)), nil
	}
	return p.carryOn(v, parameters)
}

type deviceDoneView struct{ Allowed bool }

func (p *Pages) deviceDone(v *visitor) (edge.Reply, error) {
	return show(p, v, "device-done", deviceDoneView{Allowed: v.param("outcome") == deviceAllowed}), nil
}

// refuseDevice has no address to send an answer to. The device learns of it when it next asks.
func (p *Pages) refuseDevice(v *visitor, request *authorize.Request, why error) (edge.Reply, error) {
	denied, err := p.Authorizer.DenyDevice(v.Context(), request)
	switch {
	case err != nil:
		return edge.Reply{}, err
	case !denied:
		return edge.Reply{}, refusal.New(refusal.Conflict, "That device has been allowed already. If it was not yours, revoke %s on your consents page.", request.Client.Name)
	case refusal.Is(why, refusal.AccessDenied):
		return p.redirect(deviceDonePath, nil), nil
	}
	return show(p, v, "device-done", deviceDoneView{}, explained(v, why)), nil
}
