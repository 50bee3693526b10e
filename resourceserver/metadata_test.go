package resourceserver

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestRFC9728_3_3_ChallengeNamesADescriptionOfTheVeryAddressAskedFor(t *testing.T) {
	lanyard, mux := newStandIn(t), http.NewServeMux()
	lanyard.service.origin = testOrigin
	lanyard.service.ServeMetadata(mux, "run")
	mux.Handle("/", lanyard.service.Require("run")(noContent))
	for asked, resource := range map[string]string{
		"/": "", "/a%2Fb?c=d": "/a%2Fb?c=d", "/runs?access_token=" + callerToken: "", "/" + strings.Repeat("a", maxTargetBytes): "",
	} {
		_, named, _ := strings.Cut(get(mux, asked).Header().Get("WWW-Authenticate"), `resource_metadata="`+testOrigin)
		var got metadata
		err := json.Unmarshal(get(mux, strings.TrimSuffix(named, `"`)).Body.Bytes(), &got)
		if err != nil || got.Resource != testOrigin+resource || !slices.Equal(got.AuthorizationServers, []string{lanyard.URL}) || !slices.Equal(got.Scopes, []string{"run"}) {
			t.Errorf("%.40s is described as %+v, %v", asked, got, err)
		}
	}
}

func TestServeMetadataNeedsTheServicesAddress(t *testing.T) {
	defer func() {
		if says, _ := recover().(string); !strings.Contains(says, "Config.URL") {
			t.Errorf("panic = %q", says)
		}
	}()
	new(Server).ServeMetadata(http.NewServeMux())
}
