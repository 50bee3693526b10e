package oauth

import (
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
)

type deviceView struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int    `json:"expires_in"`
	Interval    int    `json:"interval"`
}

// startDevice is RFC 8628 §3.1.
func (e *Endpoints) startDevice(r *edge.Request, client edge.Client) (edge.Reply, error) {
	deviceCode, userCode, err := e.Authorizer.StartDevice(r.Context(), client.Client, r.Posted)
	page := e.issuer + authorize.DevicePagePath
	return edge.JSON(deviceView{
		DeviceCode: deviceCode, UserCode: userCode, URI: page, CompleteURI: page + "?user_code=" + userCode,
		ExpiresIn: int(authorize.DeviceLifetime.Seconds()), Interval: int(authorize.PollInterval.Seconds()),
	}), err
}

// pollDevice is RFC 8628 §3.4.
func (e *Endpoints) pollDevice(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	code, err := required(r, "device_code")
	if err == nil {
		err = e.Authorizer.Poll(r.Context(), to.ID, code)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	issued, login, err := e.Grants.RedeemCode(r.Context(), to, grant.Redemption{Code: code, ByDevice: true})
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), to.Client, issued, "", login.Nonce)
}

type pushedView struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int    `json:"expires_in"`
}

// push is RFC 9126 §2.
func (e *Endpoints) push(r *edge.Request, client edge.Client) (edge.Reply, error) {
	from, err := e.recipient(r, client)
	if err != nil {
		return edge.Reply{}, err
	}
	uri, err := e.Authorizer.Push(r.Context(), from, r.Posted)
	return edge.JSON(pushedView{RequestURI: uri, ExpiresIn: int(authorize.PushedLifetime.Seconds())}).WithStatus(http.StatusCreated), err
}
