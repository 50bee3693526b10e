package test

import (
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// A principal investigator runs a group from start to end, and is then a newcomer to someone else's.
func TestGroupsInChromium(t *testing.T) {
	t.Parallel()
	_, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)
	const name, formula = "<script>alert(1)</script> Ice", "=1+1"
	w.Member("kim")
	kimID, lee, sam := w.IdentityID("kim@example.edu"), newGroupPerson(w, "lee"), newGroupPerson(w, "<i>sam")
	c := startChromium(t, w.URL)

	c.visit("/v2/web/groups").signIn(lt.Campus, "kim").says("None yet").press("Create a group")
	c.click("Let people ask to join").click("Terms and questions").click("Institution").audit("group-new")
	c.press("Create", "Name", name, "Description", "Cores from Greenland,\nand who may read them.", "Terms (optional)", "Cite the data.").says(name, "Your group is ready")
	link := c.in("#join-link").text()
	c.audit("group").press("Invite people")
	c.press("Continue", "Usernames or email", "lee@staff.example.org\nnew@staff.example.org\n"+formula).says("Done for 2 of 3", formula)
	c.click("Send them a link").press("Continue", "Usernames or email", "ana@example.edu\n").says("Links waiting").audit("group-invite")

	lee.Visit(link).Press("Accept", "agree", "yes", "field_institution", formula)
	sam.Visit(link).Press("Ask to join", "agree", "yes", "field_institution", "<b>Polar</b> Institute")
	c.press("Requests").says("<i>sam@staff.example.org", "<b>Polar</b> Institute").audit("group-requests").press("Approve").says("Approved")
	c.press("Members").says("=Name of lee").audit("group-members")
	c.in(`[data-username="lee@staff.example.org"]`).press("Manage").says(formula).audit("group-member").click("Manager").press("Save role").says("role is saved")
	c.in(`[data-username^="<i>"]`).press("Manage").press("Remove from group").audit("group-remove").press("Remove").says("Removed").omits("<i>sam")

	c.press("Subgroups").press("Create a subgroup").press("Create", "Name", formula).says("Subgroup of " + name).press(name)
	c.press("Subgroups").says(formula).audit("group-subgroups").press("Detach").audit("group-detach").press("Cancel")
	c.press("Settings").audit("group-settings").press("Delete group").says(formula).audit("group-delete").press("Delete").says("deleted")
	c.visit(link).says("No group has that id").audit("group-refused")

	theirs := lee.create(lt.Object{"name": name, "description": "Weekly seminar", "terms_and_conditions": "Be <b>kind</b>.", "policies": lt.Object{"signup_fields": []string{"department"}}})
	lee.do(theirs, "invite", kimID)
	c.press("Your groups").says("Invitations").audit("groups").press("See invitation").says("Be <b>kind</b>.").audit("group-join")
	c.scripts(false).tabTo("Department").keys("Physics").tabTo("I agree").keys(" ").tabTo("Accept").enter().says("You have joined").scripts(true)
	c.press("Your details").audit("group-details").press("Save").press("Leave group").audit("group-leave").press("Leave").says("You have left")
	c.press("Choose whether others can add you").audit("group-preferences")
}
