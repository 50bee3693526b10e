package registry

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

// A developer can add a dependency at any time. A person sees it on the consent
// page before it is theirs to use; these rules are for the grants that have no page.

var powersOverAnAccount = []string{globus.ManageProjects, globus.ManageConsents, globus.ManagePrivacy, globus.GroupsAll, Operate}

// DropUnaskedPowers takes out of a tree each scope that would let a self-registered
// service manage its caller's account, unless the request names it in brackets.
func DropUnaskedPowers(needs []*Need) {
	for _, need := range needs {
		if need.Server.SelfRegistered() {
			need.Needs = slices.DeleteFunc(need.Needs, func(below *Need) bool {
				return !below.Asked && slices.Contains(powersOverAnAccount, below.Scope.String)
			})
		}
		DropUnaskedPowers(need.Needs)
	}
}

// ChosenByOperator reports whether all that lies below a need is there by the configuration file alone.
func (n *Need) ChosenByOperator() bool {
	return !slices.ContainsFunc(n.Needs, func(below *Need) bool {
		return below.Asked || n.Server.SelfRegistered() || !below.ChosenByOperator()
	})
}
