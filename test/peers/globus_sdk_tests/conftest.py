import functools
import inspect
import pathlib
import sys

import globus_sdk
import pytest
from globus_sdk.scopes import AuthScopes, GroupsScopes

pytest.register_assert_rewrite("lanyard")

from lanyard import client_with, portal_login  # noqa: E402

HERE = pathlib.Path(__file__).parent
CLIENT_MODULES = (
    "globus_sdk.services.auth.client",
    "globus_sdk.services.groups.client",
    "globus_sdk.services.groups.manager",
)


@pytest.fixture(scope="session", autouse=True)
def methods_called():
    """Maps each public method of the clients to whether a test has itself called it."""
    called = {}

    def watched(label, method):
        called[label] = False

        @functools.wraps(method)
        def call(*args, **options):
            called[label] |= pathlib.Path(sys._getframe(1).f_code.co_filename).parent == HERE
            return method(*args, **options)

        return call

    for kind in (getattr(globus_sdk, name) for name in globus_sdk.__all__):
        if inspect.isclass(kind) and kind.__module__.startswith(CLIENT_MODULES):
            for name, member in list(vars(kind).items()):
                if inspect.isfunction(member) and not name.startswith("_"):
                    setattr(kind, name, watched(f"{kind.__name__}.{name}", member))
    return called


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name == "test_coverage.py")


@pytest.fixture(scope="session")
def logins():
    scopes = [
        *globus_sdk.AuthClient.default_scope_requirements,
        AuthScopes.manage_projects,
        AuthScopes.view_consents,
        GroupsScopes.all,
    ]
    return {name: portal_login(name, scopes) for name in ("kim", "lee")}


@pytest.fixture
def auth(logins):
    return client_with(globus_sdk.AuthClient, logins["kim"])


@pytest.fixture
def lees_auth(logins):
    return client_with(globus_sdk.AuthClient, logins["lee"])


@pytest.fixture
def groups(logins):
    return client_with(globus_sdk.GroupsClient, logins["kim"])


@pytest.fixture
def lees_groups(logins):
    return client_with(globus_sdk.GroupsClient, logins["lee"])
