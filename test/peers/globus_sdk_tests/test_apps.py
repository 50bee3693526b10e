import dataclasses

import globus_sdk
import pytest
from globus_sdk.scopes import GroupsScopes

from lanyard import (
    AUTH,
    DATA,
    ERASE,
    GROUPS,
    KIM,
    LEE,
    NATIVE,
    PORTAL,
    READ,
    RUN,
    WORKFLOW,
    WRITE,
    confidential,
    ids,
    next_login_is_by,
    pick,
    refused,
)

IN_MEMORY = globus_sdk.GlobusAppConfig(token_storage="memory")


def token_of(app, server):
    return app.get_authorizer(server).get_authorization_header().removeprefix("Bearer ")


@pytest.mark.parametrize("flow", ["command-line", "local-server"])
def test_user_app(flow):
    def start():
        config = globus_sdk.GlobusAppConfig(login_flow_manager=flow, request_refresh_tokens=True)
        app = globus_sdk.UserApp(flow, client_id=NATIVE.ID, config=config)
        return app, globus_sdk.AuthClient(app=app), globus_sdk.GroupsClient(app=app, app_scopes=[GroupsScopes.all])

    app, auth, groups = start()
    with app:
        assert app.login_required()
        next_login_is_by("kim")
        assert pick(auth.userinfo(), "sub", "email") == (KIM, "kim.mailbox@mail.example.net")
        group = groups.create_group({"name": flow})
        # A token that stops working is refreshed, and the new pair is saved.
        confidential(PORTAL).oauth2_revoke_token(stale := token_of(app, GROUPS))
        assert group["id"] in ids(groups.get_my_groups())
        assert token_of(app, GROUPS) != stale

    app, auth, groups = start()
    with app:
        assert not app.login_required()
        assert groups.delete_group(group["id"])["name"] == flow
        ended = token_of(app, AUTH)
        app.logout()
        assert app.login_required()
    with refused(401, "UNAUTHORIZED"):
        globus_sdk.AuthClient(authorizer=globus_sdk.AccessTokenAuthorizer(ended)).userinfo()


def test_confidential_user_app_checks_its_consent_tree():
    config = dataclasses.replace(IN_MEMORY, login_redirect_uri=PORTAL.Redirect)
    server = "workflow.example.org"
    with globus_sdk.UserApp(client_id=PORTAL.ID, client_secret=PORTAL.Secret, config=config) as app:
        app.add_scope_requirements({server: f"{RUN}[{READ}]"})
        next_login_is_by("lee")
        app.login()
        app.add_scope_requirements({server: f"{RUN}[*{WRITE}]"})
        assert not app.login_required()

        app.add_scope_requirements({server: f"{RUN}[{ERASE}]"})
        assert app.login_required()
        next_login_is_by("lee")
        erase = confidential(WORKFLOW).oauth2_get_dependent_tokens(token_of(app, server), scope=ERASE).by_scopes[ERASE]
        assert confidential(DATA).oauth2_token_introspect(erase["access_token"])["sub"] == LEE
        assert not app.login_required()


def test_user_app_adds_a_scope():
    with globus_sdk.UserApp(client_id=NATIVE.ID, config=IN_MEMORY) as app:
        auth = globus_sdk.AuthClient(app=app)
        next_login_is_by("lee")
        with refused(403, "FORBIDDEN", "manage_projects"):
            auth.get_projects()
        auth.add_app_scope(auth.scopes.manage_projects)
        next_login_is_by("lee")
        assert auth.get_projects()["projects"] == []


def test_client_app():
    with globus_sdk.ClientApp(client_id=PORTAL.ID, client_secret=PORTAL.Secret, config=IN_MEMORY) as app:
        assert globus_sdk.AuthClient(app=app).userinfo()["sub"] == PORTAL.ID
        groups = globus_sdk.GroupsClient(app=app, app_scopes=[GroupsScopes.all])
        group = groups.create_group({"name": "Robots"})
        (mine,) = groups.get_my_groups()
        assert (mine["id"], pick(mine["my_memberships"][0], "identity_id", "role")) == (
            group["id"],
            (PORTAL.ID, "admin"),
        )

        app.add_scope_requirements({"workflow.example.org": f"{RUN}[{ERASE}]"})
        run = token_of(app, "workflow.example.org")
        assert not app.login_required()
        assert list(confidential(WORKFLOW).oauth2_get_dependent_tokens(run, scope=ERASE).by_scopes) == [ERASE]
        app.logout()
        assert not confidential(WORKFLOW).oauth2_token_introspect(run)["active"]
