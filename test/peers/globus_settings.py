"""Prints where the Globus clients would send things. It makes no request."""

import json
import os
import webbrowser

import globus_sdk
from globus_sdk.config import get_service_url, get_webapp_url
from requests.utils import get_environ_proxies

exported = (getattr(globus_sdk, name) for name in globus_sdk.__all__)
clients = [c for c in exported if isinstance(c, type) and issubclass(c, globus_sdk.BaseClient)]
addresses = {c.service_name: get_service_url(c.service_name) for c in clients if c is not globus_sdk.BaseClient}
addresses["app"] = get_webapp_url()
addresses["proxy"] = get_environ_proxies("https://elsewhere.invalid/")["https"]

print(json.dumps({"addresses": addresses, "home": os.path.expanduser("~"), "browser": webbrowser.get().basename}))
