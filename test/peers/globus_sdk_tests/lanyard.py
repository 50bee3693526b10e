"""The site that the Go test has started, and the person at its browser."""

import contextlib
import json
import os
import types

import globus_sdk
import pytest

SITE = json.loads(os.environ["LANYARD_SITE"], object_hook=lambda fields: types.SimpleNamespace(**fields))
ISSUER = SITE.issuer
NATIVE, PORTAL, WORKFLOW, DATA = SITE.native, SITE.portal, SITE.workflow, SITE.data
# KIM and KIM_AT_LAB are linked.
KIM, KIM_AT_LAB, LEE = SITE.kim, SITE.kim_at_lab, SITE.lee
RUN, READ, WRITE, ERASE, SEARCH, RECALL = SITE.scopes

AUTH = globus_sdk.AuthClient.resource_server
GROUPS = globus_sdk.GroupsClient.resource_server


def next_login_is_by(name):
    """The Go test answers each login that is announced, and fails on any other."""
    print(f"\nnext login: {name}")


def log_in(client, name, **parameters):
    """Finishes a flow that the client has started."""
    next_login_is_by(name)
    print(client.oauth2_get_authorize_url(**parameters))
    return client.oauth2_exchange_code_for_tokens(input())


def confidential(registration):
    return globus_sdk.ConfidentialAppAuthClient(registration.ID, registration.Secret)


def portal_login(name, scopes, **options):
    portal = confidential(PORTAL)
    portal.oauth2_start_flow(PORTAL.Redirect, scopes, **options)
    return log_in(portal, name)


def access(tokens, server):
    return tokens.by_resource_server[server]["access_token"]


def client_with(kind, tokens):
    return kind(authorizer=globus_sdk.AccessTokenAuthorizer(access(tokens, kind.resource_server)))


def pick(fields, *names):
    return tuple(fields[name] for name in names)


def ids(objects):
    return [each["id"] for each in objects]


@contextlib.contextmanager
def refused(status, code, words=""):
    """Expects an error whose code and message the SDK can read."""
    with pytest.raises(globus_sdk.GlobusAPIError) as caught:
        yield caught
    assert (caught.value.http_status, caught.value.code) == (status, code)
    assert words in caught.value.message
