package demo

import (
	"fmt"

	"github.com/lanyard-auth/lanyard/examples/data"
)

const (
	groupsPath     = "/v2/web/groups"
	developersPath = "/v2/web/developers"
	operatorPath   = "/v2/web/operator"
)

// Guide says where to click, and how to point the Globus clients at the demo.
func (d *Demo) Guide() string {
	return fmt.Sprintf(`The demo is running on this computer only. Its data goes when you press Ctrl-C.

  Start here:  %[1]s

  Username:    %[2]s
  Password:    %[3]s   (at Example University, and at Glacier Lab)

  1. Sign in with Example University, and allow the portal.
  2. Run both workflows. The lab's dataset is refused.
  3. Link your Glacier Lab identity, and run that one again.
  4. Make a group, and share %[4]s with it at the data service.
  5. Invite any email address. Mail is not sent, but printed here.
  6. In a private window, accept, and run the campus workflow. Remove that member, and run it again.
  7. Revoke your consent, and watch the whole chain stop.

  Data service:       %[5]s
  Groups:             %[6]s%[7]s
  Developer console:  %[6]s%[8]s
  Operator console:   %[6]s%[9]s   (sign in with Example University)

The Globus CLI and SDK work here. The profile keeps these tokens apart from any you have for Globus:

  export GLOBUS_SDK_SERVICE_URL_AUTH=%[6]s/
  export GLOBUS_SDK_SERVICE_URL_GROUPS=%[6]s/
  export GLOBUS_PROFILE=lanyard-demo-%.8[10]s
  globus login && globus whoami && globus group list

  python examples/python/list_files.py --lanyard %[6]s --data %[5]s --client-id %[10]s

`, d.Portal, Username, Password, data.CampusFile, d.Data, d.Lanyard, groupsPath, developersPath, operatorPath, d.ScriptClient.ID)
}
