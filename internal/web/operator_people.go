package web

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type peopleView struct {
	Query     string
	Found     []foundIdentity
	More      bool
	Operators []operatorRow
}

type foundIdentity struct {
	personView
	Status string
}

type operatorRow struct {
	IdentityID, Username string
	Declared             bool
}

func viewFound(all []*identity.Identity) []foundIdentity {
	views := make([]foundIdentity, len(all))
	for i, who := range all {
		views[i] = foundIdentity{personView: viewPerson(who), Status: string(who.Status)}
	}
	return views
}

func (p *Pages) findPeople(v *visitor) (edge.Reply, error) {
	found, err := v.desk.Find(v.Context(), v.Query.Get("q"))
	if err != nil {
		return edge.Reply{}, err
	}
	operators, err := v.desk.Operators(v.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	view := peopleView{Query: v.Query.Get("q"), Found: viewFound(found), More: len(found) == identity.MaxFound}
	for _, one := range operators {
		view.Operators = append(view.Operators, operatorRow(one))
	}
	return showConsole(p, v, "operator-people", view, nil)
}

type personPageView struct {
	foundIdentity
	Email, Organization, Provider, LastSignIn string
	HasAccount, IsOperator, IsYou, IsClient   bool
	Linked                                    []foundIdentity
	Apps                                      []clientRow
	Browsers, Factors                         int
}

func (p *Pages) openPerson(v *visitor) (*operator.Person, error) {
	return v.desk.Person(v.Context(), v.PathValue("id"))
}

func (p *Pages) showPerson(v *visitor, who *operator.Person) (edge.Reply, error) {
	return p.personPage(v, who, nil)
}

func (p *Pages) personPage(v *visitor, who *operator.Person, failure error) (edge.Reply, error) {
	provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
	if err != nil {
		return edge.Reply{}, err
	}
	view := personPageView{
		foundIdentity: viewFound([]*identity.Identity{who.Identity})[0], Email: who.Profile.Email, Organization: who.Profile.Organization,
		Provider: provider.Name, HasAccount: who.AccountID != "", IsOperator: who.Role != nil, IsYou: who.ID == v.desk.Identity.ID,
		IsClient: who.ProviderID == identity.ClientProviderID, Linked: viewFound(who.Linked), Apps: viewClientRows(who.Apps), Browsers: who.Browsers,
		Factors: who.Factors,
	}
	if !who.AuthenticatedAt.IsZero() {
		view.LastSignIn = p.ago(who.AuthenticatedAt)
	}
	return showConsole(p, v, "operator-person", view, failure)
}

func (p *Pages) changePerson(v *visitor, who *operator.Person) (edge.Reply, error) {
	var err error
	switch action := v.param("action"); action {
	case "close":
		err = v.desk.Close(v.Context(), who)
	case "end-access":
		err = v.desk.EndAccess(v.Context(), who)
	case "clear-factors":
		err = v.desk.ClearFactors(v.Context(), who)
	case "promote", "demote":
		err = v.desk.SetRole(v.Context(), who, action == "promote")
	default:
		err = refusal.New(refusal.InvalidRequest, "Choose what to do.")
	}
	if err != nil {
		return p.personPage(v, who, err)
	}
	return p.savedAt(peoplePath + "/" + who.ID), nil
}
