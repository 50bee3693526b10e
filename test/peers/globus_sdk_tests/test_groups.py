import uuid

import globus_sdk
import pytest

from lanyard import KIM, KIM_AT_LAB, LEE, ids, pick, refused

OPEN_TO_REQUESTS = {
    "is_high_assurance": False,
    "group_visibility": "authenticated",
    "group_members_visibility": "members",
    "join_requests": True,
    "signup_fields": [],
}


@pytest.fixture
def kim(groups):
    return globus_sdk.GroupsManager(groups)


@pytest.fixture
def lee(lees_groups):
    return globus_sdk.GroupsManager(lees_groups)


@pytest.fixture
def group(kim):
    return kim.create_group("Glaciology", "Ice people")["id"]


def outcome(reply):
    """The action, role and status of a batch that did one thing to Lee."""
    ((action, (membership,)),) = reply.data.items()
    assert pick(membership, "identity_id", "username") == (LEE, "lee@example.edu")
    return action, membership["role"], membership["status"]


def test_create_update_and_delete(groups, lees_groups, kim, group):
    child = kim.create_group("Field team", "Outdoors", parent_id=group)
    assert (child.http_status, child["parent_id"]) == (201, group)
    found = groups.get_group(group, include=["my_memberships", "child_ids", "allowed_actions"])
    assert pick(found, "name", "description", "child_ids") == ("Glaciology", "Ice people", [child["id"]])
    assert [pick(m, "identity_id", "role") for m in found["my_memberships"]] == [(KIM, "admin")]
    assert found["allowed_actions"]["add"] == [KIM]
    with refused(403, "FORBIDDEN"):
        lees_groups.get_group(group)

    assert pick(groups.update_group(group, {"name": "Cryosphere"}), "name", "description") == (
        "Cryosphere",
        "Ice people",
    )
    assert groups.delete_group(group)["name"] == "Cryosphere"
    assert group not in ids(groups.get_my_groups())
    with refused(404, "NOT_FOUND"):
        groups.get_group(group)


def test_invalid_input_is_readable(groups):
    with pytest.raises(globus_sdk.GroupsAPIError) as caught:
        groups.create_group({"name": ""})
    assert caught.value.http_status == 422
    assert caught.value.raw_json["detail"][0]["loc"] == ["body", "name"]


def test_policies(groups, kim, group):
    assert pick(groups.get_group_policies(group), "group_visibility", "join_requests") == ("private", False)
    assert kim.set_group_policies(group, **OPEN_TO_REQUESTS).data.items() >= OPEN_TO_REQUESTS.items()
    strict = OPEN_TO_REQUESTS | {
        "is_high_assurance": True,
        "authentication_assurance_timeout": 28800,
        "signup_fields": ["institution"],
    }
    assert groups.set_group_policies(group, globus_sdk.GroupPolicies(**strict)).data == strict
    assert groups.get_group_policies(group).data == strict


def test_invitations(lees_groups, kim, lee, group):
    assert outcome(kim.invite_member(group, LEE)) == ("invite", "member", "invited")
    assert group in ids(lees_groups.get_my_groups(statuses=["invited", "pending"]))
    assert group not in ids(lees_groups.get_my_groups())
    assert outcome(lee.decline_invite(group, LEE)) == ("decline", "member", "declined")
    kim.invite_member(group, LEE, role="manager")
    assert outcome(lee.accept_invite(group, LEE)) == ("accept", "manager", "active")
    assert group in ids(lees_groups.get_my_groups())
    assert outcome(lee.leave(group, LEE)) == ("leave", "manager", "left")


def test_requests_to_join(kim, lee, group):
    kim.set_group_policies(group, **OPEN_TO_REQUESTS)
    with refused(403, "FORBIDDEN", "Request to join"):
        lee.join(group, LEE)
    assert outcome(lee.request_join(group, LEE)) == ("request_join", "member", "pending")
    assert outcome(kim.reject_join_request(group, LEE)) == ("reject", "member", "rejected")
    lee.request_join(group, LEE)
    assert outcome(kim.approve_pending(group, LEE)) == ("approve", "member", "active")


def test_adding_and_removing(kim, group):
    assert outcome(kim.add_member(group, LEE)) == ("add", "member", "active")
    assert outcome(kim.change_role(group, LEE, globus_sdk.GroupRole.admin)) == ("change_role", "admin", "active")
    assert outcome(kim.remove_member(group, LEE)) == ("remove", "admin", "removed")


def test_a_batch_can_fail_in_part(groups, group):
    stranger = str(uuid.uuid4())
    batch = globus_sdk.BatchMembershipActions().add_members([KIM_AT_LAB, stranger]).invite_members([LEE])
    reply = groups.batch_membership_action(group, batch)
    assert [failure["identity_id"] for failure in reply["errors"]["add"]] == [stranger]
    members = groups.get_group(group, include="memberships")["memberships"]
    assert {m["identity_id"]: m["status"] for m in members} == {KIM: "active", KIM_AT_LAB: "active", LEE: "invited"}


def test_preferences(lees_groups, kim, group):
    assert lees_groups.get_identity_preferences().data == {LEE: {"allow_add": True}}
    assert lees_groups.set_identity_preferences({LEE: {"allow_add": False}}).data == {LEE: {"allow_add": False}}
    reply = kim.add_member(group, LEE)
    assert (reply["add"], reply["errors"]["add"][0]["identity_id"]) == ([], LEE)
    # This is the form that the SDK's documentation shows.
    assert lees_groups.set_identity_preferences({"allow_add": True}).data == {LEE: {"allow_add": True}}


def test_membership_fields(groups, group):
    fields = {KIM: {"institution": "Example University"}}
    assert groups.set_membership_fields(group, fields).data == fields
    assert groups.get_membership_fields(group).data == fields


def test_there_are_no_subscriptions(groups, group):
    with refused(404, "NOT_FOUND", "no subscriptions"):
        groups.get_group_by_subscription_id(uuid.uuid4())
    with refused(403, "FORBIDDEN", "no subscriptions"):
        groups.set_subscription_admin_verified(group, uuid.uuid4())
