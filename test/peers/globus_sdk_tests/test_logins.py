import time

import globus_sdk
import jwt
from globus_sdk.gare import to_gare
from globus_sdk.scopes import AuthScopes

from lanyard import (
    AUTH,
    DATA,
    ERASE,
    ISSUER,
    KIM,
    KIM_AT_LAB,
    LEE,
    NATIVE,
    PORTAL,
    READ,
    RECALL,
    RUN,
    SEARCH,
    WORKFLOW,
    WRITE,
    access,
    client_with,
    confidential,
    log_in,
    pick,
    portal_login,
    refused,
)


def test_native_login_refresh_and_revoke():
    native = globus_sdk.NativeAppAuthClient(NATIVE.ID)
    native.oauth2_start_flow(["openid", "profile", "email", RUN], refresh_tokens=True, prefill_named_grant="Lab laptop")
    tokens = log_in(native, "kim")
    assert {server: set(token["scope"].split()) for server, token in tokens.by_resource_server.items()} == {
        AUTH: {"openid", "profile", "email"},
        "workflow.example.org": {RUN},
    }
    claims = tokens.decode_id_token()
    assert pick(claims, "iss", "sub", "preferred_username", "name") == (
        ISSUER,
        KIM,
        "kim@example.edu",
        "Display Name of kim",
    )

    first = tokens.by_scopes[RUN]
    assert first["expires_at_seconds"] > time.time() + 3600
    second = native.oauth2_refresh_token(first["refresh_token"]).by_scopes[RUN]
    assert second["access_token"] != first["access_token"]
    assert second["refresh_token"] not in (None, first["refresh_token"])
    about = confidential(WORKFLOW).oauth2_token_introspect(second["access_token"], include="identity_set")
    assert pick(about, "active", "sub", "client_id", "scope") == (True, KIM, NATIVE.ID, RUN)
    assert set(about["identity_set"]) == {KIM, KIM_AT_LAB}

    assert native.oauth2_revoke_token(second["refresh_token"]).data == {"active": False}
    assert confidential(WORKFLOW).oauth2_token_introspect(second["access_token"]).data == {"active": False}
    with refused(400, "INVALID_GRANT") as caught:
        native.oauth2_refresh_token(second["refresh_token"])
    assert caught.value.raw_json["error"] == "invalid_grant"
    assert caught.value.request_id == caught.value.headers["X-Request-Id"]


def test_confidential_login_and_refresh():
    portal = confidential(PORTAL)
    portal.oauth2_start_flow(PORTAL.Redirect, "openid profile", state="basket 7", refresh_tokens=True)
    tokens = log_in(portal, "lee", prompt="login")
    assert pick(tokens, "state", "resource_server", "other_tokens") == ("basket 7", AUTH, [])
    session = portal.oauth2_token_introspect(tokens["access_token"], include="session_info")["session_info"]
    assert list(session["authentications"]) == [LEE]

    refreshed = portal.oauth2_refresh_token(tokens["refresh_token"])
    assert refreshed["refresh_token"] == tokens["refresh_token"]
    assert refreshed.decode_id_token()["sub"] == LEE

    # An authorizer answers a 401 by refreshing.
    portal.oauth2_revoke_token(refreshed["access_token"])
    with refused(401, "UNAUTHORIZED"):
        client_with(globus_sdk.AuthClient, refreshed).userinfo()
    authorizer = globus_sdk.RefreshTokenAuthorizer(
        refreshed["refresh_token"], portal, access_token=refreshed["access_token"], expires_at=int(time.time()) + 3600
    )
    assert globus_sdk.AuthClient(authorizer=authorizer).userinfo()["sub"] == LEE
    assert authorizer.access_token != refreshed["access_token"]


