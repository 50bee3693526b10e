"""Calls a service with globus-sdk, and prints the status and the policies that it was challenged for."""

import sys

import globus_sdk
from globus_sdk.gare import to_gare

base_url, path, token = sys.argv[1:]


class Client(globus_sdk.BaseClient):
    service_name = "workflow"


try:
    Client(base_url=base_url, authorizer=globus_sdk.AccessTokenAuthorizer(token)).get(path)
except globus_sdk.GlobusAPIError as error:
    print(error.http_status, *to_gare(error).authorization_parameters.session_required_policies)
