import globus_sdk
import pytest
from globus_sdk.scopes import GroupsScopes

from lanyard import (
    GROUPS,
    KIM,
    LEE,
    WORKFLOW,
    access,
    client_with,
    ids,
    log_in,
    pick,
    portal_login,
    refused,
)


@pytest.fixture
def project(auth):
    made = auth.create_project("Glaciers", "ice@example.edu", admin_ids=KIM)["project"]
    yield made
    for client in auth.get_clients():
        auth.delete_client(client["id"])
    assert auth.delete_project(made["id"])["project"]["id"] == made["id"]
    assert list(auth.get_projects()) == []


@pytest.fixture
def service(auth, project):
    """A resource server, as itself."""
    client = auth.create_client("Ice cores", project["id"], public_client=False)["client"]
    secret = auth.create_client_credential(client["id"], "first")["credential"]["secret"]
    return globus_sdk.ConfidentialAppAuthClient(client["id"], secret)


def test_projects(auth, lees_auth, groups, project):
    assert pick(project, "display_name", "project_name", "contact_email", "admin_ids", "admin_group_ids") == (
        "Glaciers",
        "Glaciers",
        "ice@example.edu",
        [KIM],
        None,
    )
    assert [admin["username"] for admin in project["admins"]["identities"]] == ["kim@example.edu"]
    assert auth.get_project(project["id"])["project"] == project
    assert list(auth.get_projects()) == [project]
    with refused(404, "NOT_FOUND"):
        lees_auth.get_project(project["id"])

    team = groups.create_group({"name": "Ice team"})["id"]
    globus_sdk.GroupsManager(groups).add_member(team, LEE)
    changed = auth.update_project(project["id"], display_name="Ice sheets", admin_group_ids=[team])["project"]
    assert pick(changed, "display_name", "contact_email", "admin_ids") == ("Ice sheets", "ice@example.edu", [KIM])
    assert ids(changed["admins"]["groups"]) == [team]
    assert list(lees_auth.get_projects()) == [changed]


def test_clients(auth, lees_auth, project):
    (lab,) = ids(auth.get_identity_providers(domains="lab.example.org"))
    links = {
        "terms_and_conditions": "https://ice.example.org/terms",
        "privacy_policy": "https://ice.example.org/privacy",
    }
    client = auth.create_client(
        "Ice viewer",
        project["id"],
        client_type="confidential_client",
        visibility="private",
        redirect_uris=["https://ice.example.org/back"],
        required_idp=lab,
        preselect_idp=lab,
        **links,
    )["client"]
    assert pick(
        client, "name", "project", "public_client", "redirect_uris", "links", "required_idp", "preselect_idp"
    ) == (
        "Ice viewer",
        project["id"],
        False,
        ["https://ice.example.org/back"],
        links,
        lab,
        lab,
    )
    assert set(client["grant_types"]) == {"authorization_code", "refresh_token", "client_credentials"}
    assert auth.get_client(client_id=client["id"])["client"] == client
    assert list(auth.get_clients()) == [client]
    with refused(404, "NOT_FOUND"):
        lees_auth.get_client(client_id=client["id"])

    no_links = dict.fromkeys(links)
    changed = auth.update_client(client["id"], name="Floes", visibility="public", required_idp=None, **no_links)[
        "client"
    ]
    assert changed == client | {"name": "Floes", "visibility": "public", "required_idp": None, "links": no_links}
    assert lees_auth.get_client(client_id=client["id"])["client"]["name"] == "Floes"
    assert auth.get_client(fqdn="workflow.example.org")["client"]["id"] == WORKFLOW.ID

    assert auth.delete_client(client["id"])["client"] == changed
    assert list(auth.get_clients()) == []


def test_secrets_rotate(auth, service):
    (first,) = auth.get_client_credentials(service.client_id)
    assert pick(first, "name", "client", "secret") == ("first", service.client_id, None)
    second = auth.create_client_credential(service.client_id, "second")["credential"]
    successor = globus_sdk.ConfidentialAppAuthClient(service.client_id, second["secret"])
    assert service.oauth2_client_credentials_tokens("openid").decode_id_token()["sub"] == service.client_id

    assert auth.delete_client_credential(service.client_id, first["id"])["credential"] == first
    assert ids(auth.get_client_credentials(service.client_id)) == [second["id"]]
    assert successor.oauth2_client_credentials_tokens("openid").decode_id_token()["sub"] == service.client_id
    with refused(401, "UNAUTHORIZED"):
        service.oauth2_client_credentials_tokens("openid")