def test_client_credentials():
    portal = confidential(PORTAL)
    tokens = portal.oauth2_client_credentials_tokens(["openid", "profile", WRITE])
    assert tokens.by_scopes[WRITE]["refresh_token"] is None
    identity = (PORTAL.ID, f"{PORTAL.ID}@clients.auth.globus.org")
    assert pick(tokens.decode_id_token(), "sub", "preferred_username") == identity
    assert (
        pick(confidential(DATA).oauth2_token_introspect(access(tokens, "data.example.org")), "sub", "username")
        == identity
    )

    by_hand = portal.oauth2_token({"grant_type": "client_credentials", "scope": ERASE})
    assert pick(by_hand, "resource_server", "scope") == ("data.example.org", ERASE)
    with refused(400, "INVALID_SCOPE", "nonesuch"):
        portal.oauth2_client_credentials_tokens("nonesuch")
    with refused(401, "UNAUTHORIZED"):
        globus_sdk.ConfidentialAppAuthClient(PORTAL.ID, "wrong").oauth2_client_credentials_tokens(WRITE)


def test_discovery_and_keys(auth, logins):
    for client in (auth, confidential(PORTAL)):
        configuration = client.get_openid_configuration()
        assert pick(configuration, "issuer", "jwks_uri") == (ISSUER, ISSUER + "/jwk.json")
        assert client.get_jwk()["keys"][0]["kty"] == "RSA"
        key = client.get_jwk(configuration, as_pem=True)
        claims = jwt.decode(logins["kim"]["id_token"], key, ["RS256"], audience=PORTAL.ID, issuer=ISSUER)
        assert claims["sub"] == KIM


def test_dependent_tokens():
    workflow, data = confidential(WORKFLOW), confidential(DATA)
    run = portal_login("kim", RUN)["access_token"]

    everything = workflow.oauth2_get_dependent_tokens(run)
    assert set(everything.by_resource_server["data.example.org"]["scope"].split()) == {READ, WRITE}
    read = workflow.oauth2_get_dependent_tokens(run, scope=[READ], refresh_tokens=True).by_scopes[READ]
    assert read["scope"] == READ
    later = workflow.oauth2_refresh_token(read["refresh_token"])["access_token"]
    assert pick(data.oauth2_token_introspect(later), "sub", "client_id") == (KIM, WORKFLOW.ID)
    assert list(data.oauth2_get_dependent_tokens(later).by_scopes) == [SEARCH]

    # The SDK turns a missing consent into the request that obtains it.
    with refused(403, "DEPENDENT_CONSENT_REQUIRED") as caught:
        workflow.oauth2_get_dependent_tokens(run, scope=ERASE)
    (needed,) = to_gare(caught.value).authorization_parameters.required_scopes
    run = portal_login("kim", globus_sdk.Scope(RUN).with_dependency(globus_sdk.Scope(needed)))["access_token"]
    assert list(workflow.oauth2_get_dependent_tokens(run, scope=ERASE).by_scopes) == [ERASE]


def test_consent_trees(lees_auth):
    native = globus_sdk.NativeAppAuthClient(NATIVE.ID)
    native.oauth2_start_flow([AuthScopes.openid, RUN])
    own = client_with(globus_sdk.AuthClient, log_in(native, "lee"))

    forest = own.get_consents(LEE).to_forest()
    assert {tree.root.client for tree in forest.trees} == {NATIVE.ID}
    assert forest.meets_scope_requirements(f"{RUN}[{READ}[*{SEARCH}[*{RECALL}]] *{WRITE}]")
    assert not forest.meets_scope_requirements(f"{RUN}[{ERASE}]")
    assert not forest.meets_scope_requirements(READ)
    (tree,) = (tree for tree in forest.trees if tree.root.scope_name == RUN)
    assert tree.max_depth == 4
    nodes = {node.scope_name: node for node in tree.nodes}
    assert (nodes[READ].client, nodes[READ].effective_identity) == (WORKFLOW.ID, LEE)
    assert (nodes[READ].atomically_revocable, nodes[WRITE].atomically_revocable) == (False, True)
    assert nodes[RUN].created.tzinfo is not None

    with refused(403, "FORBIDDEN", "view_consents"):
        own.get_consents(LEE, all=True)
    assert {tree.root.client for tree in lees_auth.get_consents(LEE, all=True).to_forest().trees} >= {
        NATIVE.ID,
        PORTAL.ID,
    }
