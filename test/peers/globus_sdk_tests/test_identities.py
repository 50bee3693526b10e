import uuid

import globus_sdk

from lanyard import KIM, KIM_AT_LAB, LEE, PORTAL, ids, pick, refused


def test_userinfo(auth):
    kim = auth.userinfo()
    assert pick(kim, "sub", "preferred_username", "organization", "identity_provider_display_name") == (
        KIM,
        "kim@example.edu",
        "Organization of kim",
        "Example University",
    )
    assert {each["sub"] for each in kim["identity_set"]} == {KIM, KIM_AT_LAB}


def test_identities(auth):
    (lee,) = auth.get_identities(usernames=["lee@example.edu", "nobody@example.edu"])
    assert pick(lee, "id", "name", "status", "identity_type") == (LEE, "Display Name of lee", "used", "login")
    assert set(ids(auth.get_identities(ids=[uuid.UUID(KIM), LEE, uuid.uuid4()]))) == {KIM, LEE}
    assert (
        globus_sdk.IdentityMap(auth, [KIM, PORTAL.ID])[PORTAL.ID]["username"] == f"{PORTAL.ID}@clients.auth.globus.org"
    )
    with refused(400, "INVALID_REQUEST"):
        auth.get_identities(usernames="lee@example.edu", ids=LEE)


def test_provisioning(auth):
    username = "newcomer@staff.example.org"
    assert list(auth.get_identities(usernames=username)) == []
    (made,) = auth.get_identities(usernames=username, provision=True)
    assert pick(made, "username", "status", "name") == (username, "unused", None)
    assert ids(auth.get_identities(usernames=username)) == [made["id"]]


def test_identity_providers(auth):
    (campus,) = auth.get_identity_providers(domains=["example.edu", "nowhere.example"])
    assert pick(campus, "id", "name", "domains") == (
        auth.userinfo()["identity_provider"],
        "Example University",
        ["example.edu"],
    )
    assert list(auth.get_identity_providers(ids=campus["id"])) == [campus]
