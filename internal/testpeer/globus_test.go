package testpeer

import (
	"encoding/json"
	"strings"
	"testing"
)

// A new release of globus-sdk that knows another service fails here.
func TestGlobusClientsStayOnLoopback(t *testing.T) {
	t.Parallel()
	issuer := "http://" + ReserveAddress(t)
	g := GlobusClients(t, issuer).With("GLOBUS_SDK_SERVICE_URL_AUTH="+issuer+"/replaced/", "HOME="+t.TempDir())
	var settings struct {
		Addresses     map[string]string
		Home, Browser string
	}
	must(t, json.Unmarshal([]byte(g.Python("test/peers/globus_settings.py").Output()), &settings))
	for service, address := range settings.Addresses {
		if !strings.HasPrefix(address, "http://127.0.0.1:") {
			t.Errorf("%s is at %s", service, address)
		}
	}
	if settings.Addresses["auth"] != issuer+"/" || settings.Addresses["groups"] != issuer+"/" || settings.Home != g.home || settings.Browser != "echo" {
		t.Errorf("the settings are %+v", settings)
	}
}