def test_scopes(auth, groups, service):
    my_groups = str(GroupsScopes.view_my_groups_and_memberships)
    (dependency,) = ids(auth.get_scopes(scope_strings=my_groups))
    needs = globus_sdk.DependentScopeSpec(dependency, optional=False, requires_refresh_token=False)
    (scope,) = auth.create_scope(service.client_id, "Read cores", "Any core.", "read", dependent_scopes=[needs])[
        "scopes"
    ]
    assert pick(scope, "scope_string", "client", "dependent_scopes", "advertised", "allows_refresh_token") == (
        f"https://auth.globus.org/scopes/{service.client_id}/read",
        service.client_id,
        [needs],
        False,
        True,
    )
    assert auth.get_scope(scope["id"])["scope"] == scope
    assert list(auth.get_scopes()) == list(auth.get_scopes(ids=[scope["id"]])) == [scope]

    # The new service can now learn its caller's groups.
    drillers = groups.create_group({"name": "Drillers"})["id"]
    token = access(portal_login("kim", scope["scope_string"]), service.client_id)
    assert service.oauth2_token_introspect(token)["sub"] == KIM
    delegated = service.oauth2_get_dependent_tokens(token)
    assert delegated.by_resource_server[GROUPS]["scope"] == my_groups
    assert drillers in ids(client_with(globus_sdk.GroupsClient, delegated).get_my_groups())
    with refused(403, "FORBIDDEN"):
        client_with(globus_sdk.GroupsClient, delegated).delete_group(drillers)

    changes = {"name": "Read ice", "advertised": True, "required_domains": ["example.edu"], "dependent_scopes": []}
    assert auth.update_scope(scope["id"], **changes)["scope"] == scope | changes
    assert auth.delete_scope(scope["id"])["scope"] == scope | changes
    assert list(auth.get_scopes()) == []
    assert not service.oauth2_token_introspect(token)["active"]


def test_policies(auth, project):
    fields = {
        "project_id": project["id"],
        "display_name": "Campus only",
        "description": "For the ice cores.",
        "high_assurance": True,
        "authentication_assurance_timeout": 1800,
        "required_mfa": True,
        "domain_constraints_include": ["example.edu"],
        "domain_constraints_exclude": None,
    }
    policy = auth.create_policy(**fields)["policy"]
    assert policy == fields | {"id": policy["id"]}
    assert auth.get_policy(policy["id"])["policy"] == policy
    changes = {
        "required_mfa": False,
        "domain_constraints_include": None,
        "domain_constraints_exclude": ["lab.example.org"],
    }
    assert auth.update_policy(policy["id"], **changes)["policy"] == policy | changes
    assert list(auth.get_policies()) == [policy | changes]
    assert auth.delete_policy(policy["id"])["policy"] == policy | changes
    assert list(auth.get_policies()) == []


def test_child_client(auth, service):
    child = service.create_child_client("Drill 1", client_type="client_identity")["client"]
    assert pick(child, "name", "parent_client", "client_type") == ("Drill 1", service.client_id, "client_identity")
    assert ids(auth.get_identities(usernames=f"{child['id']}@clients.auth.globus.org")) == [child["id"]]
    assert service.delete(f"/v2/api/clients/{child['id']}")["client"] == child


def test_template_instance(auth, project):
    template = auth.create_client("Ice tool", project["id"], public_client=True)["client"]["id"]
    made = globus_sdk.NativeAppAuthClient(template).create_native_app_instance(template, "On lab7")
    assert pick(made["client"], "name", "parent_client", "project") == ("On lab7", template, None)

    instance = globus_sdk.ConfidentialAppAuthClient(*pick(made["included"]["client_credential"], "client", "secret"))
    instance.oauth2_start_flow(instance.base_url + "v2/web/auth-code", "openid")
    assert log_in(instance, "kim").decode_id_token()["sub"] == KIM
    with refused(400, "UNAUTHORIZED_CLIENT"):
        instance.oauth2_client_credentials_tokens("openid")
