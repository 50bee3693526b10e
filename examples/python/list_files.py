"""Log in to Lanyard with globus-sdk, then list your groups and your files.

`lanyard demo` prints the command that runs this. It needs `pip install globus-sdk`.
"""

import argparse
import os
from urllib.parse import urlsplit

import globus_sdk
from globus_sdk.scopes import GroupsScopes, Scope, StaticScopeCollection


class DataScopes(StaticScopeCollection):
    """The scopes of the data service in examples/data."""

    resource_server = "data.example.org"
    read = Scope("urn:globus:auth:scope:data.example.org:read")


class DataClient(globus_sdk.BaseClient):
    """A client for a service of your own. The app finds its token by the resource server's name."""

    scopes = DataScopes()

    @property
    def default_scope_requirements(self) -> list[Scope]:
        return [DataScopes.read]


def address(text: str) -> str:
    """Accept only an address that a token may be sent to."""
    parts = urlsplit(text)
    on_loopback = parts.scheme == "http" and parts.hostname in ("127.0.0.1", "localhost", "::1")
    if not on_loopback and not (parts.scheme == "https" and parts.hostname):
        raise argparse.ArgumentTypeError(f"{text!r} must start with https://, except on loopback")
    return text.rstrip("/") + "/"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lanyard", required=True, type=address, help="Lanyard's address")
    parser.add_argument("--data", required=True, type=address, help="the data service's address")
    parser.add_argument("--client-id", required=True, help="a public client registered with Lanyard")
    args = parser.parse_args()

    # This is all that differs from a program for Globus, which the SDK would otherwise call.
    os.environ["GLOBUS_SDK_SERVICE_URL_AUTH"] = args.lanyard
    os.environ["GLOBUS_SDK_SERVICE_URL_GROUPS"] = args.lanyard

    config = globus_sdk.GlobusAppConfig(token_storage="memory")
    with globus_sdk.UserApp("list-files", client_id=args.client_id, config=config) as app:
        groups = globus_sdk.GroupsClient(app=app, app_scopes=[GroupsScopes.view_my_groups_and_memberships])
        data = DataClient(app=app, base_url=args.data)

        # The first call logs in, for both services at once.
        for group in groups.get_my_groups():
            print(f"group: {group['name']}")
        for file in data.get("/")["files"]:
            print(f"file: {file['name']}, {file['size']} bytes, as {file['read_as']}")


if __name__ == "__main__":
    main()
