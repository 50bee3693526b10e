package api

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func (a *API) registerOperator(area *edge.Area) {
	desk := edge.Guard[*operator.Desk]{Who: "an operator, through one of the operator's own clients", Admit: a.admitOperator}
	for pattern, handler := range map[string]func(*edge.Request, *operator.Desk) (edge.Reply, error){
		"GET /v2/api/operator/providers":                         listOwnProviders,
		"POST /v2/api/operator/providers":                        addOwnProvider,
		"GET /v2/api/operator/providers/{id}":                    withOwnProvider(showOwnProvider),
		"PUT /v2/api/operator/providers/{id}":                    withOwnProvider(saveOwnProvider),
		"DELETE /v2/api/operator/providers/{id}":                 withOwnProvider(disableOwnProvider),
		"POST /v2/api/operator/providers/{id}/check":             withOwnProvider(checkOwnProvider),
		"GET /v2/api/operator/domains":                           listDomains,
		"PUT /v2/api/operator/domains/{name}":                    moveDomain,
		"GET /v2/api/operator/identities":                        findPeople,
		"GET /v2/api/operator/identities/{id}":                   withPerson(nil),
		"DELETE /v2/api/operator/identities/{id}":                withPerson((*operator.Desk).Close),
		"POST /v2/api/operator/identities/{id}/end_access":       withPerson((*operator.Desk).EndAccess),
		"DELETE /v2/api/operator/identities/{id}/second_factors": withPerson((*operator.Desk).ClearFactors),
		"PUT /v2/api/operator/identities/{id}/role":              withPerson(settingRole(true)),
		"DELETE /v2/api/operator/identities/{id}/role":           withPerson(settingRole(false)),
		"GET /v2/api/operator/events":                            findEvents,
		"GET /v2/api/operator/events/export":                     ExportEvents,
		"GET /v2/api/operator/clients":                           findClients,
		"PUT /v2/api/operator/clients/{id}":                      changeAnyClient,
		"GET /v2/api/operator/branding/{id}":                     showLook,
		"PUT /v2/api/operator/branding/{id}":                     setLook,
		"DELETE /v2/api/operator/branding/{id}":                  removeLook,
	} {
		edge.Handle(area, pattern, desk, handler)
	}
}

// admitOperator takes only the clients in the configuration file, so that nobody
// can register an app and talk an operator into allowing it this.
func (a *API) admitOperator(r *edge.Request) (*operator.Desk, error) {
	by, err := a.admit(r)
	if err != nil {
		return nil, err
	}
	if by.token != nil && !by.token.Has(registry.Operate) {
		return nil, edge.NeedScope(registry.Operate)
	}
	client, err := a.Credentials.Registry.Client(r.Context(), by.clientID)
	if err != nil {
		return nil, err
	}
	if client == nil || !client.Declared {
		return nil, refusal.New(refusal.Forbidden, "The operator API takes only clients from the configuration file.")
	}
	if by.token == nil || by.token.Grant.SessionID == "" {
		return a.Office.OpenForClient(r.Context(), by.account, by.clientID)
	}
	signIns, err := a.Credentials.Grants.SignInsBehind(r.Context(), by.token)
	if err != nil {
		return nil, err
	}
	return a.Office.Open(r.Context(), by.account, signIns)
}
