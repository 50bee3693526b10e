package web

import (
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/personal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// dataFile is what a person downloads. It has no credential, and nothing about anyone else.
type dataFile struct {
	Issuer        string          `json:"issuer"`
	CreatedAt     time.Time       `json:"created_at"`
	AccountID     string          `json:"account_id"`
	Identities    []identityData  `json:"identities"`
	Consents      []consentData   `json:"consents"`
	NamedGrants   []namedData     `json:"named_grants"`
	Browsers      []browserData   `json:"browsers"`
	Factors       []factorData    `json:"second_factors"`
	RecoveryCodes int             `json:"recovery_codes_left"`
	Groups        []groupData     `json:"groups"`
	Projects      []projectData   `json:"projects"`
	Activity      []happeningData `json:"activity"`
	WholeActivity bool            `json:"activity_is_complete"`
}

type identityData struct {
	ID           string            `json:"id"`
	Username     string            `json:"username"`
	Provider     string            `json:"provider"`
	Subjects     map[string]string `json:"provider_identifiers"`
	Name         string            `json:"name"`
	Email        string            `json:"email"`
	Verified     bool              `json:"email_verified"`
	Organization string            `json:"organization"`
	Primary      bool              `json:"primary"`
	Private      bool              `json:"profile_hidden"`
	AllowAdd     bool              `json:"can_be_added_to_groups"`
	LastSignIn   time.Time         `json:"last_sign_in,omitzero"`
}

type consentData struct {
	ID         int64     `json:"id"`
	ParentID   int64     `json:"parent_id,omitempty"`
	ClientID   string    `json:"client_id"`
	Client     string    `json:"client_name"`
	Scope      string    `json:"scope"`
	IdentityID string    `json:"identity_id"`
	Optional   bool      `json:"optional"`
	WhenAway   bool      `json:"allows_refresh"`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at"`
}

type namedData struct {
	Label      string    `json:"label"`
	ClientID   string    `json:"client_id"`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at"`
}

type browserData struct {
	Software    string    `json:"software"`
	Address     string    `json:"address"`
	IdentityIDs []string  `json:"identity_ids"`
	SignedInAt  time.Time `json:"signed_in_at"`
	SeenAt      time.Time `json:"last_seen_at"`
	// These are by identity, as its provider gave them at that sign-in.
	Assurance    map[string][]string `json:"assurance,omitempty"`
	Affiliations map[string][]string `json:"affiliations,omitempty"`
}

type factorData struct {
	Kind       string    `json:"kind"`
	Name       string    `json:"name"`
	IdentityID string    `json:"signs_in_as,omitempty"`
	CreatedAt  time.Time `json:"created_at"`
	UsedAt     time.Time `json:"last_used_at,omitzero"`
}

type groupData struct {
	ID            string            `json:"id"`
	Name          string            `json:"name"`
	IdentityID    string            `json:"identity_id"`
	Role          string            `json:"role"`
	Status        string            `json:"status"`
	Through       string            `json:"through_subgroup,omitempty"`
	Fields        map[string]string `json:"fields,omitempty"`
	Reason        string            `json:"reason,omitempty"`
	InviteAddress string            `json:"invited_at_address,omitempty"`
}

type projectData struct {
	ID      string `json:"id"`
	Name    string `json:"name"`
	Contact string `json:"contact_email"`
	// Clients has their names, by id.
	Clients map[string]string `json:"clients"`
}

type happeningData struct {
	At      time.Time `json:"time"`
	Action  string    `json:"action"`
	Words   string    `json:"description,omitempty"`
	Address string    `json:"address,omitempty"`
}

func (p *Pages) showDownload(v *visitor) (edge.Reply, error) {
	return showAccountPage(p, v, "activity", "download", struct{}{}, nil)
}

func (p *Pages) download(v *visitor) (edge.Reply, error) {
	held, err := p.Personal.TakeCopy(v.Context(), v.account, v.browser.Session.Authentications)
	if err != nil {
		return showAccountPage(p, v, "activity", "download", struct{}{}, err)
	}
	file := dataFile{
		Issuer: p.Issuer.String(), CreatedAt: p.Now().UTC(), AccountID: v.account.ID, WholeActivity: held.WholeActivity,
		Consents: []consentData{}, NamedGrants: []namedData{}, Groups: []groupData{}, Projects: []projectData{},
		Factors: []factorData{}, RecoveryCodes: held.RecoveryCodes,
	}
	if err := p.addIdentitiesAndConsents(v, &file, held); err != nil {
		return edge.Reply{}, err
	}
	file.addGroupsAndProjects(held)
	for _, n := range held.Named {
		file.NamedGrants = append(file.NamedGrants, namedData{Label: n.Label, ClientID: n.ClientID, CreatedAt: n.CreatedAt, LastUsedAt: n.LastUsedAt})
	}
	for _, b := range held.Browsers {
		file.Browsers = append(file.Browsers, dataOfBrowser(b))
	}
	for _, f := range held.Factors {
		file.Factors = append(file.Factors, factorData{Kind: string(f.Kind), Name: f.Name, IdentityID: f.IdentityID, CreatedAt: f.CreatedAt, UsedAt: f.UsedAt})
	}
	for _, h := range held.Activity {
		file.Activity = append(file.Activity, happeningData{At: h.At, Action: string(h.Action), Words: h.Words, Address: h.Address})
	}
	v.SaveAs("my-data.json")
	return edge.JSON(file).Indented(), nil
}

func dataOfBrowser(b session.Seen) browserData {
	data := browserData{
		Software: b.Software, Address: b.Address, IdentityIDs: b.Authentications.IdentityIDs(), SignedInAt: b.SignedInAt, SeenAt: b.SeenAt,
		Assurance: map[string][]string{}, Affiliations: map[string][]string{},
	}
	for _, signIn := range b.Authentications {
		if signIn.Assurance != nil {
			data.Assurance[signIn.IdentityID] = signIn.Assurance
		}
		if signIn.Affiliations != nil {
			data.Affiliations[signIn.IdentityID] = signIn.Affiliations
		}
	}
	return data
}

func (p *Pages) addIdentitiesAndConsents(v *visitor, file *dataFile, held *personal.Copy) error {
	for _, who := range v.account.Identities {
		provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
		if err != nil {
			return err
		}
		subjects := map[string]string{}
		for _, subject := range held.Subjects[who.ID] {
			subjects[subject.Kind] = subject.Value
		}
		file.Identities = append(file.Identities, identityData{
			ID: who.ID, Username: who.Username, Provider: provider.Name, Subjects: subjects, Name: who.Profile.Name, Email: who.Profile.Email,
			Verified: who.Profile.EmailVerified, Organization: who.Profile.Organization, Primary: who == v.account.Primary(), Private: who.Private,
			AllowAdd: held.AllowAdd[who.ID], LastSignIn: who.AuthenticatedAt,
		})
	}
	for _, c := range held.Consents.All {
		data := consentData{
			ID: c.ID, ClientID: c.ClientID, Scope: c.Scope, IdentityID: c.IdentityID, Optional: c.Optional, WhenAway: c.AllowsRefresh,
			CreatedAt: c.CreatedAt, LastUsedAt: c.LastUsedAt,
		}
		if c.Parent != nil {
			data.ParentID = c.Parent.ID
		}
		client, err := p.Registry.AnyClient(v.Context(), c.ClientID)
		if err != nil {
			return err
		}
		if client != nil {
			data.Client = client.Name
		}
		file.Consents = append(file.Consents, data)
	}
	return nil
}

func (file *dataFile) addGroupsAndProjects(held *personal.Copy) {
	for _, st := range held.Groups {
		for _, m := range st.Mine {
			file.Groups = append(file.Groups, groupData{
				ID: st.Group.ID, Name: st.Group.Name, IdentityID: m.IdentityID, Role: string(m.Role), Status: string(m.Status), Through: m.SourceID,
				Fields: m.Fields, Reason: m.Reason, InviteAddress: m.InviteAddress,
			})
		}
	}
	for _, project := range held.Projects {
		clients := map[string]string{}
		for _, client := range held.Clients {
			if client.ProjectID == project.ID {
				clients[client.ID] = client.Name
			}
		}
		file.Projects = append(file.Projects, projectData{ID: project.ID, Name: project.Name, Contact: project.Contact, Clients: clients})
	}
}
